"""How the values of an image deeper than 8 bits are spread, and how many levels they keep."""

from dataclasses import dataclass

import numpy as np

from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.pictures import natural_range

FEW_LEVELS = 32
SAMPLED = 16_384
_OUTLYING_SHARE = 0.01

Span = tuple[float, float]


@dataclass(frozen=True, slots=True)
class Spread:
    """One image's values, in the units of its file."""

    mapped: Span  # black and white
    extremes: Span
    bulk: Span  # without hot and dead pixels
    distinct: int  # values in the bulk, counted on a sample

    @classmethod
    def of_sample(
        cls, values: np.ndarray, extremes: Span, white: int | None, decoding: Decoding
    ) -> "Spread":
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
    """About `count` values from all over it."""
    step = picture.size // count | 1
    while np.gcd(step, picture.shape[-1] * picture.shape[-2]) > 1:  # reach every column
        step += 2
    return picture.flat[::step]


def width_of(span: Span) -> float:
    return span[1] - span[0]
