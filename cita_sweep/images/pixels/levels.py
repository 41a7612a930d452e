"""One set of rules from any array to 8-bit levels, for files and for the Python API alike.

A *picture* is a `(frames, height, width, channels)` array with one channel or three.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cita_sweep.errors import InputError, warn
from cita_sweep.images.options import Decoding

MAX_PIXELS = 500_000_000
FEW_LEVELS = 32


@dataclass(frozen=True, slots=True)
class Facts:
    """What one look at an image's pixels tells."""

    shape: tuple[int, ...]
    dtype: str
    low: float
    high: float
    digest: str


def require_size(*sides: int) -> None:
    if (pixels := np.prod(sides, dtype=float)) > MAX_PIXELS:
        raise InputError(
            f"it has {pixels:,.0f} pixels and the limit is {MAX_PIXELS:,}; cut it into parts"
        )


def frames_to_read(count: int, decoding: Decoding) -> int:
    if count > 1 and decoding.frames == "refuse":
        raise InputError(
            f"it has {count} frames; use --frames first, or --frames stack for a dynamic texture"
        )
    return count if decoding.frames == "stack" else 1


def from_array(array: np.ndarray, decoding: Decoding) -> np.ndarray:
    """A picture from `([frames,] h, w[, channels])`; a last axis of at most 4 is channels."""
    if array.ndim not in (2, 3, 4) or (array.ndim == 4 and array.shape[-1] > 4):
        raise InputError(f"its shape {array.shape} is not ([frames,] height, width[, channels])")
    if array.ndim == 2 or array.shape[-1] > 4:
        array = array[..., None]
    array = array if array.ndim == 4 else array[None]
    require_size(*array.shape[:3])
    return normalise(np.asarray(array[: frames_to_read(len(array), decoding)]), decoding)


def normalise(picture: np.ndarray, decoding: Decoding) -> np.ndarray:
    """Drop alpha, and colour that is only gray, so that equal images are equal arrays."""
    if not picture.size:
        raise InputError("it has no pixels")
    picture = _numeric(picture)
    if picture.shape[-1] in (2, 4):
        opaque = _natural_range(picture.dtype)[1]
        if decoding.transparency == "refuse" and picture[..., -1].min() < opaque:
            raise InputError(
                "it has transparent pixels; flatten it, or use the colours under them with "
                "--transparency ignore"
            )
        picture = picture[..., :-1]
    if picture.shape[-1] == 3 and all(
        np.array_equal(picture[..., 0], picture[..., channel]) for channel in (1, 2)
    ):
        picture = picture[..., :1]
    return picture


def to_levels(values: np.ndarray, decoding: Decoding) -> np.ndarray:
    """8-bit levels by a rule that never depends on the image: no per-image stretch."""
    values = _numeric(values)
    if values.dtype == np.uint8 or not values.size:
        return values.astype(np.uint8, copy=False)
    low, high = decoding.value_range or _natural_range(values.dtype)
    slack = 1e-6  # arithmetic on floats overshoots 1 by a rounding error
    if not decoding.value_range and (values.min() < low - slack or values.max() > high + slack):
        raise InputError(
            f"its {values.dtype} values run from {values.min():g} to {values.max():g}, outside "
            f"{low:g} to {high:g}; say which are black and white with --range LOW:HIGH "
            "(value_range in Python)"
        )
    scaled = (values.astype(np.float64) - low) * (255 / (high - low))
    return np.clip(np.rint(scaled, out=scaled), 0, 255, out=scaled).astype(np.uint8)


def to_gray(levels: np.ndarray) -> np.ndarray:
    """Reduce the last axis by ITU-R 601 luma, in the integers of Pillow's mode `L`."""
    if levels.shape[-1] == 1:
        return levels[..., 0]
    red, green, blue = (levels[..., channel].astype(np.uint32) for channel in range(3))
    return ((red * 19595 + green * 38470 + blue * 7471 + 0x8000) >> 16).astype(np.uint8)


def describe(picture: np.ndarray, decoding: Decoding) -> Facts:
    digest = hashlib.sha256(str(picture.shape).encode())
    digest.update(np.ascontiguousarray(to_levels(picture, decoding)).data)
    low, high = float(picture.min()), float(picture.max())
    return Facts(picture.shape, picture.dtype.name, low, high, digest.hexdigest()[:24])


def warn_of_lost_levels(facts: Iterable[Facts], decoding: Decoding) -> None:
    """Warn if the rule for the whole data set squeezes or clips its values."""
    spans: dict[str, tuple[float, float]] = {}
    for fact in facts:
        low, high = spans.get(fact.dtype, (fact.low, fact.high))
        spans[fact.dtype] = min(low, fact.low), max(high, fact.high)
    if spans.pop("uint8", None) and not spans and decoding.value_range:
        warn("--range has no effect: 8-bit images are always used as they are.")
    for dtype, (low, high) in spans.items():
        black, white = decoding.value_range or _natural_range(np.dtype(dtype))
        levels = round(255 * (high - low) / (white - black)) + 1
        span = f"The {dtype} values run from {low:g} to {high:g}"
        if decoding.value_range and (low < black or high > white):
            warn(f"{span}; those outside --range {black:g}:{white:g} are clipped.")
        elif (
            levels < min(FEW_LEVELS, np.inf if "float" in dtype else high - low + 1) and low < high
        ):
            example = (
                f"0:{2 ** int(high).bit_length() - 1}" if "int" in dtype else f"{low:g}:{high:g}"
            )
            warn(
                f"{span}, so mapping {black:g}:{white:g} to 8 bits keeps only {levels} of 256 "
                f"levels. Give the true range, such as --range {example}."
            )


def _natural_range(dtype: np.dtype) -> tuple[float, float]:
    if dtype.kind == "f":
        return 0, 1
    return (0, 65535) if dtype.name == "uint16" else (0, 255)


def _numeric(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "b":
        return np.where(values, np.uint8(255), np.uint8(0))
    if values.dtype.kind not in "uif":
        raise InputError(f"its values are {values.dtype}, not real numbers")
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise InputError("it has NaN or infinite pixels; fill them in first")
    return values
