"""The settings of LDA, and the rate by which choices are made."""

from dataclasses import dataclass
from typing import Any

from cita_sweep.errors import InputError, require_choice

# Cumulative features are nearly collinear: less breaks the factorisation, more blurs them.
SHRINKAGE = 1e-8
PRIORS = ("observed", "equal")
METRICS = ("plain", "balanced")


@dataclass(frozen=True)
class Classifier:
    shrinkage: float | str = SHRINKAGE  # or "auto"
    priors: str = "observed"
    metric: str = "plain"

    def __post_init__(self) -> None:
        object.__setattr__(self, "shrinkage", parse_shrinkage(self.shrinkage))
        require_choice("--priors", self.priors, PRIORS)
        require_choice("--metric", self.metric, METRICS)


@dataclass(frozen=True)
class Scoring:
    """What a user asks for. Without a shrinkage, each descriptor has its own."""

    shrinkage: float | str | None = None
    priors: str = "observed"
    metric: str = "plain"

    def __post_init__(self) -> None:
        checked = self.classifier(None).shrinkage
        object.__setattr__(self, "shrinkage", None if self.shrinkage is None else checked)

    def classifier(self, descriptor: object) -> Classifier:
        own = getattr(descriptor, "shrinkage", SHRINKAGE)
        return Classifier(
            own if self.shrinkage is None else self.shrinkage, self.priors, self.metric
        )


def parse_shrinkage(value: Any) -> float | str:
    if value == "auto":
        return value
    try:
        if 1e-10 <= float(value) <= 1:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f"--shrinkage must lie between 1e-10 and 1, or be auto, not {value}.")
