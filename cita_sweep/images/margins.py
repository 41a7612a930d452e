"""Margins are the rows and columns that `crop` takes off each side of an image."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from cita_sweep.errors import InputError, option


class Margins(NamedTuple):
    top: int = 0
    right: int = 0
    bottom: int = 0
    left: int = 0

    @classmethod
    def parse(cls, value: Any) -> "Margins":
        """Read named sides, one number for all four, or four numbers, as text or as values."""
        if value is None:
            return cls()
        if isinstance(value, Mapping):
            value = [f"{side}={pixels}" for side, pixels in value.items()]
        text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        items = re.sub(r"\s*([,=])\s*", r"\1", text.strip().lower()).split(",")
        if all(item.isdecimal() for item in items) and len(items) in (1, 4):
            return cls(*map(int, items * (4 // len(items))))
        sides = {side: pixels for side, _, pixels in (item.partition("=") for item in items)}
        are_numbers = all(pixels.isdecimal() for pixels in sides.values())
        if are_numbers and len(sides) == len(items) and set(sides) <= set(cls._fields):
            return cls(**{side: int(pixels) for side, pixels in sides.items()})
        raise InputError(
            f"{option('crop', text)}: write pixels as in bottom=64,left=8, as "
            "TOP,RIGHT,BOTTOM,LEFT, or as one number for every side."
        )

    def __str__(self) -> str:
        return ",".join(f"{side}={pixels}" for side, pixels in self._asdict().items() if pixels)
