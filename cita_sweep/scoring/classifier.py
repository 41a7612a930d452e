"""The settings of LDA, and the rate by which choices are made."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from cita_sweep.errors import InputError, require_choice

# The paper's. Cumulative features are nearly collinear:
# less breaks the factorisation, and more blurs them.
SHRINKAGE = 1e-8
PRIORS = ("observed", "equal")
METRICS = ("plain", "balanced")


class Measure(NamedTuple):
    """A kind of success rate."""

    metric: str
    pooled: bool = False


@dataclass(frozen=True)
class Classifier:
    shrinkage: float | str = SHRINKAGE  # or "auto"
    priors: str = "observed"
    metric: str = "plain"
    pooled: bool = False  # choose by the rate of all images, and not by the mean of the folds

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
    # These two follow from the folds and the store, and are no options.
    pooled: bool = False
    default_shrinkage: float | str = "auto"  # for a descriptor that has none

    def __post_init__(self) -> None:
        checked = self.classifier(None).shrinkage
        object.__setattr__(self, "shrinkage", None if self.shrinkage is None else checked)

    @property
    def options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("shrinkage", "priors", "metric")}

    @property
    def measures(self) -> list[Measure]:
        """All that are stored."""
        return [Measure(metric, kind) for metric in METRICS for kind in {False, self.pooled}]

    def classifier(self, descriptor: object) -> Classifier:
        own = getattr(descriptor, "shrinkage", self.default_shrinkage)
        shrinkage = own if self.shrinkage is None else self.shrinkage
        return Classifier(shrinkage, self.priors, self.metric, self.pooled)


def parse_shrinkage(value: Any) -> float | str:
    if value == "auto":
        return value
    try:
        if 1e-10 <= float(value) <= 1:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f"--shrinkage must lie between 1e-10 and 1, or be auto, not {value}.")
