"""A store or a model may come from anyone, so it runs code or downloads only with --trust."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from cita_sweep.descriptors.naming.building import JOINED
from cita_sweep.descriptors.registry import Method
from cita_sweep.errors import InputError, option


def require_trust(title: str, methods: Iterable[str], trust: str | None) -> None:
    """Refuse the methods of the file `title` if they import or download what `trust` lacks."""
    texts, trusted = list(methods), {name.strip() for name in (trust or "").split(",")}
    code, networks = imported_code(texts), downloads(texts)
    if not set(code) <= trusted:
        raise InputError(
            f"{title} would import {' and '.join(code)}. If you trust that code, "
            f"add {option('trust', ','.join(code))}"
        )
    if not set(networks) <= trusted:
        raise InputError(
            f"{title} would download {' and '.join(networks)} from the Hugging Face hub. "
            f"To allow that, add {option('trust', ','.join([*code, *networks]))}"
        )


def imported_code(methods: Iterable[str]) -> list[str]:
    """Return each `module:object` that these methods would import, without importing any."""
    targets = (part.target for text in methods for part in _parts(Method.parse(text)))
    return list(dict.fromkeys(target for target in targets if ":" in target))


def downloads(methods: Iterable[str]) -> list[str]:
    """Return each network that these methods would download, without asking the hub."""
    parts = (part for text in methods for part in _parts(Method.parse(text)))
    return list(dict.fromkeys(name for part in parts for name in part.downloads))


def stored_methods(attributes: Mapping[str, Any]) -> list[str]:
    """Return every method that a store names, also those that single folds chose."""
    methods: list[str] = []
    for name in ("method", "methods", "settings"):
        value = attributes.get(name) or []
        methods += [value] if isinstance(value, str) else value
    for tuning in (attributes.get("tuned") or {}).values():
        methods += [choice["method"] for choice in tuning["choices"] or ()]
    return methods


def _parts(method: Method) -> Iterator[Method]:
    if method.target != JOINED:
        yield method
        return
    for part in method.parts:
        yield from _parts(part)
