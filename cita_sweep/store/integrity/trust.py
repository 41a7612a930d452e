"""A store or a model may come from anyone, so the code that it names runs only with --trust."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from cita_sweep.descriptors.naming.building import JOINED
from cita_sweep.descriptors.registry import Method
from cita_sweep.errors import InputError, option


def require_trust(title: str, methods: Iterable[str], trust: str | None) -> None:
    """Refuse the methods of the file `title` if they import code that `trust` does not list."""
    code = imported_code(methods)
    if not set(code) <= {name.strip() for name in (trust or "").split(",")}:
        raise InputError(
            f"{title} would import {' and '.join(code)}. If you trust that code, "
            f"add {option('trust', ','.join(code))}"
        )


def imported_code(methods: Iterable[str]) -> list[str]:
    """Return each `module:object` that these methods would import, without importing any."""
    targets = (target for text in methods for target in _targets(Method.parse(text)))
    return list(dict.fromkeys(target for target in targets if ":" in target))


def stored_methods(attributes: Mapping[str, Any]) -> list[str]:
    """Return every method that a store names, also those that single folds chose."""
    methods: list[str] = []
    for name in ("method", "methods", "settings"):
        value = attributes.get(name) or []
        methods += [value] if isinstance(value, str) else value
    for tuning in (attributes.get("tuned") or {}).values():
        methods += [choice["method"] for choice in tuning["choices"] or ()]
    return methods


def _targets(method: Method) -> Iterator[str]:
    if method.target != JOINED:
        yield method.target
        return
    for part in method.parts:
        yield from _targets(part)
