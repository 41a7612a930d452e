"""The selection says what a visitor is looking at. It lives in the URL, so it is not trusted."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar
from urllib.parse import parse_qsl, urlencode

from cita_sweep.dashboard.charts.landscape import Landscape, OptionAxis, Pins
from cita_sweep.dashboard.charts.style import shortened

T = TypeVar("T")

# A sweep's options are fields too, under their own names.
FIELDS = (
    *("store", "view", "x", "y", "along", "relief", "matrix", "image", "step"),
    *("method", "condition", "metric", "true", "predicted", "page", "opacity"),
    *("sort_by", "enlarged", "relabel"),
)


def field_of(option: OptionAxis) -> str:
    return f"{option.name}_" if option.name in FIELDS else option.name


class Selection:
    """This holds fields as text. Reading a bad one gives a default, and notes it in `faults`."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.values = {name: str(value) for name, value in values.items() if value is not None}
        self.faults: dict[str, str] = {}
        self.on_change: Callable[[set[str]], None] = lambda _: None

    @classmethod
    def parse(cls, query: str) -> dict[str, str]:
        return {name: text for name, text in parse_qsl(query.lstrip("?")) if text != "null"}

    @property
    def query(self) -> str:
        return f"?{urlencode(self.values)}"

    def change(self, changes: Mapping[str, Any]) -> None:
        """Set fields, or clear them with None or "". Another store clears them all."""
        kept = {} if "store" in changes else self.values
        merged = {**kept, **changes}
        values = {name: str(value) for name, value in merged.items() if value not in (None, "")}
        changed = {name for name, _ in values.items() ^ self.values.items()}
        if changed:
            self.values = values
            self.on_change(changed)

    def number(self, name: str, most: Any, default: Any) -> Any:
        """Return the value as the type of `most`, if it lies between zero and that."""
        if name not in self.values:
            return default
        with suppress(ValueError, OverflowError):
            value = float(self.values[name])
            if 0 <= value <= most and type(most)(value) == value:
                return type(most)(value)
        return self._refuse(name, default)

    def parsed(self, name: str, parse: Callable[[str], T], default: T) -> T:
        """Return a field's parsed value. `parse` raises ValueError for text that does not fit."""
        try:
            return parse(self.values[name]) if name in self.values else default
        except ValueError:
            return self._refuse(name, default)

    def among(self, name: str, choices: Sequence[str], default: str | None = None) -> str:
        default = choices[0] if default is None else default
        value = self.values.get(name, default)
        return value if value in choices else self._refuse(name, default)

    def pins(self, land: Landscape) -> Pins:
        """Return the options that are fixed. The others are at their best."""
        pins = {}
        for at, option in enumerate(land.options):
            text = self.values.get(name := field_of(option))
            if text is None or (option.is_steps and text == "0"):
                continue
            if (place := option.find(text)) is None:
                self._refuse(name, None)
            else:
                pins[at] = place
        return pins

    def _refuse(self, name: str, default: Any) -> Any:
        self.faults[name] = f"{name} “{shortened(self.values[name], 60)}”"
        return default
