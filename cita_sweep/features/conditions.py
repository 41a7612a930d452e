"""A benchmark's condition says which variants of the images train, and which are tested."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from cita_sweep import parameters
from cita_sweep.errors import InputError, option
from cita_sweep.images.pixels import perturb

NOISE_LEVELS = ("0.01", "0.05", "0.07", "0.1", "0.5", "0.7")
ANGLES = tuple(range(0, 271, 45))
SHUFFLED = "rotation-paper"
# The largest amount of each, and a usual one.
PERTURBATIONS = {"noise": (1, 0.05), "gaussian": (255, 5), "blur": (100, 1), "gain": (255, 0.7)}
# Stores record what `all` meant, so it never grows.
_ALL = ("clean", "noise", "test-noise", "rotation", SHUFFLED, "rotation-upright")


@dataclass(frozen=True)
class Condition:
    name: str
    train: tuple[str, ...]
    test: tuple[str, ...]


def parse_conditions(texts: str | Sequence[str]) -> tuple[Condition, ...]:
    texts = texts.split(",") if isinstance(texts, str) else texts
    conditions = tuple(dict.fromkeys(c for text in texts for c in _expand(text.strip())))
    if not conditions:
        raise InputError(f"{option('conditions')} is empty. Give at least one, such as clean.")
    return conditions


def _expand(text: str) -> list[Condition]:
    kind, _, amount = text.partition(":")
    copies = tuple(f"rotated:{angle}" for angle in ANGLES)
    if text == "all":
        return [condition for name in _ALL for condition in _expand(name)]
    if text == "clean":
        return [Condition(text, (text,), (text,))]
    if (change := kind.removeprefix("test-")) in PERTURBATIONS:
        levels = [amount] if amount or change != "noise" else NOISE_LEVELS
        variants = (f"{change}:{_amount(kind, level)}" for level in levels)
        if kind == change:
            return [Condition(variant, (variant,), (variant,)) for variant in variants]
        return [Condition(f"test-{variant}", ("clean",), (variant,)) for variant in variants]
    if text in ("rotation", "rotation-grouped"):
        return [Condition("rotation", copies, copies)]
    if text == SHUFFLED:
        return [Condition(text, copies, copies)]
    if text == "rotation-upright":
        return [Condition(text, copies[:1], copies[1:])]
    if kind == "rotation-upright":
        angle = parameters.whole(amount, option("conditions", kind), 0, 359)
        return [Condition(f"{kind}:{angle}", copies[:1], (f"rotated:{angle}",))]
    raise InputError(
        f"Unknown condition {text!r}. Choose from {', '.join(_ALL)} and all; give a level or an "
        "angle as in noise:0.05 (with a decimal point) or rotation-upright:45. There are also "
        "gaussian:SIGMA, blur:SIGMA and gain:FACTOR, each with or without test- before it."
    )


def _amount(kind: str, text: str) -> str:
    subject = option("conditions", kind)
    most, example = PERTURBATIONS[kind.removeprefix("test-")]
    if most == 1:
        return parameters.plain(parameters.fraction(text, subject))
    if not text or not 0 <= (amount := parameters.decimal(text, subject)) <= most:
        raise InputError(f"{subject} needs an amount from 0 to {most}, as in {kind}:{example}.")
    return parameters.plain(amount.copy_abs())


def variants_of(conditions: Sequence[Condition]) -> list[str]:
    """Return each variant once, the clean one first."""
    found = dict.fromkeys(variant for c in conditions for variant in c.train + c.test)
    return sorted(found, key=lambda variant: variant != "clean")


def apply_variant(
    variant: str, picture: np.ndarray, seed: tuple[int, int], interpolation: str
) -> np.ndarray:
    """Return the changed picture. `seed` is the run's and the image's number, not a block's."""
    kind, _, amount = variant.partition(":")
    if kind in ("noise", "gaussian"):
        add = perturb.salt_and_pepper if kind == "noise" else perturb.gaussian_noise
        return add(picture, float(amount), (*seed, *Decimal(amount).as_integer_ratio()))
    if kind in ("blur", "gain"):
        return (perturb.blur if kind == "blur" else perturb.gain)(picture, float(amount))
    return perturb.rotate(picture, int(amount), interpolation) if kind == "rotated" else picture
