"""A classifier is given a `CrossValidation`, and answers with an `Outcome`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from cita_sweep.scoring.labelled import LabelledTable
from cita_sweep.scoring.rates import Measure
from cita_sweep.scoring.splits.split import Split
from cita_sweep.scoring.stages import Record, Subtask


@dataclass(frozen=True)
class CrossValidation:
    """A cross-validation is labelled features, splits of their rows, and what to find out.

    A split trains on rows of `train` and tests rows of `test`. The two tables differ if images are
    tested under another condition. Inner splits lie wholly within `train`.
    """

    train: LabelledTable
    test: LabelledTable
    splits: Sequence[Split]
    measure: Measure = Measure()  # noqa: RUF009  (immutable); every choice is made by this rate
    nested: bool = False  # whether the rates of the inner splits are wanted
    prefix_step: int = 0  # if it is n, the first n, 2n, ... columns are settings of their own

    def by_row(self, predicted: Sequence[np.ndarray]) -> np.ndarray:
        """Return each test row's predicted class, or NaN. The test sets must not overlap."""
        classes = np.full(self.test.table.rows, np.nan)
        for split, own in zip(self.splits, predicted, strict=True):
            classes[split.test.contains()] = own
        return classes


@dataclass(frozen=True)
class Outcome(Record):
    """An outcome is what a classifier found, with an entry for each split.

    Rates are `(split, kind, setting)` arrays, as `rates.RateCounter` gives them.
    """

    predicted: list[np.ndarray]  # the classes of the test set; with prefixes, by the best one
    choices: np.ndarray  # the value that the fit was given or tuned, or NaN if it has none
    inner_rates: list[np.ndarray] = field(default_factory=list)  # if nested; by `measure.metric`
    prefix_rates: dict[str, np.ndarray] = field(default_factory=dict)  # by metric


class Classifier(ABC):
    """A classifier is a way of fitting models. It holds only settings, and must be hashable."""

    @abstractmethod
    def cross_validate(self, validation: CrossValidation) -> Subtask[Outcome]:
        """Return the subtasks that fit and test a model for each split. Compute nothing yet."""

    def memory(self, rows: int, width: int, classes: int, parts: int) -> int:
        """Return the bytes that one subtask needs. By default that is the table and a copy."""
        return 2 * 8 * rows * width

    def warn_of_risks(  # noqa: B027  (most classifiers have none)
        self, subject: str, widths: ArrayLike, freedom: tuple[int, int], by_prefix: bool = False
    ) -> None:
        """Warn if scores could mislead with these numbers of features and degrees of freedom."""
