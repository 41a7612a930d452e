"""The options that name masks and their values."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from PIL import ImageColor

from cita_sweep import parameters
from cita_sweep.errors import InputError, option
from cita_sweep.options import MaskFields

LARGEST_VALUE = 2**31 - 1
_COMMA = re.compile(r",(?![\d\s,]*\))")  # but not one in rgb(0,0,255)
_IGNORE, _CLASS_NAMES = option("ignore"), option("class_names")
Value = int | str  # a gray value or a palette's index; or a colour, as "#rrggbb"


@dataclass(frozen=True)
class MaskOptions(MaskFields):
    """These options are checked. `ignore` is kept as a tuple of texts, `class_names` as text."""

    def __post_init__(self) -> None:
        parameters.check_fields(self, MaskFields)
        ignored = (_parse_value(text, _IGNORE) for text in _items(self.ignore))
        object.__setattr__(self, "ignore", tuple(dict.fromkeys(map(str, ignored))) or None)
        names = ",".join(f"{value}={name}" for value, name in _parse_names(self.class_names))
        object.__setattr__(self, "class_names", names or None)
        if self.masks is None and (self.ignore or self.class_names or self.sample_size):
            raise InputError(
                f"{_IGNORE}, {_CLASS_NAMES} and {option('sample_size')} need {option('masks')}."
            )
        if both := set(self.ignored) & set(self.names):
            raise InputError(f"{both.pop()} is in both {_IGNORE} and {_CLASS_NAMES}. Keep one.")

    @property
    def ignored(self) -> list[Value]:
        return [_parse_value(text, _IGNORE) for text in self.ignore or ()]

    @property
    def names(self) -> dict[Value, str]:
        return dict(_parse_names(self.class_names))


def colour_text(red: int, green: int, blue: int) -> str:
    return f"#{red:02x}{green:02x}{blue:02x}"


def _items(values: Any) -> list[str]:
    if values is None:
        return []
    if isinstance(values, set):
        values = sorted(values, key=str)
    is_many = isinstance(values, Iterable) and not isinstance(values, str)
    listed = values if is_many else [values]
    parts = (part for value in listed for part in _COMMA.split(_text_of(value)))
    return [part for part in parts if part.strip()]


def _text_of(value: Any) -> str:
    is_colour = isinstance(value, tuple | list) and len(value) == 3
    return "rgb({},{},{})".format(*value) if is_colour else str(value)


def _parse_value(text: str, subject: str) -> Value:
    number = re.fullmatch(r"([-+]?\d{1,10})(?:\.0*)?", text := text.strip())
    if number and abs(int(number[1])) <= LARGEST_VALUE:
        return int(number[1])
    try:
        return colour_text(*bytes(ImageColor.getrgb(text)[:3]))  # bytes refuses 256
    except ValueError:
        raise InputError(
            f"{subject}: {text!r} is no value of a mask. Write a whole number, or a colour such "
            "as '#0000ff' or blue."
        ) from None


def _parse_names(given: Any) -> list[tuple[Value, str]]:
    if isinstance(given, Mapping):
        given = [f"{_text_of(value)}={name}" for value, name in given.items()]
    names: dict[Value, str] = {}
    for item in _items(given):
        text, _, name = map(str.strip, item.partition("="))
        if not name:
            raise InputError(
                f"{_CLASS_NAMES}: {item!r} is not VALUE=NAME. Write 0=matrix,255=carbide, "
                "with no comma in a name."
            )
        if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
            raise InputError(f"{_CLASS_NAMES}: {name!r} has a character that cannot be shown.")
        if names.setdefault(_parse_value(text, _CLASS_NAMES), name) != name:
            raise InputError(f"{_CLASS_NAMES} gives {text} two names. Keep one.")
    return list(names.items())
