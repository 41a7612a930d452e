"""Convert the pixel sizes that files declare to micrometres."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

OTHER_SIZE = 1.1  # sizes differ once one is this many times the other
# How label images state it, since a resolution holds neither large nor tiny pixels.
PIXEL_SIZE_KEY = "Image Pixel Size"
NUMBER = r"(\d[\d.]*(?:[eE][-+]?\d+)?)"
_STATED = re.compile(rf"{NUMBER}(?: x {NUMBER})?\s*(\w+)")
_MICROMETRES = {
    **dict.fromkeys(("um", "µm", "μm", "\\u00b5m", "micron", "microns", "micrometer"), 1),
    **{"pm": 1e-6, "å": 1e-4, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6, "inch": 25_400},
    **{"picometer": 1e-6, "angstrom": 1e-4, "nanometer": 1e-3},  # as OME-Zarr spells them
    **{"millimeter": 1e3, "centimeter": 1e4, "meter": 1e6},
}
# Cameras and editors write up to this many, whatever the scale.
_MOST_NOMINAL_DOTS_PER_INCH = 360
_USUAL_DOTS_PER_INCH = (72, 96, 120, 144, 150, 180, 192, 240, 300, 350)


class PixelSides(NamedTuple):
    height: float
    width: float

    @classmethod
    def of(cls, height: float | None, width: float | None) -> "PixelSides | None":
        """Return the sides, or None without a width. Without a height, pixels are square."""
        if not width:
            return None
        return cls(height if height and not math.isclose(height, width) else width, width)

    @property
    def size(self) -> float:
        """Return the side of a square of the same area."""
        return self.width if self.is_square else math.sqrt(self.height * self.width)

    @property
    def is_square(self) -> bool:
        return self.height == self.width

    @property
    def is_stretched(self) -> bool:
        return max(self) > OTHER_SIZE * min(self)

    def stated(self) -> str:
        """Return the exact text that `from_statement` reads."""
        return f"{self.width} um" if self.is_square else f"{self.width} x {self.height} um"

    def __str__(self) -> str:
        return "×".join(dict.fromkeys(f"{side:.3g}" for side in (self.width, self.height))) + " µm"


def in_micrometres(length: float, unit: str) -> float | None:
    """Convert a length, or return None for a unit that is none, such as ImageJ's `pixel`."""
    size = length * _MICROMETRES.get(unit.strip().lower(), 0)
    return size if 0 < size < math.inf else None


def from_lengths(height: float, width: float, unit: str) -> PixelSides | None:
    return PixelSides.of(in_micrometres(height, unit), in_micrometres(width, unit))


def from_statement(text: str) -> PixelSides | None:
    if found := _STATED.match(text):
        return from_lengths(float(found[2] or 0), float(found[1]), found[3])
    return None


def from_dots_per_inch(down: float, across: float) -> PixelSides | None:
    if not across or max(down, across) <= _MOST_NOMINAL_DOTS_PER_INCH:
        return None
    return from_lengths(1 / (down or across), 1 / across, "inch")


def unless_nominal(sides: PixelSides | None) -> PixelSides | None:
    """Return None for a screen's or printer's resolution that a converter took for the scale."""
    if sides is None:
        return None
    dots = _MICROMETRES["inch"] / sides.size
    is_usual = any(math.isclose(dots, usual, rel_tol=1e-3) for usual in _USUAL_DOTS_PER_INCH)
    return None if is_usual else sides


def format_pixel_sizes(sizes: Iterable[float]) -> str:
    return " to ".join(dict.fromkeys(f"{size:.3g}" for size in sizes)) + " µm"
