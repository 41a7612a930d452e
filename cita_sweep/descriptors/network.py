"""`onnx` describes an image by the spatial means of a network's outputs, or by maps or tokens."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any, ClassVar

import numpy as np
from PIL import Image

from cita_sweep import parameters
from cita_sweep.descriptors.dense import Dense
from cita_sweep.descriptors.fields import Grid, set_fields
from cita_sweep.descriptors.layers import PROBE_SPACING, Layer
from cita_sweep.descriptors.networks.onnx_file import NetworkFile, open_network
from cita_sweep.descriptors.networks.onnx_layout import Layout, layout_of, patch_side, usual_axis
from cita_sweep.errors import InputError, require_choice, some, warn

# Recorded only where they are not the usual ones, over which older stores and models averaged.
AXES_KEY = "corrected_channel_axes"
# Recorded with masks where patch tokens are read. Older stores and models slid a window there.
TOKENS_KEY = "reads_patch_tokens"
# For the dense form. Few networks have a stride above COARSEST.
PIECE_SIDE, REACH, COARSEST = 768, 96, 32
# The mean and the deviation that are taken out of levels 0..255, for red, green and blue.
NORMALISATIONS = {
    "imagenet": ((123.675, 116.28, 103.53), (58.395, 57.12, 57.375)),
    "unit": ((0,) * 3, (255,) * 3),
    "signed": ((127.5,) * 3, (127.5,) * 3),
    "none": ((0,) * 3, (1,) * 3),
}


@dataclass(frozen=True)
class Network:
    """This descriptor runs the ONNX network in the file `model`.

    `size` is a side, or a height and width. Without it, images are resized only if they must be.
    """

    model: str = ""
    normalisation: str = "imagenet"
    size: tuple[int, ...] = ()
    channel_axis: tuple[int, ...] = ()  # for all outputs, or for each; by default it is found

    shrinkage: ClassVar[str] = "auto"
    grid: ClassVar[Grid] = {"normalisation": ("imagenet", "signed")}
    path_options: ClassVar[tuple[str, ...]] = ("model",)
    may_crash: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if not self.model:
            raise InputError("name the network's file, as in onnx(model=network.onnx)")
        require_choice("normalisation", self.normalisation, NORMALISATIONS)
        sides = tuple(parameters.whole(side, "size", 1, 8192) for side in np.ravel(self.size))
        if len(sides) > 2:
            raise InputError("size is one side, or a height and a width, as in size=(96, 128)")
        set_fields(self, model=str(self.model), size=sides * 2 if len(sides) == 1 else sides)
        axes = (parameters.whole(n, "channel_axis", -8, 8) for n in np.ravel(self.channel_axis))
        set_fields(self, channel_axis=tuple(axes))
        if len(self.channel_axis) not in (0, 1, count := len(self._file.output_names)):
            raise InputError(f"the network has {count} outputs; give one channel_axis, or {count}")
        for number, shape in enumerate(self._layout.shapes):
            self._axis(number, shape)
        fixed = self._layout.input.size
        if self.size and any(
            own not in (None, side) for own, side in zip(fixed, self.size, strict=True)
        ):
            raise InputError(f"the network fixes the size of its input at {fixed}; leave size out")
        if self.size and self.size not in self._layout.sizes and len(self._layout.sizes) < 2:
            self._outputs(np.zeros((*self.size, self._layout.input.channels), np.uint8))

    @property
    def _file(self) -> NetworkFile:
        return open_network(self.model)

    @property
    def _layout(self) -> Layout:
        return layout_of(self._file, self.size)

    def _axis(self, number: int, shape: tuple[int, ...]) -> int:
        """Return the axis of an output's channels."""
        layout = self._layout
        if not self.channel_axis or len(shape) <= 2:
            found = layout.axes[number] if layout.axes else None
            return usual_axis(len(shape), layout.input) if found is None else found
        axis = self.channel_axis[number % len(self.channel_axis)]
        if not -len(shape) <= axis < len(shape):
            name = self._file.output_names[number]
            raise InputError(f"the output {name!r} of shape {shape} has no axis {axis}")
        return axis % len(shape)

    @property
    def colour(self) -> str:
        return "rgb" if self._layout.input.channels == 3 else "gray"

    @property
    def record(self) -> dict[str, Any]:
        """The record identifies the file by its content, and not by where it lies."""
        record = {
            "sha256": self._file.sha256,
            "normalisation": self.normalisation,
            "size": self.size,
        }
        layout = self._layout
        if not self.channel_axis and (None in layout.axes or not layout.shapes):
            warn(self._unsure_axes_warning())
        axes = [self._axis(number, shape) for number, shape in enumerate(layout.shapes)]
        usual = [usual_axis(len(shape), layout.input) for shape in layout.shapes]
        is_usual = all(
            axis == other or shape[axis] == shape[other] == 1
            for shape, axis, other in zip(layout.shapes, axes, usual, strict=True)
        )
        corrected = self.channel_axis if not layout.shapes else () if is_usual else axes
        return record | ({AXES_KEY: corrected} if corrected else {})

    @property
    def dense_record(self) -> dict[str, Any]:
        return {TOKENS_KEY: True} if self._reads_tokens and self._has_maps else {}

    @staticmethod
    def explain_change(recorded: dict[str, Any], current: dict[str, Any]) -> str | None:
        """Return why features with the first `record` are not those of the second, if it knows."""
        if TOKENS_KEY in current and TOKENS_KEY not in recorded:
            return "the network slid a window then, and now gives features from its patch tokens"
        if "sha256" not in recorded or "sha256" not in current:
            return None
        if recorded["sha256"] != current["sha256"]:
            return "the network is not the one that was used then, for its hash differs"
        if recorded.get(AXES_KEY) != current.get(AXES_KEY):
            return "the network's outputs were averaged over the wrong axes"
        return None

    def _unsure_axes_warning(self) -> str:
        outputs = zip(self._file.output_names, self._layout.shapes, self._layout.axes, strict=False)
        unsure = [f"{name!r} of shape {shape}" for name, shape, axis in outputs if axis is None]
        return (
            f"Cannot tell which axis holds the channels in {some(unsure) or 'the outputs'} of "
            f"{self.model}. Maps are taken to be laid out like the input, and tokens to have their "
            "channels last. Confirm or correct that with channel_axis=1 for first, "
            "channel_axis=-1 for last, or one for each output, as in channel_axis=(1, -1)."
        )

    def __call__(self, image: np.ndarray) -> np.ndarray:
        height, width = self.size or (
            fixed or own for fixed, own in zip(self._layout.input.size, image.shape, strict=False)
        )
        if (height, width) != image.shape[:2]:
            resized = Image.fromarray(image).resize((width, height), Image.Resampling.BILINEAR)
            image = np.asarray(resized)
        return np.concatenate([_spatial_means(*output) for output in self._outputs(image)])

    @property
    def dense(self) -> Callable[[np.ndarray], Iterator[Layer]] | None:
        """Only a network with spatial outputs has a dense form."""
        return self._layers if self._has_maps else None

    @property
    def reach(self) -> int:
        if not self._input_size:
            return REACH
        return min(self._input_size) // (8 if self._reads_tokens else 4)

    @property
    def piece_side(self) -> int:
        """A piece with its surroundings fills an input of fixed size, so nothing is resized."""
        side = min(self._input_size) - 2 * self.reach if self._input_size else PIECE_SIDE
        return max(side // PROBE_SPACING, 1) * PROBE_SPACING

    @property
    def _input_size(self) -> tuple[int, ...]:
        """Tokens get one size too, since attention grows with the square of an input's area."""
        if not self.size and self._reads_tokens:
            return self._layout.sizes[0]
        fixed = [side for side in self._layout.input.size if side]
        return self.size or tuple(side or fixed[0] for side in self._layout.input.size if fixed)

    @cached_property
    def _reads_tokens(self) -> bool:
        """This is true if an output has a token for each patch, and none is a map."""
        layout = self._layout
        outputs = [(shape, self._axis(number, shape)) for number, shape in enumerate(layout.shapes)]
        if any(len(shape) == 4 and prod(shape) > shape[axis] for shape, axis in outputs):
            return False
        return any(patch_side(shape, axis, layout.sizes[0]) for shape, axis in outputs)

    @cached_property
    def _has_maps(self) -> bool:
        if self._input_size and self.piece_side + 2 * self.reach > min(self._input_size):
            return False
        if list(self._layers(np.zeros((1, 1, self._layout.input.channels), np.uint8))):
            return True
        warn(
            f"{self.model} gives neither maps nor patch tokens, so with masks it must run once for "
            "every few pixels. That can take hours. Export it again, with the maps or the tokens "
            "of a layer as an output."
        )
        return False

    def _layers(self, image: np.ndarray) -> Iterator[Layer]:
        own = image.shape[:2]
        size = self._input_size or [max(-(-side // COARSEST), 2) * COARSEST for side in own]
        if own[0] > size[0] or own[1] > size[1]:  # a joined method may need wider surroundings
            yield from Dense(self).stitched(np.atleast_3d(image)[None])
            return
        padding = [(0, full - side) for full, side in zip(size, own, strict=True)]
        padded = np.pad(np.atleast_3d(image), [*padding, (0, 0)], "symmetric")
        for output, axis in self._outputs(padded):
            if self._reads_tokens:
                if side := patch_side(output.shape, axis, tuple(size)):
                    rows, columns = size[0] // side, size[1] // side
                    tokens = np.moveaxis(output, axis, 0).reshape(output.shape[axis], -1)
                    patches = tokens[:, -rows * columns :]  # the class and registers come first
                    yield Layer(patches.reshape(-1, rows, columns), side)
            elif output.ndim == 4:
                maps = np.moveaxis(output, axis, 0)[:, 0]
                if maps[0].size > 1:
                    step = max(round(size[0] / maps.shape[1]), 1)
                    yield Layer(maps, step, (size[0] - 1 - step * (maps.shape[1] - 1)) / 2)

    def _outputs(self, image: np.ndarray) -> list[tuple[np.ndarray, int]]:
        """Return each output, with the axis of its channels."""
        file, form = self._file, self._layout.input
        planes = np.ascontiguousarray(np.moveaxis(np.atleast_3d(image), 2, 0))
        if file.dtype != np.uint8:  # a network of bytes does its own normalisation
            constants = np.array(NORMALISATIONS[self.normalisation], np.float32)[..., None, None]
            mean, deviation = constants if form.channels == 3 else constants.mean(1, keepdims=True)
            planes = (planes - mean) / deviation
        try:
            outputs = enumerate(file.run(planes, form))
        except MemoryError:
            raise
        except Exception as error:  # its errors share no other base
            raise self._wrong_size(image.shape[:2], error) from None
        return [(output, self._axis(number, output.shape)) for number, output in outputs]

    def _wrong_size(self, size: tuple[int, ...], error: Exception) -> InputError:
        """Return the error for a network that does not run at a size that its input allows."""
        failure = f"{self.model} cannot run on {size[1]}×{size[0]} pixels"
        sizes = self._layout.sizes
        if not sizes:
            return InputError(
                f"{failure}, nor at any usual size. Give the size that it was exported for, as in "
                f"onnx(model=..., size=240). It said: {str(error).strip()}"
            )
        height, width = sizes[0]
        size_text = height if height == width else (height, width)
        remedy = f"Have the images resized, with onnx(model=..., size={size_text})"
        if len(sizes) == 1:
            return InputError(
                f"{failure}. It declares any size, but runs only at {width}×{height}. {remedy}"
            )
        return InputError(f"{failure}. {remedy}. It said: {str(error).strip()}")


def _spatial_means(output: np.ndarray, axis: int) -> np.ndarray:
    """Return one mean for each channel."""
    if output.ndim <= 2:
        return output.ravel()
    channels = np.moveaxis(output, axis, 0)
    return channels.reshape(len(channels), -1).mean(axis=1)
