"""`Lda` is the classifier. It plans a cross-validation, and fits single models."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cita_sweep.errors import option, warn
from cita_sweep.scoring import labelled
from cita_sweep.scoring.classifiers.lda.shrinkage import (
    LEAST_SAFE_SHRINKAGE,
    SHRINKAGE,
    best_candidate,
    near_singular,
    parse_shrinkage,
)
from cita_sweep.scoring.classifiers.lda.training import MODEL_BYTES_AT_ONCE, Trainer, Tuning
from cita_sweep.scoring.labelled import LabelledTable
from cita_sweep.scoring.rates import METRICS, Hits, Measure, Prediction, RateCounter, mean_rate
from cita_sweep.scoring.splits.split import RowSet
from cita_sweep.scoring.stages import Subtask
from cita_sweep.scoring.validation import Classifier, CrossValidation, Outcome

_DEALT_PARTS = 5
_FEWEST_TO_WARN_OF = 16  # with fewer images than that, a score says that they are few

PrefixRates = dict[str, np.ndarray]  # by metric


@dataclass(frozen=True)
class Lda(Classifier):
    """This is LDA with a shrunk covariance. What each split's fit chooses is its shrinkage."""

    shrinkage: float | str = SHRINKAGE  # or "auto"
    priors: str = "observed"

    def __post_init__(self) -> None:
        object.__setattr__(self, "shrinkage", parse_shrinkage(self.shrinkage))

    def cross_validate(self, validation: CrossValidation) -> Subtask[Outcome]:
        fixed = None if self.shrinkage == "auto" else float(self.shrinkage)
        trainer = Trainer(validation.train, self.priors, by_prefix=bool(validation.prefix_step))
        return _Planner(validation, trainer, fixed).outcome()

    def final_choice(self, trainer: Trainer, rows: RowSet, measure: Measure) -> float:
        """Return the shrinkage for a model that trains on every part of `rows`' division."""
        if self.shrinkage != "auto":
            return float(self.shrinkage)
        data = trainer.data
        freedom = data.table.rows - data.class_count
        # The folds train on fewer rows, so they cannot see a collapse that lies just here.
        is_at_risk = len(near_singular(data.table.width, (freedom, freedom)))
        least = LEAST_SAFE_SHRINKAGE if is_at_risk else 0
        trainer.moments(rows)  # now, so that the search and the later fits share them
        return trainer.best_shrinkage(rows.part, measure, least).compute()

    def record(self, choice: float) -> dict[str, Any]:
        """Return what a saved model records of how it was fitted."""
        return {"shrinkage": choice, "asked_shrinkage": self.shrinkage, "priors": self.priors}

    def memory(self, rows: int, width: int, classes: int, parts: int) -> int:
        moments = 8 * (parts + 4) * width * (width + classes)
        if len(labelled.spans_of(rows)) > 1:
            moments *= 3  # two more while spans are merged
        return MODEL_BYTES_AT_ONCE + moments + 8 * 4 * width * min(rows, labelled.ROWS_PER_BLOCK)

    def warn_of_risks(
        self, subject: str, widths: ArrayLike, freedom: tuple[int, int], by_prefix: bool = False
    ) -> None:
        if self.shrinkage == "auto" or float(self.shrinkage) >= LEAST_SAFE_SHRINKAGE:
            return
        counts = near_singular(widths, freedom)
        if not len(counts) or counts[-1] < _FEWEST_TO_WARN_OF:
            return
        span = " to ".join(dict.fromkeys(map(str, counts[[0, -1]])))
        remedy = "Use"
        if by_prefix:
            remedy = f"Lower {option('iterations')}, or sweep with {option('method', 'cita')}"
        warn(
            f"{subject} has about as many features ({span}) as training images, and a shrinkage "
            f"of only {self.shrinkage:g}. A model can then do far worse than its score. "
            f"{remedy} {option('shrinkage', 'auto')}."
        )


class _Planner:
    """A planner builds the subtasks of one cross-validation: inner splits first, then outer."""

    def __init__(self, validation: CrossValidation, trainer: Trainer, fixed: float | None) -> None:
        self._validation, self._trainer, self._fixed = validation, trainer, fixed
        self._splits, self._measure = validation.splits, validation.measure
        self._step = validation.prefix_step
        self._counters = {
            m: RateCounter(validation.test.labels, [self._splits], m) for m in METRICS
        }
        # Splits of one division share their sums. Each division is finished before the next.
        divisions = groupby(range(len(self._splits)), lambda at: id(self._splits[at].train.part))
        self._divisions = [list(numbers) for _, numbers in divisions]

    def outcome(self) -> Subtask[Outcome]:
        # Subtasks refer to the planner. If it kept any, only the garbage collector would free
        # its tables, and a worker would pile up their cached blocks.
        tunings = [self._tuning(numbers) for numbers in self._divisions]
        tests = partial(self._outer_tests, tunings)
        if not self._step or self._validation.test.is_one_block:
            return Subtask(self._from_every_setting, tests(list), tunings)
        # The predictions of every prefix are too large to keep, so the best are made again.
        rates = Subtask(self._prefix_rates, tests(self._prefix_hits))
        return Subtask(self._outcome, tests(self._best, rates), tunings, rates)

    def _tuning(self, numbers: Sequence[int]) -> Subtask[Tuning]:
        """Return the subtask that cross-validates within the training sets of these splits."""
        pools = {}
        if self._fixed is None or self._validation.nested:
            pools = {number: pool for number in numbers if (pool := self._splits[number].inner())}
        inner_rates = self._trainer.rates(list(pools.values()), self._measure.metric, self._fixed)
        undivided = [number for number in numbers if self._fixed is None and number not in pools]

        def tuning(rates: list[np.ndarray], dealt: Iterator[float]) -> Tuning:
            found: Tuning = dict.fromkeys(numbers, (self._fixed, None))
            found |= {number: (own, None) for number, own in zip(undivided, dealt, strict=True)}
            return found | dict(zip(pools, map(self._chosen, rates), strict=True))

        dealt = [self._shrinkage_by_dealing(self._splits[number].train) for number in undivided]
        return Subtask(tuning, inner_rates, dealt)

    def _chosen(self, inner_rates: np.ndarray) -> tuple[float, np.ndarray]:
        """Return a split's shrinkage, and the inner rates of its settings."""
        if self._fixed is not None:
            return self._fixed, self._at_whole_steps(inner_rates)
        rates = mean_rate(inner_rates)[int(self._measure.pooled)]
        best = int(rates.argmax())
        return best_candidate(rates), inner_rates[..., best : best + 1]

    def _shrinkage_by_dealing(self, train: RowSet) -> Subtask[float]:
        """Choose for a training set without inner splits, by dealing each class into parts."""
        data, rows = self._validation.train, train.indices()
        subset = LabelledTable(data.table.subset(rows), data.labels[rows])
        part = np.empty(len(rows), np.int8)
        for label in np.unique(subset.labels):
            members = subset.labels == label
            part[members] = np.arange(members.sum()) % _DEALT_PARTS
        return Trainer(subset, self._trainer.priors).best_shrinkage(part, self._measure)

    def _outer_tests(
        self, tunings: Sequence[Subtask[Tuning]], summarise: Any, *needs: Subtask[Any]
    ) -> list[Subtask[Any]]:
        test, tests = self._validation.test, []
        for numbers, tuning in zip(self._divisions, tunings, strict=True):
            models = [(number,) for number in numbers]
            tests += self._trainer.tests(test, self._splits, models, tuning, summarise, *needs)
        return tests

    def _from_every_setting(
        self, spans: Iterable[list[Prediction]], tunings: Iterable[Tuning]
    ) -> Outcome:
        predictions, rates = list(chain.from_iterable(spans)), {}
        if self._step:
            rates = self._prefix_rates([self._prefix_hits(predictions)])
            predictions = self._best(predictions, rates)
        return self._outcome([predictions], tunings, rates)

    def _outcome(
        self, spans: Iterable[list[Prediction]], tunings: Iterable[Tuning], rates: PrefixRates
    ) -> Outcome:
        blocks: list[list[np.ndarray]] = [[] for _ in self._splits]
        for (number,), _, classes in chain.from_iterable(spans):
            blocks[number].append(classes[0])
        tuned = [entry for tuning in tunings for entry in tuning.values()]
        choices = np.array([shrinkage for shrinkage, _ in tuned])
        inner_rates = [inner for _, inner in tuned if inner is not None]
        return Outcome(list(map(np.concatenate, blocks)), choices, inner_rates, rates)

    def _prefix_hits(self, predictions: Iterable[Prediction]) -> dict[str, Hits]:
        hits: dict[str, Hits] = {metric: {} for metric in METRICS}
        for prediction in predictions:
            for metric, counter in self._counters.items():
                counter.add(hits[metric], prediction)
        return hits

    def _prefix_rates(self, spans: Iterable[dict[str, Hits]]) -> PrefixRates:
        spans = list(spans)
        return {
            metric: self._at_whole_steps(counter.rates(span[metric] for span in spans))
            for metric, counter in self._counters.items()
        }

    def _best(self, predictions: Iterable[Prediction], rates: PrefixRates) -> list[Prediction]:
        """Return the predictions of the best prefix alone."""
        metric, pooled = self._measure
        width = (int(mean_rate(rates[metric][:, int(pooled)]).argmax()) + 1) * self._step
        return [(splits, rows, classes[[width - 1]]) for splits, rows, classes in predictions]

    def _at_whole_steps(self, rates: np.ndarray) -> np.ndarray:
        return rates[..., self._step - 1 :: self._step] if self._step else rates
