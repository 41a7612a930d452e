"""A sweep: score each cell of a descriptor's grid, and choose within each training set."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from cita_sweep.descriptors.grid import STEPS, Option, default_place
from cita_sweep.descriptors.protocol import Curve, curve_of, wants_colour
from cita_sweep.descriptors.registry import Joints, Method, joints_of
from cita_sweep.engine.job import Values
from cita_sweep.errors import InputError, require_choice
from cita_sweep.images.labelled_pixels import Pixel
from cita_sweep.runs.inputs.prepared import Inputs
from cita_sweep.runs.plan import MAX_CELLS, Plan
from cita_sweep.runs.sweeps.contents import blueprint_of, require_free_names
from cita_sweep.scoring.choosing import chosen_setting, chosen_step
from cita_sweep.scoring.classifier import Scoring
from cita_sweep.scoring.labelled import LabelledTable
from cita_sweep.scoring.optimum import best_parameters
from cita_sweep.scoring.rates import METRICS, mean_rate, split_rates
from cita_sweep.scoring.splits.split import fold_splits
from cita_sweep.scoring.stages import Subtask
from cita_sweep.scoring.validation import Classifier, CrossValidation, Outcome
from cita_sweep.store.access import Store
from cita_sweep.store.rows import sweep_tables
from cita_sweep.store.schema import Cell
from cita_sweep.store.variables import rate_name


@dataclass(frozen=True)
class Sweep:
    """Each setting has a vector of its own, unless the descriptor declares a `Curve`."""

    method: Method
    grid: tuple[Option, ...]  # a count of iterations comes last, and lies within each cell
    nested: bool = True
    scoring: Scoring = Scoring()  # noqa: RUF009  (frozen)
    search: str = "grid"
    feature_counts: Any = None  # an array over the grid, found by `plan`; not for a curve
    settings: tuple[Method, ...] = ()  # in a sweep across methods, the values of its one option
    default: tuple[int, ...] | None = None  # the setting that others must beat, found by `plan`
    joints: Joints = field(default_factory=dict)  # found by `plan`

    def __post_init__(self) -> None:
        require_choice("--search", self.search, ("grid", "halving"))
        if (cells := math.prod(self.shape)) > MAX_CELLS:
            raise InputError(
                f"The grid has {cells:,} settings and the limit is {MAX_CELLS:,}. "
                "Give fewer values."
            )
        require_free_names(self.method, self.grid)
        self.needs_colour  # noqa: B018
        if self.curve:
            self.scoring.require_prefixes()

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached, so that a worker that is asked imports the descriptor."""
        return {k: v for k, v in vars(self).items() if k not in ("needs_colour", "curve")}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(option.values) for option in self.grid if not option.counts_steps)

    @property
    def steps(self) -> tuple[int, ...]:
        return self.grid[-1].values if self.grid[-1].counts_steps else ()

    @property
    def is_built_in(self) -> bool:
        return all(method.is_built_in for method in (self.method, *self.settings))

    @cached_property
    def curve(self) -> Curve | None:
        return curve_of(self._first_method.descriptor)

    @cached_property
    def needs_colour(self) -> bool:
        """Asking builds every setting's descriptor, which refuses an invalid value."""
        cells, counts = np.ndindex(self.shape), self.steps or [None]
        every = (self._method_at(cell, count) for cell in cells for count in counts)
        methods = [self._first_method] if self.curve else every  # its grid is checked as it is read
        return any([wants_colour(method.descriptor) for method in methods])  # noqa: C419

    def plan(self, inputs: Inputs, out: str) -> Plan:
        job = replace(self, scoring=inputs.suited(self.scoring))
        classifier = job._classifier_of(self._first_method)
        if self.curve:
            counts = np.multiply(self.steps, len(self.curve.channels))
            validations = math.prod(self.shape)
            subject = "The paper's LDA"
        else:
            if job.feature_counts is None:
                job = replace(job, feature_counts=self._count_features(inputs))
            counts, validations = job.feature_counts, job.feature_counts.size
            subject = self.method.title
        for method, count in zip(self.settings, counts, strict=False):
            job._classifier_of(method).warn_of_risks(method.title, count, inputs.freedom)
        if not self.settings:
            classifier.warn_of_risks(subject, counts, inputs.freedom, bool(self.curve))
        settings = {"nested": self.nested, "search": self.search, **self.scoring.options}
        if not self.curve and inputs.format.keeps_default_setting:
            default = (0,) if self.settings else default_place(self.method, self.grid)
            job, settings["default_setting"] = replace(job, default=default), default
        if joints := joints_of(self.settings, inputs.feature_count):
            job, settings["joints"] = replace(job, joints=joints), joints
        blueprint = blueprint_of(inputs, self.method, self.grid, self.curve or counts, settings)
        longest = int(counts.max())
        return Plan(
            out, job, inputs, blueprint, longest, {classifier: validations}, bool(self.curve)
        )

    def extract(
        self, cell: Cell, pictures: Sequence[Any], first: int, names: Sequence[str]
    ) -> Values:
        method = self._method_at(cell)
        if self.curve:
            curves = np.array(list(map(cast(Any, method.descriptor).curves_of, pictures)))
            return {self.curve.variable: curves if curves.shape[2] > 1 else curves[..., 0]}
        counts = np.atleast_1d(self.feature_counts[cell])
        features = np.full((len(pictures), len(counts), self.feature_counts.max()), np.nan)
        if isinstance(pictures[0], Pixel):
            for at, (steps, count) in enumerate(zip(self.steps or [None], counts, strict=True)):
                found = self._method_at(cell, steps).features_at(pictures, names, count)
                features[:, at, :count] = found
            return {"features": features if self.steps else features[:, 0]}
        for rows, picture, name in zip(features, pictures, names, strict=True):
            vectors = self._vectors(method, picture, name)
            for row, vector, count in zip(rows, vectors, counts, strict=True):
                if len(vector) != count:
                    raise InputError(
                        f"Method {method.title} gave {len(vector)} values for {name} and {count} "
                        "for another image. Mend the method, or leave out the image."
                    )
                row[:count] = vector
        return {"features": features if self.steps else features[:, 0]}

    def method_name(self, cell: Cell) -> str:
        method = self.settings[cell[0]] if self.settings else self.method
        return method.joined_name or method.target

    def inputs(self, cell: Cell) -> list[Cell]:
        return [cell]

    def score(self, cell: Cell, store: Store) -> Subtask[Values]:
        """Cross-validate each count of iterations. A curve's are the prefixes of its last."""
        table_at, labels = sweep_tables(store, cell), store.read("class_index")
        splits = fold_splits(store.read("fold_part"), range(store.layout.sizes["fold"]))
        nested = "inner_success_rate" not in store.layout.absent
        settings, prefix_step = list(enumerate(self.steps or [None])), 0
        if self.curve:
            settings, prefix_step = settings[-1:], len(self.curve.channels)
        columns = []
        for step, count in settings:
            method = self._method_at(cell, count)
            table = replace(table_at(step), joints=tuple(self.joints.get(method.joined_name, ())))
            data = LabelledTable(table, labels)
            validation = CrossValidation(
                data, data, splits, self.scoring.measure, nested, prefix_step
            )
            outcome = self._classifier_of(method).cross_validate(validation)
            columns.append(Subtask(partial(self._columns, validation), outcome))
        return Subtask(partial(self._scores, cell, store), columns)

    def summarise(self, store: Store) -> Values:
        """Each fold's setting is chosen without it, and then tested on it."""
        layout = store.layout
        if "dropped_in_round" not in layout.absent and store.read("dropped_in_round").any():
            return {}  # the cells that are left were chosen with every fold
        inner = store.read(rate_name("inner_success_rate", "plain", self.scoring.pooled))
        by_step = inner.reshape(layout.sizes["fold"], *self.shape, -1)
        found = list(map(best_parameters, by_step))
        if self.default is not None:
            inner = store.read("inner_fold_success_rate")
            by_fold = inner.reshape(*inner.shape[:2], *self.shape, -1)
            trained = layout.sizes["image"] - np.bincount(store.read("fold_part"))
            found = [
                chosen_setting(rates, self._default_with_step, count)
                for rates, count in zip(by_fold, trained, strict=False)
            ]
        choices = [choice[: len(self.grid)] for choice in found]
        dims = layout.variable("success_rate").dims
        values: Values = {
            f"nested_{option.name}": store.read(dim)[chosen]
            for option, dim, chosen in zip(self.grid, dims, np.transpose(choices), strict=True)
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
        best = chosen_step(leading, default, _tested(store))
        predicted = predictions[0 if self.curve else best]  # a curve has only those of its best
        values = {"predicted": predicted, "optimal_iterations": (self.steps or [None])[best]}
        for measure in self.scoring.measures:
            name = rate_name("success_rate", *measure)
            by_step[name] = mean_rate(by_step[f"fold_{name}"])
            values[f"best_{name}"] = by_step[name][best]
        return values | {name: v if self.steps else v[..., 0] for name, v in by_step.items()}

    @property
    def _default_with_step(self) -> tuple[int, ...]:
        default = self.default or ()
        return default if self.steps else (*default, 0)

    @property
    def _first_method(self) -> Method:
        return self._method_at((0,) * len(self.shape))

    def _method_at(self, cell: Cell, count: int | None = None) -> Method:
        if self.settings:
            return self.settings[cell[0]]
        values = {o.name: o.values[index] for o, index in zip(self.grid, cell, strict=False)}
        if self.steps:
            values[STEPS] = self.steps[-1] if count is None else count
        return self.method.with_options(values)

    def _classifier_of(self, method: Method) -> Classifier:
        return self.scoring.classifier(method.descriptor)

    def _count_features(self, inputs: Inputs) -> np.ndarray:
        if self.settings:
            return np.array(list(map(inputs.feature_count, self.settings)), np.int32)
        with inputs.example(self.needs_colour) as (picture, name):
            lengths = [
                list(map(len, self._vectors(self._method_at(cell), picture, name)))
                for cell in np.ndindex(self.shape)
            ]
        return np.reshape(lengths, [len(option.values) for option in self.grid]).astype(np.int32)

    def _vectors(self, method: Method, picture: np.ndarray, name: str) -> list[np.ndarray]:
        if self.steps:
            return method.features_along(picture, name, self.steps)
        return [method.features(picture, name)]


def _tested(store: Store) -> int:
    return int((store.read("test_fold") >= 0).sum())
