"""A key says when two feature tables hold the same numbers, however their methods are spelt."""

import inspect
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from cita_sweep.descriptors.naming.building import BUILT_IN, find
from cita_sweep.descriptors.naming.changes import same_parameters
from cita_sweep.descriptors.registry import Method
from cita_sweep.errors import InputError
from cita_sweep.options import DEFAULTS, AutomatonFields, names_in

# The variants of the paper's automaton, and the value of each in the paper.
CURVE_VARIANTS = {name: DEFAULTS[name] for name in names_in(AutomatonFields) if name != "engine"}
_CURVE_OPTIONS = ("nu", "gamma", "iterations", "engine", *CURVE_VARIANTS)
_MASS_ALONE = {"scales": [1], "mass_every": 1}  # and every other measure of `corrosion` is off


@dataclass(frozen=True)
class FeatureKey:
    """Tables with equal keys have equal features for equal pixels.

    Curves of corroded mass have equal keys whatever their `iterations`, since a longer curve begins
    with the shorter one.
    """

    method: Hashable
    variant: Hashable = "clean"  # the change that is made to the pixels
    iterations: int | None = field(default=None, compare=False)  # only for such a curve


def key_of(method: Method, parameters: Mapping[str, Any], of_pixels: bool = False) -> FeatureKey:
    """Return the key of a method on unchanged images. `parameters` are those that it had then."""
    if not of_pixels and _is_mass_curve(method, parameters):
        return curve_key(parameters)
    if not all(part.target in BUILT_IN for part in method.parts):
        with suppress(InputError):  # the code may no longer take these options
            if same_parameters(parameters, current := method.parameters):
                parameters = current  # an older store has fewer hashes of a user's code
    # For a user's code the parameters hold only a hash, so its options are added.
    options = tuple(_given_options(part) for part in method.parts if part.target not in BUILT_IN)
    return FeatureKey((method.target, _hashable(parameters), options))


def curve_key(options: Mapping[str, Any], as_volume: bool = False) -> FeatureKey:
    """Return the key of a curve of corroded mass. Only the paper's sweep corrodes `as_volume`."""
    variants = tuple(options.get(name, default) for name, default in CURVE_VARIANTS.items())
    curve = "corroded mass", options["nu"], Decimal(str(options["gamma"])), variants, as_volume
    return FeatureKey(curve, iterations=options["iterations"])


def is_noise(variant: str) -> bool:
    return variant.partition(":")[0] in ("noise", "gaussian")


def variant_key(variant: str, seed: int, interpolation: str) -> Hashable:
    if is_noise(variant):
        return variant, seed
    return (variant, interpolation) if variant.startswith("rotated") else variant


def _is_mass_curve(method: Method, parameters: Mapping[str, Any]) -> bool:
    measures = {k: v for k, v in parameters.items() if k not in _CURVE_OPTIONS and v}
    return method.target == "cita" or (method.target == "corrosion" and measures == _MASS_ALONE)


def _hashable(value: Any, name: str = "") -> Hashable:
    if isinstance(value, Mapping):  # both engines give the same bits
        return tuple((k, _hashable(v, k)) for k, v in sorted(value.items()) if k != "engine")
    if isinstance(value, list):
        return tuple(map(_hashable, value))
    return Decimal(value) if name == "gamma" and isinstance(value, str) else value


def _given_options(method: Method) -> str:
    """Return a method's options as text, less those that only repeat a default."""
    if not (options := method.options):
        return "[]"
    declared = inspect.signature(find(method.target)).parameters
    defaults = {name: repr(parameter.default) for name, parameter in declared.items()}
    return repr(sorted((k, repr(v)) for k, v in options.items() if repr(v) != defaults.get(k)))
