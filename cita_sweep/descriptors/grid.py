"""A grid lists the values that a sweep tries for a descriptor's options."""

import dataclasses
import inspect
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cita_sweep import parameters
from cita_sweep.descriptors.naming.building import find
from cita_sweep.descriptors.naming.spelling import read_value, spell_value, split_outside_brackets
from cita_sweep.descriptors.protocol import ITERATIONS
from cita_sweep.descriptors.registry import Method
from cita_sweep.errors import InputError, option

STEPS = ITERATIONS
SETTING = "setting"  # the one option of a sweep across methods
_RANGE = re.compile(r"[-+.\d][-+.\deE]*(:\s*[-+.\deE]*\s*)+")


@dataclass(frozen=True)
class Option:
    name: str
    values: tuple[Any, ...]

    @classmethod
    def of(cls, name: str, values: Any) -> "Option":
        """Read values, or text such as `4:16:4` or `sobel,scharr`. Numbers are sorted."""
        if isinstance(values, str):
            values = [v for part in split_outside_brackets(values) for v in _read(name, part)]
        elif not isinstance(values, Iterable):
            values = [values]
        found = [read_value(spell_value(_tidy(value))) for value in values]
        if not found:
            raise InputError(f"{option('grid')} {name} has no values; give at least one.")
        distinct = sorted(set(found)) if all(map(_is_number, found)) else found
        return cls(name, tuple({spell_value(value): value for value in distinct}.values()))

    @classmethod
    def parse(cls, text: str) -> "Option":
        name, equals, values = text.partition("=")
        if not equals or not name.strip().isidentifier():
            raise InputError(
                f"{option('grid', text)}: write option=values, as in nu=1,2,5 or count=4:16:4."
            )
        return cls.of(name.strip(), values)

    def __str__(self) -> str:
        return f"{self.name}={','.join(map(spell_value, self.values))}"

    @property
    def labels(self) -> list[str]:
        return [value if isinstance(value, str) else spell_value(value) for value in self.values]

    @property
    def dtype(self) -> str:
        kinds = {type(value) for value in self.values}
        if kinds == {int} and max(map(abs, self.values)) < 2**63:
            return "int64"
        return "bool" if kinds == {bool} else "float64" if kinds <= {int, float} else "str"

    @property
    def coordinate(self) -> list[Any]:
        return self.labels if self.dtype == "str" else list(self.values)

    @property
    def counts_steps(self) -> bool:
        return self.name == STEPS and self.dtype == "int64"


def parse_grid(grid: Any) -> list[Option]:
    """Return the options in a mapping of names to values, or in `name=values` texts."""
    if isinstance(grid, Mapping):
        return [Option.of(name, values) for name, values in grid.items()]
    return [Option.parse(text) for text in ([grid] if isinstance(grid, str) else grid or ())]


def grid_for(method: Method, given: list[Option]) -> tuple[Option, ...]:
    """Return the given options, or else the descriptor's own grid. Iterations come last."""
    fixed, names = method.options, [option.name for option in given]
    for name in names:
        if names.count(name) > 1 or name in fixed:
            raise InputError(
                f"The option {name} is given twice. Put all its values in one {option('grid')}."
            )
    options = given or own_grid(method)
    if not options:
        raise InputError(
            f"Method {method.title} declares no grid of options that are still free. Add "
            f"{option('grid')} option=values{_options_of(method.descriptor)}, or score it as it is "
            "with `benchmark`."
        )
    return tuple(sorted(options, key=lambda option: option.counts_steps))


def own_grid(method: Method) -> list[Option]:
    """Return the options that its descriptor offers to sweep, less those that it fixes."""
    grid = getattr(method.descriptor, "grid", None)
    options = parse_grid(grid if isinstance(grid, Mapping) else {})
    return [option for option in options if option.name not in method.options]


def has_option(method: Method, name: str) -> bool:
    """Return whether the method takes that option, and has not fixed it."""
    found = find(method.target)
    is_taken = inspect.isclass(found) and name in inspect.signature(found).parameters
    return is_taken and name not in method.options


def default_place(method: Method, grid: Sequence[Option]) -> tuple[int, ...] | None:
    """Return where the method's own options lie in the grid, if they all do."""
    try:
        descriptor = method.descriptor
        return tuple(
            option.labels.index(
                Option.of(option.name, [getattr(descriptor, option.name)]).labels[0]
            )
            for option in grid
        )
    except (AttributeError, ValueError):  # InputError too: a swept option may have no default
        return None


def with_defaults_unsaid(method: Method, options: Mapping[str, Any]) -> Method:
    """Return the method with these options, and a title that names only those that change it."""
    changed = {
        name: value
        for name, value in options.items()
        if default_place(method, [Option.of(name, [value])]) is None
    }
    untitled = Method.parse(method.target + method.call) if changed and method.is_titled else method
    return untitled.with_options(changed)


def _options_of(descriptor: Any) -> str:
    if dataclasses.is_dataclass(descriptor):
        return f" (it has {', '.join(field.name for field in dataclasses.fields(descriptor))})"
    return ""


def _read(name: str, text: str) -> list[Any]:
    text, axis = text.strip(), f"{option('grid')} {name}"
    if re.fullmatch(r"0\d+", text):
        raise InputError(f"{axis}: {text} looks like the end of a decimal comma. Write 0.{text}.")
    if not _RANGE.fullmatch(text):
        return [read_value(text)]
    kind = float if set(text) & set(".eE") else int
    return [kind(number) for number in parameters.number_range(text, axis)]


def _tidy(value: Any) -> Any:
    """Round away the noise that `np.arange` leaves in floats, and turn sequences into tuples."""
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(map(_tidy, value))
    return float(f"{value:.14g}") if isinstance(value, float) else value


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)
