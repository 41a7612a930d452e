"""This module helps the built-in descriptors to declare, check and record their options."""

from dataclasses import field, fields
from typing import Any

from cita_sweep import parameters
from cita_sweep.errors import InputError

Grid = dict[str, tuple[Any, ...]]


def added_option(default: Any) -> Any:
    """Return a field that older stores and models lack, so it is recorded only when changed."""
    return field(default=default, metadata={"added": True})


def recorded(descriptor: Any) -> dict[str, Any]:
    """Return what stores and models keep of a built-in descriptor: its `record`, or its options."""
    if hasattr(descriptor, "record"):
        return descriptor.record
    return {
        option.name: getattr(descriptor, option.name)
        for option in fields(descriptor)
        if not option.metadata.get("added") or getattr(descriptor, option.name) != option.default
    }


def set_fields(descriptor: object, **checked: object) -> None:
    """Put checked values in the place of those that a frozen dataclass was given."""
    for name, value in checked.items():
        object.__setattr__(descriptor, name, value)


def whole_numbers(values: Any, option: str, high: int = 256) -> tuple[int, ...]:
    """Return one or more different whole numbers from 1 to `high`."""
    values = values if isinstance(values, list | tuple) else (values,)
    numbers = tuple(parameters.whole(value, option, 1, high) for value in values)
    if not numbers or len(set(numbers)) < len(numbers):
        raise InputError(f"{option} needs one or more different values, as in {option}=(1, 2).")
    return numbers
