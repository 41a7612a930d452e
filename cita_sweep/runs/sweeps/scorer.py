"""This module scores the cells of a sweep, and chooses a setting within each training set."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from cita_sweep.engine.job import Values
from cita_sweep.runs.plan import Workload
from cita_sweep.scoring.labelled import LabelledTable
from cita_sweep.scoring.options import Scoring
from cita_sweep.scoring.rates import METRICS, mean_rate, split_rates
from cita_sweep.scoring.splits.split import fold_splits
from cita_sweep.scoring.stages import Subtask
from cita_sweep.scoring.statistics.choosing import best_parameters, chosen_setting, chosen_step
from cita_sweep.scoring.validation import CrossValidation, Outcome
from cita_sweep.store.access import Store
from cita_sweep.store.layouts.sweeps import SweepLayout
from cita_sweep.store.schema.layout import Cell
from cita_sweep.store.schema.variables import rate_name


@dataclass(frozen=True)
class SweepScorer:
    """A sweep's scorer cross-validates each table of a cell, and keeps the best count of steps."""

    features: SweepLayout
    scoring: Scoring
    default: tuple[int, ...] | None  # the setting that others must beat

    def workload(self) -> Workload:
        cells = self.features.layout.cells("features")
        tables = self.features.tables(cells[0])
        classifier = self.scoring.classifier(tables[-1].method.descriptor)
        return Workload(Counter({classifier: len(cells) * len(tables)}), self.features.prefix_step)

    def inputs(self, cell: Cell) -> list[Cell]:
        return [cell]

    def score(self, cell: Cell, store: Store) -> Subtask[Values]:
        labels, features = store.read("class_index"), self.features
        splits = fold_splits(store.read("fold_part"), range(store.layout.sizes["fold"]))
        nested = "inner_success_rate" not in store.layout.absent
        columns = []
        for stored, table in zip(features.tables(cell), features.open(store, cell), strict=True):
            data = LabelledTable(table, labels)
            validation = CrossValidation(
                data, data, splits, self.scoring.measure, nested, features.prefix_step
            )
            outcome = self.scoring.classifier(stored.method.descriptor).cross_validate(validation)
            columns.append(Subtask(partial(self._columns, validation), outcome))
        return Subtask(partial(self._scores, cell, store), columns)

    def summarise(self, store: Store) -> Values:
        """Return the nested variables: each fold tests the setting that was chosen without it."""
        layout, grid = store.layout, self.features.grid
        shape = [layout.sizes[dim] for dim in layout.cell_dims("scores")]
        if "dropped_in_round" not in layout.absent and store.read("dropped_in_round").any():
            return {}  # the cells that are left were chosen with every fold
        inner = store.read(rate_name("inner_success_rate", "plain", self.scoring.pooled))
        by_step = inner.reshape(layout.sizes["fold"], *shape, -1)
        found = list(map(best_parameters, by_step))
        if self.default is not None:
            inner = store.read("inner_fold_success_rate")
            by_fold = inner.reshape(*inner.shape[:2], *shape, -1)
            trained = layout.sizes["image"] - np.bincount(store.read("fold_part"))
            found = [
                chosen_setting(rates, self._default_with_step, count)
                for rates, count in zip(by_fold, trained, strict=False)
            ]
        choices = [choice[: len(grid)] for choice in found]
        dims = layout.variable("success_rate").dims
        values: Values = {
            f"nested_{option.name}": store.read(dim)[chosen]
            for option, dim, chosen in zip(grid, dims, np.transpose(choices), strict=True)
        }
        for name in (rate_name("success_rate", *measure) for measure in self.scoring.measures):
            if f"nested_{name}" not in layout.absent:
                values[f"nested_{name}"] = [
                    store.select(f"fold_{name}", (fold, *choice))
                    for fold, choice in enumerate(choices)
                ]
        return values

    def _columns(self, validation: CrossValidation, outcome: Outcome) -> tuple[Values, np.ndarray]:
        """Return variables whose last axis counts iterations, and each image's prediction."""
        labels, splits = validation.test.labels, validation.splits
        rates = outcome.prefix_rates or {
            metric: split_rates(labels, splits, outcome.predicted, metric, by_block=True)
            for metric in METRICS
        }
        columns = {"fold_shrinkage": outcome.choices[:, None]}
        for metric, pooled in self.scoring.measures:
            columns[rate_name("fold_success_rate", metric, pooled)] = rates[metric][:, int(pooled)]
        if validation.nested:
            inner = np.array(outcome.inner_rates)  # fold, inner fold, kind, setting
            columns["inner_fold_success_rate"] = inner[:, :, int(self.scoring.pooled)]
            means = np.array(list(map(mean_rate, inner)))
            for pooled in {False, self.scoring.pooled}:
                columns[rate_name("inner_success_rate", "plain", pooled)] = means[:, int(pooled)]
        return columns, validation.by_row(outcome.predicted)

    def _scores(
        self, cell: Cell, store: Store, found: Iterable[tuple[Values, np.ndarray]]
    ) -> Values:
        """Return a cell's variables, from the `_columns` of its cross-validations."""
        columns, predictions = zip(*found, strict=True)
        by_step = {name: np.concatenate([c[name] for c in columns], -1) for name in columns[0]}
        is_default = self.default is not None and self.default[: len(cell)] == cell
        default = self._default_with_step[-1] if is_default else None
        leading = by_step[rate_name("fold_success_rate", *self.scoring.measure)]
        best = chosen_step(leading, default, int((store.read("test_fold") >= 0).sum()))
        predicted = predictions[
            0 if self.features.prefix_step else best
        ]  # prefixes give only the best's
        values = {
            "predicted": predicted,
            "optimal_iterations": (self.features.steps or [None])[best],
        }
        for measure in self.scoring.measures:
            name = rate_name("success_rate", *measure)
            by_step[name] = mean_rate(by_step[f"fold_{name}"])
            values[f"best_{name}"] = by_step[name][best]
        return values | {
            name: v if self.features.steps else v[..., 0] for name, v in by_step.items()
        }

    @property
    def _default_with_step(self) -> tuple[int, ...]:
        default = self.default or ()
        return default if self.features.steps else (*default, 0)
