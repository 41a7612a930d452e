"""Crop, turn and check the values of any image, before they become 8-bit levels.

A *picture* is a `(frames, height, width, channels)` array with one channel or three.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cita_sweep.errors import InputError, option, some
from cita_sweep.images.margins import Margins
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.pixel_size import PixelSides

MAX_PIXELS = 500_000_000
RGB = ("red", "green", "blue")

VALUES_PER_STRIP = 2**20


@dataclass(frozen=True)
class Decoded:
    """This holds an image's values, and what its file declares about them."""

    picture: np.ndarray
    white: int | None = None  # 4095 for 12 bits; None where the type says it all
    data_bar: int = 0  # rows at the bottom that hold a microscope's caption
    warning: str = ""  # worth a warning; follows the file's name
    channel_chosen: bool = False
    pixel_sides: PixelSides | None = None

    @property
    def pixel_size(self) -> float | None:
        return self.pixel_sides.size if self.pixel_sides else None


def require_size(*sides: int) -> None:
    if (pixels := math.prod(map(float, sides))) > MAX_PIXELS:
        raise InputError(
            f"it has {pixels:,.0f} pixels and the limit is {MAX_PIXELS:,}; cut it into parts"
        )


def frames_to_read(count: int, decoding: Decoding) -> int:
    if count > 1 and decoding.frames == "refuse":
        raise InputError(
            f"it has {count} frames; use {option('frames', 'first')}, or "
            f"{option('frames', 'stack')} for a dynamic texture"
        )
    return count if decoding.frames == "stack" else 1


def choose_channel(names: Sequence[str], decoding: Decoding) -> int:
    """Return the index of the chosen channel, among channels whose names may be empty."""
    wanted = decoding.channel
    listing = some((f"{at} ({name})" if name else at for at, name in enumerate(names)), 64)
    if wanted is None:
        raise InputError(
            f"it has {len(names)} channels: {listing}; choose one with {option('channel')}"
        )
    if wanted.isdecimal() and int(wanted) < len(names):
        return int(wanted)
    for spell in (str.strip, lambda name: name.strip().casefold()):
        found = [at for at, name in enumerate(names) if spell(name) == spell(wanted)]
        if len(found) == 1:
            return found[0]
    how_many = "several channels named" if found else "no channel"
    raise InputError(f"it has {how_many} {wanted!r}; give {option('channel')} one of {listing}")


def is_another_channel(name: str, decoding: Decoding) -> bool:
    """Return whether a file's only channel must match the chosen one, as both are names."""
    return bool(name and decoding.channel) and not decoding.channel.isdecimal()


def stack_frames(frames: Sequence[np.ndarray]) -> np.ndarray:
    """Join `(h, w[, channels])` frames into one array, in colour or with alpha if any is."""
    frames = [np.atleast_3d(frame) for frame in frames]
    if len({frame.shape[:2] for frame in frames}) > 1:
        raise InputError(f"its frames differ in size; use {option('frames', 'first')}")
    if len({frame.dtype.name for frame in frames}) > 1:
        raise InputError(f"its frames differ in type; use {option('frames', 'first')}")
    if len({frame.shape[2] for frame in frames}) > 1:  # a GIF changes mode after its first frame
        frames = [_as_rgba(frame) for frame in frames]
    return frames[0][None] if len(frames) == 1 else np.stack(frames)


def orientation_in(value: Any) -> int:
    """Return a tag's value, whatever its type. One that means nothing turns nothing."""
    try:
        return int(value[0] if isinstance(value, bytes | tuple) else value)
    except (IndexError, OverflowError, TypeError, ValueError):
        return 1


def upright(frames: np.ndarray, orientation: int) -> np.ndarray:
    """Apply an EXIF or TIFF orientation to `(frames, h, w, channels)`."""
    if orientation in (5, 6, 7, 8):
        frames = frames.swapaxes(1, 2)
    if orientation in (2, 3, 6, 7):
        frames = frames[:, :, ::-1]
    return frames[:, ::-1] if orientation in (3, 4, 7, 8) else frames


def stored_region(
    rows: slice, columns: slice, size: tuple[int, int], orientation: int
) -> tuple[slice, slice]:
    """Return the region that `upright` turns into this one. `size` is the upright size."""
    if orientation in (3, 4, 7, 8):
        rows = slice(size[0] - rows.stop, size[0] - rows.start)
    if orientation in (2, 3, 6, 7):
        columns = slice(size[1] - columns.stop, size[1] - columns.start)
    return (columns, rows) if orientation in (5, 6, 7, 8) else (rows, columns)


def upright_size(size: tuple[int, int], orientation: int) -> tuple[int, int]:
    return (size[1], size[0]) if orientation in (5, 6, 7, 8) else size


def upright_sides(sides: PixelSides | None, orientation: int) -> PixelSides | None:
    return PixelSides(sides.width, sides.height) if sides and orientation in (5, 6, 7, 8) else sides


def cropped_size(size: tuple[int, ...], crop: str | None) -> tuple[int, int]:
    top, right, bottom, left = Margins.parse(crop)
    height, width = size
    if top + bottom >= height or left + right >= width:
        raise InputError(f"{option('crop', crop)} leaves nothing of its {width}×{height} pixels")
    return height - top - bottom, width - left - right


def declared_white(bits: int, dtype: np.dtype) -> int | None:
    """Return the value of white, for unsigned samples that do not fill their type."""
    return 2**bits - 1 if dtype.kind == "u" and bits < 8 * dtype.itemsize else None


def from_array(array: np.ndarray, decoding: Decoding) -> np.ndarray:
    """Return a picture from `([frames,] h, w[, channels])`. A last axis up to 4 is channels."""
    if array.ndim not in (2, 3, 4) or (array.ndim == 4 and array.shape[-1] > 4):
        raise InputError(f"its shape {array.shape} is not ([frames,] height, width[, channels])")
    if array.ndim == 2 or array.shape[-1] > 4:
        array = array[..., None]
    array = array if array.ndim == 4 else array[None]
    require_size(*array.shape[:3])
    array = np.asarray(array[: frames_to_read(len(array), decoding)])
    if decoding.channel and array.shape[-1] in (2, 4):  # nothing says that the last is alpha
        names = ("", "") if array.shape[-1] == 2 else (*RGB, "")
        array = array[..., [choose_channel(names, decoding)]]
    return finish(Decoded(array), decoding).picture


def finish(stored: Decoded, decoding: Decoding) -> Decoded:
    """Crop, and drop alpha and colour that is only gray, so that equal images are equal arrays."""
    if not stored.picture.size:
        raise InputError("it has no pixels")
    picture = numeric(_crop(stored.picture, decoding.crop))
    if picture.shape[-1] in (2, 4):
        opaque = stored.white or natural_range(picture.dtype)[1]
        if decoding.transparency == "refuse" and picture[..., -1].min() < opaque:
            raise InputError(
                "it has transparent pixels; flatten it, or use the colours under them with "
                f"{option('transparency', 'ignore')}"
            )
        picture = picture[..., :-1]
    if picture.shape[-1] == 3:
        if is_gray(picture[0, 0]) and is_gray(picture):  # one row settles most
            picture = picture[..., :1]
        elif decoding.channel and not stored.channel_chosen:
            picture = picture[..., [choose_channel(RGB, decoding)]]
    if stored.white and (picture.dtype == np.uint8 or not decoding.value_range):
        picture = _fill_type(picture, stored.white)
    return replace(stored, picture=np.ascontiguousarray(picture))


def natural_range(dtype: np.dtype) -> tuple[float, float]:
    if dtype.kind == "f":
        return 0, 1
    return (0, 65535) if dtype.name == "uint16" else (0, 255)


def numeric(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "b":
        return np.where(values, np.uint8(255), np.uint8(0))
    if values.dtype.kind not in "uif":
        raise InputError(f"its values are {values.dtype}, not real numbers")
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise InputError("it has NaN or infinite pixels; fill them in first")
    return values


def is_gray(values: np.ndarray) -> bool:
    return all(np.array_equal(values[..., 0], values[..., channel]) for channel in (1, 2))


def _crop(picture: np.ndarray, crop: str | None) -> np.ndarray:
    if crop is None:
        return picture
    top, _, _, left = Margins.parse(crop)
    height, width = cropped_size(picture.shape[1:3], crop)
    return picture[:, top : top + height, left : left + width]


def _fill_type(picture: np.ndarray, white: int) -> np.ndarray:
    """Stretch so that the declared white is the type's. 65535 = 255 × 257 spares every level."""
    dtype = np.dtype(np.uint8 if picture.dtype == np.uint8 else np.uint16)
    top = natural_range(dtype)[1]
    return in_strips(lambda strip: np.rint(np.minimum(strip, white) / white * top), picture, dtype)


def _as_rgba(frame: np.ndarray) -> np.ndarray:
    has_alpha = frame.shape[2] in (2, 4)
    colour = np.broadcast_to(frame[..., :-1] if has_alpha else frame, (*frame.shape[:2], 3))
    opaque = np.full(frame.shape[:2], natural_range(frame.dtype)[1], frame.dtype)
    return np.dstack([colour, frame[..., -1] if has_alpha else opaque])


def strips_of(shape: tuple[int, ...]) -> Iterator[tuple[Any, ...]]:
    """Yield indices that cover an array, each with few values. A short last axis is not cut."""
    inner = int(np.prod(shape[1:]))
    if inner > VALUES_PER_STRIP:
        yield from ((at, *rest) for at in range(shape[0]) for rest in strips_of(shape[1:]))
    else:
        step = VALUES_PER_STRIP // max(inner, 1)
        yield from ((slice(at, at + step),) for at in range(0, shape[0], step))


def in_strips(
    convert: Callable[[np.ndarray], np.ndarray],
    values: np.ndarray,
    dtype: Any,
    shape: tuple[int, ...] | None = None,
) -> np.ndarray:
    """Return `convert(values).astype(dtype)`, without temporaries of the array's own size.

    Give `shape` if `convert` reduces the last axis.
    """
    if values.size <= VALUES_PER_STRIP:
        return convert(values).astype(dtype)
    converted = np.empty(shape or values.shape, dtype)
    for strip in strips_of(values.shape):
        converted[strip] = convert(values[strip])
    return converted
