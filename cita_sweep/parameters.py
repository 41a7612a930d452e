"""Numbers, lists and ranges are read as users write them, in exact decimals."""

import re
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from typing import Any

from cita_sweep.errors import InputError, option, require_choice
from cita_sweep.options import DECLARED, names_in

MAX_VALUES = 10_000
MAX_ITERATIONS = 1_000_000  # keeps every depth within 32 bits

_DECIMAL_COMMA = re.compile(r"(?<![\d.])(0,\d+|1,0+)(?![\d.])")


def decimal(value: object, subject: str) -> Decimal:
    """Return the decimal that `value` spells. A float loses the noise that `np.arange` leaves."""
    text = f"{value:.14g}" if isinstance(value, float) else str(value).strip()
    try:
        number = Decimal(text)
    except InvalidOperation:
        number = Decimal("NaN")
    if not number.is_finite() or abs(number.adjusted()) > 100:
        raise InputError(
            f"{subject}: {text!r} is not a number. Write a value (0.05), a list (1,2,5) "
            "or a range (start:stop:step)."
        )
    return number


def plain(number: Decimal) -> str:
    """Return the one spelling of a value, with no exponent and no trailing zeros."""
    text = f"{number:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def whole(value: object, subject: str, low: int, high: int = 2**31 - 1) -> int:
    number = decimal(value, subject)
    if number != int(number) or not low <= number <= high:
        raise InputError(f"{subject} must be a whole number from {low} to {high:,}, not {value}.")
    return int(number)


def checked(name: str, value: Any) -> Any:
    """Return an option's value, if its declared choices or limits allow it."""
    declared = DECLARED[name]
    if value is None and declared.default is None:
        return None
    if declared.choices:
        require_choice(option(name), value, declared.choices)
    if declared.least is not None:
        return whole(value, option(name), declared.least, declared.most)
    return value


def check_fields(options: object, *groups: type) -> None:
    """Check the fields that a frozen dataclass has from these groups of options."""
    for name in names_in(*groups):
        object.__setattr__(options, name, checked(name, getattr(options, name)))


def fraction(value: object, subject: str) -> Decimal:
    number = decimal(value, subject)
    if not 0 <= number <= 1:
        raise InputError(f"{subject} must lie in [0, 1], not {value}. Five per cent is 0.05.")
    return number.copy_abs()


def iteration_count(value: object, subject: str | None = None) -> int:
    return whole(value, subject or option("iterations"), 1, MAX_ITERATIONS)


def nu_values(values: Any) -> tuple[int, ...]:
    nu = option("nu")
    return tuple(whole(value, nu, 0) for value in _expand(values, nu))


def gamma_values(values: Any) -> tuple[Decimal, ...]:
    if isinstance(values, str) and (comma := _DECIMAL_COMMA.search(values)):
        first, second = comma[0].split(",")
        raise InputError(
            f"{option('gamma', values)}: {comma[0]} looks like a decimal comma. "
            f"Write {first}.{second}; in a list, give each value a point, as in 0.0,1.0."
        )
    gamma = option("gamma")
    return tuple(fraction(value, gamma) for value in _expand(values, gamma))


def _expand(values: Any, subject: str) -> list[Decimal]:
    """Return the sorted distinct values in text, a number or an iterable of either."""
    if isinstance(values, str):
        values = values.split(",")
    elif not isinstance(values, Iterable):
        values = [values]
    numbers: set[Decimal] = set()
    for value in values:
        is_range = isinstance(value, str) and ":" in value
        numbers.update(number_range(value, subject) if is_range else [decimal(value, subject)])
    if not numbers:
        raise InputError(f"{subject} has no values; give at least one.")
    return sorted(numbers)


def number_range(text: str, subject: str) -> list[Decimal]:
    start, stop, *steps = (decimal(part, subject) for part in text.split(":"))
    if len(steps) > 1:
        raise InputError(f"{subject} {text}: a range is start:stop or start:stop:step.")
    if stop < start:
        raise InputError(f"{subject} {text}: the range is reversed. Put the smaller value first.")
    if not steps and (stop - start) != int(stop - start):
        raise InputError(f"{subject} {text}: this range needs a step, as in {text}:0.01.")
    step = steps[0] if steps else Decimal(1)
    if step <= 0:
        raise InputError(f"{subject} {text}: the step must be above zero.")
    count = int((stop - start) / step) + 1
    if count > MAX_VALUES:
        raise InputError(
            f"{subject} {text} has {count:,} values; the limit is {MAX_VALUES:,}. "
            "Take a larger step."
        )
    return [start + index * step for index in range(count)]
