"""A method given as text or as a descriptor object: its options, and its name in a model."""

import inspect
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from cita_sweep.descriptors.building import BUILT_IN, build, find
from cita_sweep.descriptors.naming.spelling import spell_options
from cita_sweep.descriptors.protocol import Descriptor
from cita_sweep.descriptors.registry import Method
from cita_sweep.errors import InputError


def descriptor_of(method: str | Descriptor) -> Descriptor:
    if isinstance(method, str) or inspect.isclass(method) or not callable(method):
        return method_of(method).descriptor
    return method


def method_of(method: Any) -> Method:
    """An object is named by its class and the options that differ from the defaults."""
    if isinstance(method, str):
        return Method.parse(method)
    if not callable(method):
        raise InputError(f"method must be text or a descriptor, such as Lbp(), not {method!r}.")
    if hasattr(method, "__qualname__"):  # a function or a class
        return Method.parse(_target(method))
    target, defaults = _target(type(method)), _defaults(type(method))
    options = _options_of_object(method)
    changed = {name: value for name, value in options.items() if not _same(value, defaults[name])}
    try:
        named = Method.parse(target + spell_options(changed))
    except ValueError as error:
        raise InputError(
            f"A model names its method as text, and {target} has none: {error}"
        ) from None
    if type(named.descriptor) is not type(method):
        build.cache_clear()  # the class was defined again, as in a notebook
    if not all(_same(getattr(named.descriptor, name), options[name]) for name in options):
        raise InputError(f"{target} must keep each option as it is given, to be built again.")
    return named


def options_in(method: Any) -> dict[str, Any]:
    """Every option and its value; none if the method is faulty, which is for `fit` to say."""
    with suppress(InputError):
        return _options(method)
    return {}


def with_options(method: Any, changes: Mapping[str, Any]) -> Any:
    """Text for text, and a new object for an object."""
    options = _options(method)
    if unknown := [name for name in changes if name not in options]:
        known = f"there are {', '.join(options)}" if options else "it has none"
        raise InputError(f"Method {method} has no option {unknown[0]}; {known}.")
    changes = {name: value for name, value in changes.items() if not _same(value, options[name])}
    if not changes:
        return method
    if isinstance(method, str) or inspect.isclass(method):
        return str(method_of(method).with_options(changes))
    return type(method)(**options | changes)


def _options(method: Any) -> dict[str, Any]:
    if isinstance(method, str) or inspect.isclass(method):
        named = method_of(method)
        return _defaults(find(named.target)) | named.options
    return _options_of_object(method) if callable(method) else {}


def _options_of_object(descriptor: Any) -> dict[str, Any]:
    names = () if hasattr(descriptor, "__qualname__") else _defaults(type(descriptor))
    if missing := [name for name in names if not hasattr(descriptor, name)]:
        raise InputError(
            f"{type(descriptor).__name__} must keep its option {missing[0]} in an attribute of "
            "that name, as a dataclass does."
        )
    return {name: getattr(descriptor, name) for name in names}


def _defaults(owner: Any) -> dict[str, Any]:
    if inspect.isclass(owner):
        with suppress(ValueError):  # a class written in C may have no signature
            return {
                name: option.default
                for name, option in inspect.signature(owner).parameters.items()
                if option.kind in (option.POSITIONAL_OR_KEYWORD, option.KEYWORD_ONLY)
            }
    return {}


def _target(owner: Any) -> str:
    path = f"{getattr(owner, '__module__', None)}:{owner.__qualname__}"
    for name, place in BUILT_IN.items():
        if path == f"{__package__}.{place}":
            return name
    with suppress(InputError):
        if find(path) is owner:
            return path
    raise InputError(
        f"A model names its method as text, and {path} cannot be imported. "
        "Define it at the top level of a module."
    )


def _same(left: Any, right: Any) -> bool:
    """An array is the same only as itself."""
    with suppress(ValueError):
        return left is right or bool(left == right)
    return False
