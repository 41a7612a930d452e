"""This module names a descriptor object as text, from which a worker or a model builds it again."""

import inspect
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import Any

from cita_sweep.descriptors.naming.building import BUILT_IN, PACKAGE, build, find, refresh
from cita_sweep.descriptors.naming.code_hash import deep_hash, module_of
from cita_sweep.descriptors.naming.spelling import spell_options
from cita_sweep.errors import InputError


def text_of(method: Any) -> str:
    """Return the text for a function, a class, an instance or a partial. Text stays as it is."""
    if isinstance(method, str):
        return method
    if not callable(method):
        raise InputError(f"A method must be text or a descriptor, such as Lbp(), not {method!r}.")
    try:
        if hasattr(method, "__qualname__"):  # a function or a class
            return _target(method)
        return _partial_text(method) if isinstance(method, partial) else _instance_text(method)
    except InputError:
        module = module_of(method)
        if module != "__main__":  # a notebook's variables are soon given other values
            for name, value in getattr(sys.modules.get(module), "__dict__", {}).items():
                if value is method:
                    return f"{module}:{name}"
        raise


def texts_of(methods: Any) -> list[str]:
    """Return the text for each of a list of methods, for a single one, or for None."""
    if isinstance(methods, str) or not isinstance(methods, Iterable | None):
        methods = [methods]
    return [text_of(method) for method in methods or ()]


def options_of_object(descriptor: Any) -> dict[str, Any]:
    names = () if hasattr(descriptor, "__qualname__") else defaults_of(type(descriptor))
    if missing := [name for name in names if not hasattr(descriptor, name)]:
        raise InputError(
            f"{type(descriptor).__name__} must keep its option {missing[0]} in an attribute of "
            "that name, as a dataclass does."
        )
    return {name: getattr(descriptor, name) for name in names}


def defaults_of(owner: Any) -> dict[str, Any]:
    """Return the options of a class, with their defaults."""
    if inspect.isclass(owner) and not issubclass(owner, partial):
        with suppress(ValueError):  # a class written in C may have no signature
            return {
                name: option.default
                for name, option in inspect.signature(owner).parameters.items()
                if option.kind in (option.POSITIONAL_OR_KEYWORD, option.KEYWORD_ONLY)
            }
    return {}


def same_value(left: Any, right: Any) -> bool:
    """Return whether they are equal. An array is the same only as itself."""
    with suppress(ValueError):
        return left is right or bool(left == right)
    return False


def _partial_text(method: partial[Any]) -> str:
    if method.args or vars(method) or not hasattr(method.func, "__qualname__"):
        raise _nameless("a partial that holds more than a function and keyword arguments has none")
    target = _target(method.func)
    return target + _call(target, method.keywords)


def _instance_text(method: Any) -> str:
    """Return its class, with the options that differ from the defaults."""
    target, defaults = _target(type(method)), defaults_of(type(method))
    options = options_of_object(method)
    call = _call(target, {n: v for n, v in options.items() if not same_value(v, defaults[n])})
    refresh(target)
    rebuilt = build(target, call)
    if not all(same_value(getattr(rebuilt, name), options[name]) for name in options):
        raise InputError(f"{target} must keep each option as it is given, to be built again.")
    module = module_of(method)
    if target not in BUILT_IN and deep_hash(rebuilt, module) != deep_hash(method, module):
        raise _nameless(f"this {target} holds values that its options do not give")
    return target + call


def _call(target: str, options: dict[str, Any]) -> str:
    try:
        return spell_options(options)
    except ValueError:
        raise _nameless(f"an option of {target} is no number, word, boolean or tuple") from None


def _target(owner: Any) -> str:
    path = f"{module_of(owner)}:{owner.__qualname__}"
    for name, place in BUILT_IN.items():
        if path == f"{PACKAGE}.{place}":
            return name
    with suppress(InputError):
        if find(path) is owner:
            return path
    raise _nameless(f"{path} cannot be imported")


def _nameless(reason: str) -> InputError:
    return InputError(
        f"Stores and models name their method as text, and {reason}. "
        "Give it a name at the top level of a module, and pass 'module:name'."
    )
