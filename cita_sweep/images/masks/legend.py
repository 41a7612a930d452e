"""A legend maps the values of a set of masks to classes, and classes back to values."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cita_sweep.errors import InputError, option, some, warn
from cita_sweep.images.masks.options import LARGEST_VALUE, MaskOptions, Value
from cita_sweep.images.masks.values import Paint

UNLABELLED = -1
MOST_CLASSES = 64
_COLOUR = r"#[0-9a-f]{6}"


@dataclass(frozen=True)
class Legend:
    names: dict[Paint, str | None]  # each paint's class, or None if it is ignored

    @classmethod
    def of(
        cls,
        paints: Iterable[Paint],
        options: MaskOptions,
        by_colour: bool = False,
        exported: Mapping[Value, str | None] | None = None,
        hidden: Collection[Paint] = (),
    ) -> "Legend":
        """Build it from the paints of all masks. With `by_colour`, palettes' indices are ignored.

        The options overrule the `exported` names. The `hidden` paints are transparent.
        """
        found, names = _in_one_system(set(paints), by_colour), {}
        ignored = [v for v in options.ignored if not any(p.is_named_by(v) for p in hidden)]
        for name, values in (("ignore", ignored), ("class_names", options.names)):
            if absent := [v for v in values if not any(p.is_named_by(v) for p in found)]:
                warn(f"{option(name)}: no mask has {some(absent)}. They have {values_text(found)}.")
        for paint in found:
            given = {name for value, name in options.names.items() if paint.is_named_by(value)}
            is_ignored = any(map(paint.is_named_by, options.ignored))
            if len(given) + is_ignored > 1:
                raise InputError(
                    f"{option('class_names')} and {option('ignore')} give the value {paint.value} "
                    "two meanings, by its number and by its colour. Keep one."
                )
            listed = [name for value, name in (exported or {}).items() if paint.is_named_by(value)]
            names[paint] = None if is_ignored else [*given, *listed, str(paint.value)][0]
        legend = cls(names)
        if len(legend.classes) > MOST_CLASSES:
            raise InputError(
                f"The masks have {len(found):,} values, and at most {MOST_CLASSES} can be classes. "
                "If each object has its own number, give all objects of a class one value."
            )
        return legend

    @cached_property
    def classes(self) -> list[str]:
        return sorted({name for name in self.names.values() if name is not None})

    @property
    def class_values(self) -> list[Value]:
        return [paint.value for paint, name in self.names.items() if name is not None]

    def ignoring(self, paints: Iterable[Paint]) -> "Legend":
        """Return a legend that ignores these paints too."""
        return Legend(self.names | {self.find(paint) or paint: None for paint in paints})

    def find(self, paint: Paint) -> Paint | None:
        """Return the legend's paint for a mask's. Colours come first, as palettes get reordered."""
        by_colour = (
            own for own in self.names if own.display_colour == paint.display_colour is not None
        )
        by_number = (own for own in self.names if own.number == paint.number is not None)
        if paint in self.names:
            return paint
        if paint.colour and any(own.colour for own in self.names):
            return next(by_colour, None) or next((own for own in by_number if not own.colour), None)
        return next(by_number, None) or next(by_colour, None)

    def class_of(self, paint: Paint) -> int:
        name = self.names.get(self.find(paint) or paint)
        return UNLABELLED if name is None else self.classes.index(name)

    def paint_of(self, name: str) -> Paint:
        return next(paint for paint, own in self.names.items() if own == name)

    def pixel_values(self) -> np.ndarray:
        """Return what a label image holds for each class, and last for a pixel that has none."""
        paints = [self.paint_of(name) for name in self.classes]
        spare = [paint for paint, name in self.names.items() if name is None]
        if paints[0].number is None:
            colours = [paint.display_colour for paint in paints + spare if paint.display_colour]
            colours += [f"#{0xFFFFFF - n:06x}" for n in range(MOST_CLASSES + 1)]
            unused = next(c for c in colours[len(paints) :] if c not in colours[: len(paints)])
            return np.array([rgb_of(c) for c in (*colours[: len(paints)], unused)], np.uint8)
        numbers = [paint.number or 0 for paint in paints]
        free = [*(paint.number for paint in spare), *range(255, -1, -1)]
        numbers.append(next(n for n in free if n is not None and n not in numbers))
        dtype = next(
            kind
            for kind in (np.uint8, np.uint16, np.int32)
            if np.iinfo(kind).min <= min(numbers) and max(numbers) <= np.iinfo(kind).max
        )
        return np.array(numbers, dtype)

    def palette(self) -> np.ndarray | None:
        """Return the masks' palette, if they had one."""
        indexed = {p.number: p.colour for p in self.names if p.colour and p.number is not None}
        if not indexed or self.pixel_values().dtype != np.uint8:
            return None
        return np.array([rgb_of(indexed.get(n, "#ffffff")) for n in range(256)], np.uint8)

    def as_data(self) -> list[dict[str, Any]]:
        return [paint._asdict() | {"class": name} for paint, name in self.names.items()]

    @classmethod
    def from_data(cls, entries: Sequence[dict[str, Any]]) -> "Legend":
        """Read what `as_data` gave. Anything else raises ValueError, TypeError or LookupError."""
        legend = cls({Paint(e["number"], e["colour"]): e["class"] for e in entries})
        for (number, colour), name in legend.names.items():
            if number is not None and (type(number) is not int or abs(number) > LARGEST_VALUE):
                raise ValueError(f"{number!r} is no value of a mask")
            if (colour is not None or number is None) and not re.fullmatch(_COLOUR, str(colour)):
                raise ValueError(f"{colour!r} is no colour")
            if name is not None and not (name and isinstance(name, str)):
                raise ValueError(f"{name!r} is no name of a class")
        systems = {paint.number is None for paint, name in legend.names.items() if name}
        if len(legend.names) < len(entries) or len(systems) != 1:
            raise ValueError("the classes' values are missing, repeated or of two kinds")
        if len(legend.classes) > MOST_CLASSES:
            raise ValueError("there are too many classes")
        return legend


def rgb_of(colour: str) -> list[int]:
    return list(bytes.fromhex(colour[1:]))


def values_text(paints: Iterable[Paint]) -> str:
    return some((paint.value for paint in paints), 12)


def _in_one_system(paints: set[Paint], by_colour: bool) -> list[Paint]:
    """Return the paints as numbers, or as colours if some have none or the palettes disagree."""
    indexed = {paint for paint in paints if paint.colour and paint.number is not None}
    colours: dict[int | None, str | None] = {paint.number: paint.colour for paint in indexed}
    is_reordered = by_colour or len(colours) < len(indexed)
    if not is_reordered and all(paint.number is not None for paint in paints):
        paints = {Paint(paint.number, colours.get(paint.number)) for paint in paints}
    elif deep := [paint for paint in paints if paint.display_colour is None]:
        raise InputError(
            f"Some masks are in colour and others have values such as {values_text(deep[:3])}. "
            "Save them all in one way."
        )
    else:
        paints = {Paint(None, paint.display_colour) for paint in paints}
    return sorted(paints, key=lambda paint: (paint.number or 0, paint.colour or ""))
