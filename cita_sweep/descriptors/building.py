"""From a method's name and the text of its options to a descriptor."""

import dataclasses
import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from importlib.metadata import EntryPoint, entry_points
from pkgutil import resolve_name
from typing import Any

from cita_sweep.descriptors.naming.spelling import read_options
from cita_sweep.descriptors.protocol import Descriptor
from cita_sweep.errors import InputError

ENTRY_POINT_GROUP = "cita_sweep.descriptors"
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
    JOINED: "joined:Joined",
}
MASS_CURVE = f"{__package__}.mass_curve:MassCurve"  # the paper's sweep's; it has no short name
SETTINGS_KEPT = 4096  # a worker goes through a whole grid for each block of images


def find(target: str) -> Any:
    if target in BUILT_IN:
        return resolve_name(f"{__package__}.{BUILT_IN[target]}")
    if target == "auto":
        raise InputError(
            "The method auto is a choice among others. Give it alone to `sweep` or `train`; "
            "a benchmark takes that sweep with --from-sweep."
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
def _plugin(name: str) -> EntryPoint:
    """The search reads every installed package, and a sweep asks once for each setting."""
    plugins = entry_points(group=ENTRY_POINT_GROUP)
    if name not in plugins.names:
        known = ", ".join([*(name for name in BUILT_IN if name != JOINED), *sorted(plugins.names)])
        raise InputError(f"Unknown method {name!r}. Choose from {known}, or give module:object.")
    return plugins[name]


@lru_cache(maxsize=SETTINGS_KEPT)
def build(target: str, call: str) -> Descriptor:
    found = find(target)
    with _blaming(target, call):
        if call and not inspect.isclass(found):
            raise InputError("it takes no options")
        descriptor = found(**_options(call, found)) if inspect.isclass(found) else found
        if not callable(descriptor):
            raise InputError("it must be callable with an image")
    return descriptor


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
