"""Map any picture to 8-bit levels by one set of rules, and record the facts about it."""

import hashlib
from dataclasses import dataclass

import numpy as np

from cita_sweep.errors import InputError, option
from cita_sweep.images.margins import Margins
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.data_bars import NO_BARS, DataBars, find_data_bars
from cita_sweep.images.pixels.pictures import Decoded, in_strips, natural_range, numeric, strips_of
from cita_sweep.images.pixels.pixel_size import PixelSides

FEW_LEVELS = 32
SAMPLED = 16_384
_OUTLYING_SHARE = 0.01

Span = tuple[float, float]

DIGEST_DIGITS = 24


@dataclass(frozen=True, slots=True)
class ValueSpread:
    """This describes the values of an image deeper than 8 bits, in the units of its file."""

    mapped: Span  # black and white
    extremes: Span
    bulk: Span  # without hot and dead pixels
    distinct: int  # values in the bulk, counted on a sample

    @classmethod
    def of_sample(
        cls, values: np.ndarray, extremes: Span, white: int | None, decoding: Decoding
    ) -> "ValueSpread":
        sample = np.sort(values).astype(float)
        trim = min(int(np.ceil(len(sample) * _OUTLYING_SHARE)), (len(sample) - 1) // 4)
        low, high = sample[trim], sample[-1 - trim]
        reach = (high - low) / 2 or np.inf
        bulk = sample[(sample >= low - reach) & (sample <= high + reach)]
        ends = np.array([*extremes, bulk[0], bulk[-1]], float)
        is_near = abs(ends[:2] - ends[2:]) <= reach
        ends[2:] = np.where(is_near, ends[:2], ends[2:])
        mapped = decoding.value_range or natural_range(values.dtype)
        if white and not decoding.value_range:  # it was stretched to fill its type
            ends, mapped = np.rint(ends * white / mapped[1]), (0, white)
        least, most, first, last = ends.tolist()
        return cls(mapped, (least, most), (first, last), 1 + int(np.count_nonzero(np.diff(bulk))))

    def levels(self, mapped: Span | None = None) -> int:
        black, white = mapped or self.mapped
        first, last = np.rint(np.clip((np.array(self.bulk) - black) / (white - black), 0, 1) * 255)
        return int(last - first) + 1

    def is_squeezed(self, mapped: Span | None = None) -> bool:
        # Two far values that become neighbours lose their contrast, though they stay apart.
        own = max(self.distinct, int(width_of(self.bulk)) + 1) if self.distinct > 1 else 1
        return self.levels(mapped) < min(FEW_LEVELS, own)


def sample_of(picture: np.ndarray, count: int) -> np.ndarray:
    """Return about `count` values from all over the picture."""
    step = picture.size // count | 1
    while np.gcd(step, picture.shape[-1] * picture.shape[-2]) > 1:  # reach every column
        step += 2
    return picture.flat[::step]


def width_of(span: Span) -> float:
    return span[1] - span[0]


@dataclass(frozen=True, slots=True)
class Facts:
    """This is what one decoding of an image tells about it."""

    shape: tuple[int, ...]
    dtype: str
    digest: str
    spread: ValueSpread | None = None  # 8-bit images have no levels to lose
    white: int | None = None
    data_bar: int = 0  # the rows that the tags declare, before any crop
    warning: str = ""
    pixel_size: float | None = None  # the side of a square of a pixel's area, in micrometres
    pixel_sides: PixelSides | None = None
    drawn_bars: DataBars = NO_BARS  # what the pixels show, after the crop


def to_levels(values: np.ndarray, decoding: Decoding) -> np.ndarray:
    """Return 8-bit levels, by a rule that never depends on the image."""
    values = numeric(values)
    if values.dtype == np.uint8 or not values.size:
        return values.astype(np.uint8, copy=False)
    low, high = decoding.value_range or natural_range(values.dtype)
    slack = 1e-6  # arithmetic on floats overshoots 1 by a rounding error
    if not decoding.value_range and (values.min() < low - slack or values.max() > high + slack):
        raise InputError(
            f"its {values.dtype} values run from {values.min():g} to {values.max():g}, outside "
            f"{low:g} to {high:g}; say which are black and white with "
            f"{option('value_range', shell='LOW:HIGH')}"
        )

    def rounded(strip: np.ndarray) -> np.ndarray:
        scaled = (strip.astype(np.float64) - low) * (255 / (high - low))
        return np.clip(np.rint(scaled, out=scaled), 0, 255, out=scaled)

    return in_strips(rounded, values, np.uint8)


def to_gray(levels: np.ndarray) -> np.ndarray:
    """Reduce the last axis by ITU-R 601 luma, in the integers of Pillow's mode `L`."""
    if levels.shape[-1] == 1:
        return levels[..., 0]
    return in_strips(_luma, levels, np.uint8, levels.shape[:-1])


def _luma(levels: np.ndarray) -> np.ndarray:
    red, green, blue = (levels[..., channel].astype(np.uint32) for channel in range(3))
    return (red * 19595 + green * 38470 + blue * 7471 + 0x8000) >> 16


def histogram_of(frame: np.ndarray) -> np.ndarray:
    """Return the 256 counts of the gray levels of `(h, w, channels)`."""
    counts = np.zeros(256, np.int64)
    for strip in strips_of(frame.shape):
        counts += np.bincount(to_gray(frame[strip]).ravel(), minlength=256)
    return counts


def digest_of(levels: np.ndarray) -> str:
    digest = hashlib.sha256(str(levels.shape).encode())
    digest.update(np.ascontiguousarray(levels).data)
    return digest.hexdigest()[:DIGEST_DIGITS]


def describe(image: np.ndarray | Decoded, decoding: Decoding) -> Facts:
    """Return an image's facts. A bare array may have any shape, so no data bar is sought in it."""
    drawn = find_data_bars(image.picture[0]) if isinstance(image, Decoded) else NO_BARS
    image = image if isinstance(image, Decoded) else Decoded(image)
    picture = numeric(image.picture)
    digest = digest_of(to_levels(picture, decoding))
    spread = None
    if picture.dtype != np.uint8:
        scan = picture
        if image.data_bar or any(drawn):
            scan = picture[:, scan_rows(picture.shape[1], image.data_bar, drawn, decoding)]
        extremes = picture.min(), picture.max()
        spread = ValueSpread.of_sample(sample_of(scan, SAMPLED), extremes, image.white, decoding)
    declared = image.white, image.data_bar, image.warning, image.pixel_size, image.pixel_sides
    return Facts(picture.shape, picture.dtype.name, digest, spread, *declared, drawn)


def scan_rows(height: int, declared: int, drawn: DataBars, decoding: Decoding) -> slice:
    """Return the rows outside the data bars, whose black and white would hide a narrow range."""
    bottom = height - max(drawn.bottom, declared - Margins.parse(decoding.crop).bottom)
    return slice(drawn.top, bottom) if bottom > drawn.top else slice(0, height)
