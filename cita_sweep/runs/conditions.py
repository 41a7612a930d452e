"""Benchmark conditions: which variants of the images are trained on, and which are tested."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from cita_sweep import parameters
from cita_sweep.errors import InputError
from cita_sweep.images.pixels import perturb

NOISE_LEVELS = ("0.01", "0.05", "0.07", "0.1", "0.5", "0.7")
ANGLES = tuple(range(0, 271, 45))
SHUFFLED = "rotation-paper"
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
        raise InputError("--conditions is empty. Give at least one, such as clean.")
    return conditions


def _expand(text: str) -> list[Condition]:
    kind, _, amount = text.partition(":")
    copies = tuple(f"rotated:{angle}" for angle in ANGLES)
    if text == "all":
        return [condition for name in _ALL for condition in _expand(name)]
    if text == "clean":
        return [Condition(text, (text,), (text,))]
    if kind in ("noise", "test-noise"):
        levels = (
            parameters.fraction(a, f"--conditions {kind}")
            for a in ([amount] if amount else NOISE_LEVELS)
        )
        return [
            Condition(
                f"{kind}:{level}",
                (f"noise:{level}" if kind == "noise" else "clean",),
                (f"noise:{level}",),
            )
            for level in map(parameters.plain, levels)
        ]
    if text in ("rotation", "rotation-grouped"):
        return [Condition("rotation", copies, copies)]
    if text == SHUFFLED:
        return [Condition(text, copies, copies)]
    if text == "rotation-upright":
        return [Condition(text, copies[:1], copies[1:])]
    if kind == "rotation-upright":
        angle = parameters.whole(amount, "--conditions rotation-upright", 0, 359)
        return [Condition(f"{kind}:{angle}", copies[:1], (f"rotated:{angle}",))]
    raise InputError(
        f"Unknown condition {text!r}. Choose from {', '.join(_ALL)} and all; give a level or an "
        "angle as in noise:0.05 (with a decimal point) or rotation-upright:45."
    )


def variants_of(conditions: Sequence[Condition]) -> list[str]:
    """Each variant once, the clean one first."""
    found = dict.fromkeys(variant for c in conditions for variant in c.train + c.test)
    return sorted(found, key=lambda variant: variant != "clean")


def apply_variant(
    variant: str, picture: np.ndarray, seed: tuple[int, int], interpolation: str
) -> np.ndarray:
    """`seed` is the run's seed and the image's number, so noise does not depend on chunking."""
    kind, _, amount = variant.partition(":")
    if kind == "noise":
        return perturb.salt_and_pepper(
            picture, float(amount), (*seed, *Decimal(amount).as_integer_ratio())
        )
    return perturb.rotate(picture, int(amount), interpolation) if kind == "rotated" else picture
