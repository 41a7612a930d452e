"""This module builds a descriptor from a method's name and the text of its options."""

import dataclasses
import importlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache, lru_cache, partial
from importlib.metadata import EntryPoint, entry_points
from pkgutil import resolve_name
from threading import Lock
from typing import Any

from cita_sweep.descriptors.naming.code_hash import deep_hash, module_of, source_hash
from cita_sweep.descriptors.naming.spelling import read_options
from cita_sweep.descriptors.protocol import Descriptor
from cita_sweep.errors import InputError, option
from cita_sweep.options import SHORT_LISTS

PACKAGE = ENTRY_POINT_GROUP = "cita_sweep.descriptors"
JOINED = "+"
BUILT_IN = {
    "cita": "cita:Cita",
    "fourier": "fourier:Fourier",
    "glcm": "glcm:Glcm",
    "gldm": "gldm:Gldm",
    "gabor": "gabor:Gabor",
    "lbpv": "lbpv:Lbpv",
    "lbp": "lbp:Lbp",
    "cita-plus": "presets:CitaPlus",
    "cita-plus-rgb": "presets:CitaPlusRgb",
    "cita-cov": "covariance:Covariance",
    "cita-cov-rgb": "covariance:ColourCovariance",
    "cita-robust": "covariance:RobustCovariance",
    "cita-local": "local:LocalCorrosion",
    "corrosion": "corrosion:Corrosion",
    "onnx": "network:Network",
    "network": "pretrained:Pretrained",
    "dinov2": "pretrained:Dinov2",
    JOINED: "joined:Joined",
}
MASS_CURVE = f"{PACKAGE}.mass_curve:MassCurve"  # the paper's sweep's; it has no short name
SETTINGS_KEPT = 4096  # a worker goes through a whole grid for each block of images
SOURCE_HASH, DEEP_HASH = "code", "code_and_values"  # the parameters of a user's method

latest_hashes: dict[str, str] = {}  # for each user's method that this process has built
_reloading = Lock()


def is_ours(target: str) -> bool:
    return target in BUILT_IN or target == MASS_CURVE


def find(target: str) -> Any:
    """Return the class or callable of this name, as its module now has it."""
    if is_ours(target):
        return _built_in(target)
    if target in SHORT_LISTS:
        raise InputError(
            f"The method {target} is a choice among others. Give it alone to `sweep` or `train`; "
            f"a benchmark takes that sweep with {option('from_sweep')}."
        )
    plugin = None if ":" in target else _plugin(target)
    try:
        return resolve_name(target) if plugin is None else plugin.load()
    except Exception as error:  # importing runs the user's code
        raise InputError(
            f"Method {target} cannot be imported ({type(error).__name__}: {error}). "
            "Install its module, or run from the folder that holds it."
        ) from None


@cache
def _built_in(target: str) -> Any:
    return resolve_name(f"{PACKAGE}.{BUILT_IN[target]}" if target in BUILT_IN else target)


@cache  # the search reads every installed package, and a sweep asks once for each setting
def _plugin(name: str) -> EntryPoint:
    plugins = entry_points(group=ENTRY_POINT_GROUP)
    if name not in plugins.names:
        known = ", ".join([*(name for name in BUILT_IN if name != JOINED), *sorted(plugins.names)])
        raise InputError(f"Unknown method {name!r}. Choose from {known}, or give module:object.")
    return plugins[name]


def build(target: str, call: str) -> Descriptor:
    if not is_ours(target) and target not in latest_hashes:
        _hash_again(target)
    found = find(target)
    if isinstance(found, type):
        return _instance(found, target, call, latest_hashes.get(target))
    with _blaming(target, call):
        if not callable(found):
            raise InputError("it must be callable with an image")
        if not (options := read_options(call)):
            return found
        if unknown := [name for name in options if not _takes(found, name)]:
            raise InputError(f"it has no option {unknown[0]}")
    descriptor = partial(found, **options)
    vars(descriptor).update(getattr(found, "__dict__", {}))  # such as `colour`
    return descriptor


@lru_cache(maxsize=SETTINGS_KEPT)
def _instance(kind: type, target: str, call: str, _code_hash: str | None) -> Descriptor:
    """Return an instance, which is kept until its class or what that reads has changed."""
    with _blaming(target, call):
        descriptor = kind(**_options(call, kind))
        if not callable(descriptor):
            raise InputError("it must be callable with an image")
    return descriptor


def _takes(function: Any, option: str) -> bool:
    try:
        inspect.signature(function).bind_partial(None, **{option: None})
    except (TypeError, ValueError):
        return False
    return True


def code_parameters(target: str) -> dict[str, str | None]:
    """Return what identifies the features of a user's method, apart from its options."""
    parameters = {SOURCE_HASH: source_hash(find(target))}
    if not is_ours(target):
        parameters[DEEP_HASH] = _hash_again(target)
    return parameters


def refresh(target: str) -> None:
    """Take note of any change to a user's method that was built before. Nothing is imported."""
    if target in latest_hashes:
        _hash_again(target)


def require_same_code(hashes: Mapping[str, str]) -> None:
    """Make a worker run the code that its client has. It may have imported an older version."""
    for target, wanted in hashes.items():
        with _reloading:
            if latest_hashes.get(target) == wanted or _hash_again(target) == wanted:
                continue
            for module in dict.fromkeys([module_of(find(target)), _home(target)]):
                if module in sys.modules and module not in ("__main__", "__mp_main__"):
                    with suppress(Exception):  # importing runs the user's code
                        importlib.reload(sys.modules[module])
            if _hash_again(target) != wanted:
                raise InputError(
                    f"Method {target} has other code or values on a worker than where the run was "
                    "started. Set its values in its file. After an edit, reload the module or "
                    "restart Python, and give every worker the same file."
                )


def _hash_again(target: str) -> str:
    latest_hashes[target] = deep_hash(find(target), _home(target))
    return latest_hashes[target]


def _home(target: str) -> str:
    return target.partition(":")[0] if ":" in target else _plugin(target).module


def options_of(target: str, call: str) -> dict[str, Any]:
    found = find(target)
    with _blaming(target, call):
        return _options(call, found)


@contextmanager
def _blaming(target: str, call: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        raise InputError(f"Method {target}{call}: {error}") from None


def _options(call: str, owner: Any) -> dict[str, Any]:
    fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
    defaults = {field.name: field.default for field in fields}
    options = read_options(call)
    for name, value in options.items():
        if defaults and name not in defaults:
            raise InputError(f"it has no option {name}; there are {', '.join(defaults)}")
        if isinstance(defaults.get(name), tuple):
            options[name] = tuple(value) if isinstance(value, list | tuple) else (value,)
        elif isinstance(defaults.get(name), bool) and value not in (True, False):
            raise InputError(f"{name} must be true or false")
    return options
