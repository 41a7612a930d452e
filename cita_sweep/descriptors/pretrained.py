"""`network` describes an image by the layers of a pretrained network, and `dinov2` is a preset."""

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from cita_sweep import parameters
from cita_sweep.descriptors.fields import Grid, set_fields, whole_numbers
from cita_sweep.descriptors.layers import Layer
from cita_sweep.descriptors.networks.reading import PIECE_SIDE, REACH, Reading, Readout
from cita_sweep.descriptors.networks.weights import (
    Weights,
    cached_weights,
    find_weights,
    is_hub_name,
)
from cita_sweep.errors import InputError, require_choice, require_extra

if TYPE_CHECKING:
    from cita_sweep.descriptors.networks.torch_network import TorchNetwork

AUTO = "auto"
POOLINGS = ("mean", "max", "class")
HASH_KEY = "weights_sha256"


@dataclass(frozen=True, kw_only=True)
class _FromLayers:
    """These are the options of every pretrained network. A subclass says which network it is.

    Building one reads no file. Its weights are found, or downloaded, when they are first needed.
    """

    layers: Any = AUTO  # or one or more numbers, from 1
    pooling: Any = AUTO  # or one or more of POOLINGS
    size: tuple[int, ...] = ()
    device: str = "cpu"

    shrinkage: ClassVar[float] = 0.3  # Ledoit and Wolf's estimate is too low for these features
    may_crash: ClassVar[bool] = True
    images_per_block: ClassVar[int] = 32  # some seconds of work, so that every core gets a share
    reach: ClassVar[int] = REACH
    piece_side: ClassVar[int] = PIECE_SIDE

    def __post_init__(self) -> None:
        for module in ("torch", "transformers"):
            require_extra(module, "networks", "a pretrained network")
        if self.layers != AUTO:
            set_fields(self, layers=whole_numbers(self.layers, "layers"))
        if self.pooling != AUTO:
            poolings = tuple(dict.fromkeys(map(str, np.ravel(self.pooling))))
            for pooling in poolings or ("",):
                require_choice("pooling", pooling, POOLINGS)
            set_fields(self, pooling=poolings)
        sides = tuple(parameters.whole(side, "size", 1, 2048) for side in np.ravel(self.size))
        if len(sides) > 2:
            raise InputError("size is one side, or a height and a width, as in size=(96, 128)")
        set_fields(self, size=sides * 2 if len(sides) == 1 else sides, device=str(self.device))

    @property
    def _source(self) -> tuple[str, str]:
        """The source is the network's name or folder, and its revision."""
        raise NotImplementedError

    @property
    def _weights(self) -> Weights:
        return find_weights(*self._source)

    @property
    def _network(self) -> "TorchNetwork":
        weights = self._weights  # its errors come before the slow import
        from cita_sweep.descriptors.networks.torch_network import open_network

        return open_network(weights, self.device)

    @property
    def download(self) -> str | None:
        """This is the name of what using it would download, if anything."""
        name, revision = self._source
        return name if is_hub_name(name) and not cached_weights(name, revision) else None

    @property
    def colour(self) -> str:
        return "gray" if self._weights.image_config.get("num_channels") == 1 else "rgb"

    @property
    def grid(self) -> Grid:
        return {"layers": (AUTO, *_spread(self._network.depth, 4))}

    @property
    def record(self) -> dict[str, Any]:
        """The record identifies a folder by its content, and not by where it lies."""
        weights = self._weights
        return {
            "hub_name": weights.name if is_hub_name(weights.name) else None,
            "revision": weights.revision,
            HASH_KEY: weights.sha256,
            "layers": self.layers,
            "pooling": self.pooling,
            "size": self.size,
        }

    @staticmethod
    def explain_change(recorded: dict[str, Any], current: dict[str, Any]) -> str | None:
        """Return why features with the first `record` are not those of the second, if it knows."""
        if HASH_KEY not in recorded or recorded[HASH_KEY] == current.get(HASH_KEY):
            return None
        return (
            f"the weights are not those of {recorded.get('hub_name') or 'the network'} at revision "
            f"{recorded.get('revision')}, for their hash differs"
        )

    def __call__(self, image: np.ndarray) -> np.ndarray:
        return self._reading(of_pixels=False)(image)

    def dense(self, image: np.ndarray) -> Iterator[Layer]:
        return self._reading(of_pixels=True).dense(image)

    @property
    def shared_pass(self) -> Hashable:
        return self._source, self.size, self.device

    def in_one_pass(
        self, descriptors: Sequence["_FromLayers"], of_pixels: bool
    ) -> tuple[Reading, list[int]]:
        """Return one descriptor for all that share this pass, and each one's number of features."""
        readings = [descriptor._reading(of_pixels) for descriptor in descriptors]
        readouts = [readout for reading in readings for readout in reading.readouts]
        return replace(readings[0], readouts=readouts), [r.feature_count for r in readings]

    def _reading(self, of_pixels: bool) -> Reading:
        network = self._network
        if self.size and network.has_fixed_size and set(self.size) != {network.side}:
            raise InputError(f"{network.name} runs only at size={network.side}; leave size out")
        layers, poolings = self._layers_of(network, of_pixels), self.pooling
        if of_pixels:  # nothing is pooled
            poolings = ("mean",)
        elif poolings == AUTO:
            poolings = ("mean", "class") if network.has_class_token else ("mean",)
        elif "class" in poolings and not network.has_class_token:
            raise InputError(f"{network.name} has no class token; choose pooling=mean or max")
        readouts = [
            Readout(layer, pooling)
            for pooling in poolings
            for layer in ([max(layers)] if pooling == "class" else layers)
        ]
        return Reading(network, self.colour, self.size, readouts)

    def _layers_of(self, network: "TorchNetwork", of_pixels: bool) -> Sequence[int]:
        if self.layers != AUTO:
            if max(self.layers) > network.depth:
                raise InputError(f"{network.name} has the layers 1 to {network.depth}")
            return self.layers
        if network.has_stages:  # the coarsest stage is about objects, and not textures
            strides = network.strides
            ends = [n for n in range(1, network.depth) if strides[n] < strides[n + 1]]
            return ends[-3:] or [1]
        return _spread(network.depth, 2 if of_pixels else 4)


@dataclass(frozen=True)
class Pretrained(_FromLayers):
    """This descriptor runs `model`, which is a name on the Hugging Face hub or a folder."""

    model: str = ""
    revision: str = ""

    path_options: ClassVar[tuple[str, ...]] = ("model",)

    def __post_init__(self) -> None:
        if not self.model:
            raise InputError(
                "name one network in each method, as in network(model=microsoft/resnet-50)"
            )
        set_fields(self, model=str(self.model), revision=str(self.revision))
        if not re.fullmatch(r"(\w[\w.-]*(/\w[\w.-]*)*)?", self.revision):
            raise InputError(f"revision must be a commit, a branch or a tag, not {self.revision!r}")
        super().__post_init__()

    @staticmethod
    def is_path(model: str) -> bool:
        return not is_hub_name(model)

    @property
    def _source(self) -> tuple[str, str]:
        return self.model, self.revision

    def pinned_revision(self, earlier: Sequence["Pretrained"]) -> str:
        """Return the exact revision: the one that was given, or used before, or is here now."""
        before = (other.revision for other in earlier if other.model == self.model)
        return find_weights(self.model, self.revision or next(before, "")).revision


@dataclass(frozen=True)
class Dinov2(_FromLayers):
    """This is `dinov2`. Saved models name this preset, so other weights need a new name."""

    @property
    def _source(self) -> tuple[str, str]:
        return "facebook/dinov2-small", "ed25f3a31f01632728cabb09d1542f84ab7b0056"

    def pinned_revision(self, earlier: Sequence["Dinov2"]) -> None:
        """Fetch the weights. The preset's name fixes their revision, so none is returned."""
        find_weights(*self._source)


def _spread(depth: int, count: int) -> list[int]:
    """Return evenly spaced layers, which end with the last."""
    return sorted({ceil(depth * part / count) for part in range(1, count + 1)})
