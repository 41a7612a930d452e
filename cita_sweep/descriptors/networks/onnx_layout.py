"""This module finds by trial which axes of a network hold channels, as ONNX does not say."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from weakref import WeakKeyDictionary

import numpy as np

from cita_sweep.descriptors.networks.onnx_file import InputForm, NetworkFile
from cita_sweep.errors import InputError

Shape = tuple[int, ...]
Trial = tuple[Shape, list[np.ndarray]]  # an image's size, and its outputs

# A transformer may declare any size and run at one.
_SIDES = (224, 112, 448, 256, 384, 512, 518, 299, 128, 96, 64, 32, 28)
_FLAT_COLOUR = np.array([0.9, -0.6, 0.3]), np.array([230, 40, 140])  # as floats, and as bytes
_EXTRA_TOKENS = (0, 1, 2, 5)  # for the class, for distillation, and four registers
_USUAL_PATCHES = (14, 16)  # these need not divide the image's side
_CLEARLY_MORE = 4


@dataclass(frozen=True)
class Layout:
    input: InputForm
    shapes: tuple[Shape, ...] = ()  # of the outputs; none if no trial ran
    axes: tuple[int | None, ...] = ()  # of their channels; None where the trials do not tell
    sizes: tuple[Shape, ...] = ()  # the first two at which it ran; `shapes` are those of the first


_found: WeakKeyDictionary[NetworkFile, dict[Shape, Layout]] = WeakKeyDictionary()


def layout_of(file: NetworkFile, size: Shape) -> Layout:
    """Return the network's layout. `size`, if there is one, is tried after the usual ones."""
    known = _found.setdefault(file, {})
    if size not in known:
        known[size] = _layout_from_trials(file, size)
    return known[size]


def usual_axis(dimensions: int, form: InputForm) -> int:
    """Return the channels' axis if maps are laid out like the input, and tokens have it last."""
    return dimensions - 1 if form.has_channels_last or dimensions == 3 else 1


def patch_side(shape: Shape, channel_axis: int, size: Shape) -> int | None:
    """Return the side of a token's patch in an image of that size, or None for another output."""
    rest = [length for axis, length in enumerate(shape) if axis != channel_axis]
    if len(rest) != 2 or min(rest) != 1:
        return None
    for side in range(min(size) // 2, 1, -1):
        is_plausible = side in _USUAL_PATCHES or size[0] % side == size[1] % side == 0
        if is_plausible and max(rest) - (size[0] // side) * (size[1] // side) in _EXTRA_TOKENS:
            return side
    return None


def _layout_from_trials(file: NetworkFile, size: Shape) -> Layout:
    for form in file.forms:
        if trials := list(islice(_trials(file, form, size), 2)):
            (tried, outputs), (_, others) = trials[0], trials[-1]
            axes = (
                _channel_axis(output, other.shape, tried, form)
                for output, other in zip(outputs, others, strict=True)
            )
            shapes = tuple(output.shape for output in outputs)
            return Layout(form, shapes, tuple(axes), tuple(own for own, _ in trials))
    if len(file.forms) > 1:
        raise InputError(
            f"{file.path} ran on no image of 3 or 1 channels. "
            "If it needs a certain size, give that, as in size=240"
        )
    return Layout(file.forms[0])


def _trials(file: NetworkFile, form: InputForm, size: Shape) -> Iterator[Trial]:
    """Yield the outputs for an image of one colour, at each size that the network takes."""
    colour = _FLAT_COLOUR[file.dtype == np.uint8][: form.channels, None, None]
    sizes = [(form.size[0] or side, form.size[1] or side) for side in _SIDES]
    for tried in dict.fromkeys([*sizes, size] if size else sizes):
        with suppress(Exception):  # its errors share no other base
            yield tried, file.run(np.broadcast_to(colour, (form.channels, *tried)), form)


def _channel_axis(output: np.ndarray, other: Shape, size: Shape, form: InputForm) -> int | None:
    """Return an output's axis of channels. `other` is its shape for an image of another size."""
    shape, usual = output.shape, usual_axis(output.ndim, form)
    if len(shape) <= 2 or len(other) != len(shape) or not output.size:
        return usual
    steady = [axis for axis, length in enumerate(shape) if length == other[axis]]
    long = [axis for axis, length in enumerate(shape) if length > 1]
    possible = [axis for axis in long if axis in steady]
    if not possible:  # one channel
        return usual if usual in steady or not steady else steady[-1]
    if len(possible) == 1 and (len(long) == 1 or not any(form.size)):
        return possible[0]
    ends = {int(shape[0] == 1), len(shape) - 1} & set(steady)
    fitting = [axis for axis in ends if _are_positions(shape, axis, size)]
    steps = {axis: abs(np.diff(output.astype(float), axis=axis)) for axis in long}
    if (roughest := _roughest(steps)) is not None:
        return roughest if roughest in (fitting or possible) else None
    is_flat = not any(np.median(step) for step in steps.values())
    if len(shape) == 3 and shape[0] == 1 and is_flat and _is_map(shape[1:], size):
        return 0  # one map, with no axis for channels
    return fitting[0] if len(fitting) == 1 else None


def _roughest(steps: dict[int, np.ndarray]) -> int | None:
    """Return the axis that varies most. For one colour, positions are alike and channels differ."""
    means = {axis: step.mean() for axis, step in steps.items()}
    *others, first = sorted(means, key=means.__getitem__)
    return first if all(means[first] > _CLEARLY_MORE * means[axis] for axis in others) else None


def _are_positions(shape: Shape, channel_axis: int, size: Shape) -> bool:
    """Return whether the other axes, but for the batch, could cover an image of that size."""
    rest = [length for axis, length in enumerate(shape) if axis != channel_axis]
    if len(rest) > 1 and channel_axis and shape[0] == 1:
        rest = rest[1:]
    if len(rest) > 1:
        return _is_map(rest, size)
    patches = {(size[0] // side) * (size[1] // side) for side in range(2, min(size) + 1)}
    return any(rest[0] - extra in patches for extra in _EXTRA_TOKENS)


def _is_map(sides: Sequence[int], size: Shape) -> bool:
    """Return whether it has about the image's proportions, or was pooled to a square."""
    if len(sides) != 2:
        return False
    height, width = sides
    is_near = abs(height * size[1] / size[0] - width) <= 1 + width / 5
    return height == width or (size[0] != size[1] and is_near)
