"""A run's scoring options decide which classifier scores each descriptor, and by which rate."""

from dataclasses import dataclass, replace
from typing import Any

from cita_sweep import parameters
from cita_sweep.errors import InputError, option
from cita_sweep.options import ScoringFields, names_in
from cita_sweep.scoring.classifiers.lda.classifier import Lda
from cita_sweep.scoring.classifiers.lda.shrinkage import SHRINKAGE as SHRINKAGE
from cita_sweep.scoring.classifiers.lda.shrinkage import parse_shrinkage
from cita_sweep.scoring.rates import METRICS as METRICS
from cita_sweep.scoring.rates import Measure
from cita_sweep.scoring.validation import Classifier


@dataclass(frozen=True)
class Scoring(ScoringFields):
    """These are the options that a user gives. Without a shrinkage, each descriptor has its own."""

    # These two follow from the folds and the store, and are no options.
    pooled: bool = False
    default_shrinkage: float | str = "auto"  # for a descriptor that has none

    def __post_init__(self) -> None:
        if self.shrinkage is not None:
            object.__setattr__(self, "shrinkage", parse_shrinkage(self.shrinkage))
        parameters.check_fields(self, ScoringFields)

    @property
    def options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names_in(ScoringFields)}

    @property
    def measure(self) -> Measure:
        """Return the rate by which choices are made."""
        return Measure(self.metric, self.pooled)

    @property
    def measures(self) -> list[Measure]:
        """Return all the rates that are stored."""
        return [Measure(metric, kind) for metric in METRICS for kind in {False, self.pooled}]

    def after_sweep(self, tuning: dict[str, Any]) -> "Scoring":
        """Return the options for a method that a sweep tuned, which fills in what these lack."""
        return replace(self, shrinkage=self.shrinkage or tuning.get("shrinkage"))

    def require_prefixes(self) -> None:
        """Refuse options under which a curve's prefixes cannot be scored at once."""
        if self.shrinkage == "auto":
            raise InputError(
                f"{option('shrinkage', 'auto')} does not work in the paper's sweep, which scores "
                "every number of iterations at once. Give a number, or sweep a few with "
                f"{option('method', 'cita')}."
            )

    def classifier(self, descriptor: object) -> Classifier:
        """Return the classifier that scores this descriptor's features."""
        return self.lda(descriptor)

    def lda(self, descriptor: object) -> Lda:
        """Return the descriptor's LDA, which is what a saved model always is."""
        own = getattr(descriptor, "shrinkage", self.default_shrinkage)
        return Lda(own if self.shrinkage is None else self.shrinkage, self.priors)
