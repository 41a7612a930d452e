"""This module loads a network with transformers, once in each process, and runs it."""

import inspect
import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
import torch
import transformers

from cita_sweep.descriptors.networks.weights import PREPROCESSOR, Weights
from cita_sweep.errors import InputError

USUAL_SIDE = 224
IMAGENET_MEAN, IMAGENET_DEVIATION = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)
_FINAL_NORMS = ("layernorm", "norm")
_UNUSED_WEIGHTS = ("pooler", "mask_token")
_RESNETS = ("resnet", "regnet")
_MOST_LEADING_TOKENS = 9  # the class token and registers; a detector has more, after its patches
_loading = Lock()


class Activations(NamedTuple):
    """These are one layer's outputs for one image."""

    maps: np.ndarray  # channel, row, column
    class_token: np.ndarray | None


class TorchNetwork:
    """A network's layers are its blocks or stages, counted from 1. Layer 0 is its stem."""

    def __init__(self, weights: Weights, device: str) -> None:
        self.name, self._device = weights.name, device
        self._model = _load(weights).to(device)
        config = self._model.config
        self._patch = getattr(config, "patch_size", None)
        self._mean, self._deviation = _normalisation(weights, getattr(config, "num_channels", 3))
        self._arguments = {"output_hidden_states": True}
        if "interpolate_pos_encoding" in inspect.signature(self._model.forward).parameters:
            self._arguments["interpolate_pos_encoding"] = True
        norms = (getattr(self._model, name, None) for name in _FINAL_NORMS)
        self._norm = next((norm for norm in norms if isinstance(norm, torch.nn.LayerNorm)), None)
        self.is_resnet = config.model_type in _RESNETS
        self.side = _training_side(weights)
        layers = self._try(self.side, self.side).values()
        self.widths = [len(layer.maps) for layer in layers]
        self.strides = [round(self.side / layer.maps.shape[1]) for layer in layers]
        if self.has_stages:  # each halves the maps, and may round their sides
            self.strides = [2 ** round(math.log2(stride)) for stride in self.strides]
        self.has_class_token = all(layer.class_token is not None for layer in layers)
        self.stride = max(self.strides)
        try:
            self._try(2 * self.stride, 3 * self.stride)
            self.has_fixed_size = False
        except Exception:  # each architecture refuses in its own way
            self.has_fixed_size = True
            self._model = _load(weights).to(device)  # such a trial shrinks Swin's windows for good

    @property
    def depth(self) -> int:
        return len(self.widths) - 1

    @property
    def has_stages(self) -> bool:
        """This is true if its maps get coarser with depth, as a convolutional network's do."""
        return len(set(self.strides)) > 1

    def run(self, image: np.ndarray, layers: Collection[int] | None) -> dict[int, Activations]:
        """Return these layers' outputs, or all, for one `(h, w, channel)` image of bytes.

        Images go in one at a time, on one thread. A batch or more threads could change rounding.
        """
        planes = (np.moveaxis(image, 2, 0).astype(np.float32) - self._mean) / self._deviation
        with torch.inference_mode(), _one_thread():
            batch = torch.from_numpy(np.ascontiguousarray(planes))[None].to(self._device)
            states, last = self._forward(batch, max(layers) if layers else None)
            return {
                number: self._activations(states[number], states[number] is last, image.shape)
                for number in (range(len(states)) if layers is None else layers)
            }

    def _forward(self, batch: Any, deepest: int | None) -> tuple[Sequence[Any], Any]:
        """Return the layers' states, and the model's own output, which has had its final norm."""
        if self.is_resnet:  # its last stage has most of the weights, and is seldom wanted
            states = [self._model.embedder(batch)]
            for stage in self._model.encoder.stages[:deepest]:
                states.append(stage(states[-1]))
            return states, None
        output = self._model(pixel_values=batch, **self._arguments)
        states = output.get("reshaped_hidden_states") or output["hidden_states"]
        return states, output.get("last_hidden_state")

    def _try(self, height: int, width: int) -> dict[int, Activations]:
        return self.run(np.zeros((height, width, len(self._mean)), np.uint8), None)

    def _activations(self, state: Any, is_final: bool, shape: tuple[int, ...]) -> Activations:
        if state.ndim == 4:
            return Activations(state[0].cpu().numpy(), None)
        rows, columns = np.array(shape[:2]) // (self._patch or 1)
        if not 0 <= (extra := state.shape[1] - rows * columns) <= _MOST_LEADING_TOKENS:
            raise ValueError("its tokens are not one for each patch of the image")
        if self._norm is not None and not is_final:
            state = self._norm(state)
        tokens = state[0].cpu().numpy()
        maps = tokens[extra:].T.reshape(-1, rows, columns)
        return Activations(maps, tokens[0] if extra else None)


def open_network(weights: Weights, device: str) -> TorchNetwork:
    with _loading:  # a worker's threads share one copy
        return _opened(weights, device)


@lru_cache(maxsize=4)
def _opened(weights: Weights, device: str) -> TorchNetwork:
    try:
        torch.empty(0, device=device)
    except Exception as error:  # each backend refuses in its own way
        raise InputError(f"PyTorch cannot use device={device} here ({_brief(error)}).") from None
    try:
        return TorchNetwork(weights, device)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{weights.name} cannot be run on images ({_brief(error)}). Check that its files are "
            "whole, or export it for onnx(model=FILE)."
        ) from None


def _load(weights: Weights) -> Any:
    """Return the part of the model that takes images."""
    if (kind := weights.config["model_type"]) not in transformers.CONFIG_MAPPING:
        raise InputError(
            f"{weights.name} is a {kind} model, which transformers {transformers.__version__} does "
            "not know. Code that comes with a model is never run. Try a newer transformers."
        )
    with _quietly(), _one_thread():
        model, report = transformers.AutoModel.from_pretrained(
            weights.folder,
            config=transformers.AutoConfig.for_model(**weights.config),
            dtype=torch.float32,
            use_safetensors=True,
            trust_remote_code=False,
            local_files_only=True,
            output_loading_info=True,
        )
    for key in sorted(report["missing_keys"]):  # transformers fills them with random numbers
        if not any(unused in key for unused in _UNUSED_WEIGHTS):
            raise InputError(f"The weights of {weights.name} lack {key}. Fetch its files again.")
    return getattr(model, "vision_model", model).eval()


def _normalisation(weights: Weights, channels: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the deviation that are taken out of each channel's levels, 0 to 255."""
    settings = weights.preprocessor
    if channels not in (1, 3):
        raise InputError(f"{weights.name} takes {channels} channels. It must take 1 or 3.")
    mean: Any = settings.get("image_mean", IMAGENET_MEAN)
    deviation: Any = settings.get("image_std", IMAGENET_DEVIATION)
    if not settings.get("do_normalize", True):
        mean, deviation = 0, 1
    scale = settings.get("rescale_factor", 1 / 255) if settings.get("do_rescale", True) else 1
    if settings.get("do_flip_channel_order") or settings.get("rescale_offset"):
        raise InputError(f"The {PREPROCESSOR} of {weights.name} asks for an unsupported step.")

    def in_levels(values: Any) -> np.ndarray:
        each = np.broadcast_to(values if channels == 3 else np.mean(values), channels)
        return (each / scale).astype(np.float32)[:, None, None]

    return in_levels(mean), in_levels(deviation)


def _training_side(weights: Weights) -> int:
    settings = weights.preprocessor
    crop = settings.get("crop_size") if settings.get("do_center_crop", True) else None
    size = crop or settings.get("size") or weights.image_config.get("image_size") or USUAL_SIDE
    if isinstance(size, dict):
        size = [side for side in size.values() if side]
    return int(np.min(size))


def _brief(error: Exception) -> str:
    return f"{type(error).__name__}: {error}".strip().partition("\n")[0]


@contextmanager
def _one_thread() -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


@contextmanager
def _quietly() -> Iterator[None]:
    """Keep every worker from printing a progress bar, and a list of the classifier's weights."""
    logs = transformers.logging
    level, had_bars = logs.get_verbosity(), logs.is_progress_bar_enabled()
    logs.set_verbosity_error()
    logs.disable_progress_bar()
    try:
        yield
    finally:
        logs.set_verbosity(level)
        if had_bars:
            logs.enable_progress_bar()
