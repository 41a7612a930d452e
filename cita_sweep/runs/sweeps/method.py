"""A sweep over the options of any descriptor."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from cita_sweep.descriptors.grid import STEPS, Option
from cita_sweep.descriptors.protocol import wants_colour
from cita_sweep.descriptors.registry import Method
from cita_sweep.engine.job import Values
from cita_sweep.errors import InputError
from cita_sweep.runs.inputs.reading import Inputs
from cita_sweep.runs.plan import Plan
from cita_sweep.runs.sweeps.grid import Contents, GridSweep, Scores
from cita_sweep.scoring.classifier import Measure
from cita_sweep.scoring.rates import fold_rates_of
from cita_sweep.scoring.singularity import warn_if_near_singular
from cita_sweep.scoring.tuning import Tuning
from cita_sweep.store.access import Store
from cita_sweep.store.rows import sweep_rows
from cita_sweep.store.schema import Cell, Options, declared

# `sel(method=...)` and its like would silently select nothing.
_ARGUMENTS_OF_SEL = ("method", "tolerance", "drop", "indexers")


@dataclass(frozen=True)
class MethodSweep(GridSweep):
    method: Method
    grid: tuple[Option, ...]
    feature_counts: Any = None  # an array over the grid, found by `plan`

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_free_names()
        self.needs_colour  # noqa: B018

    @property
    def options(self) -> Sequence[Option]:
        return self.grid

    @cached_property
    def needs_colour(self) -> bool:
        """Asking builds every cell's descriptor, which refuses an invalid value."""
        counts = self.steps or [None]
        methods = (self.method_at(cell, n) for cell in np.ndindex(self.shape) for n in counts)
        return any([wants_colour(method.descriptor) for method in methods])  # noqa: C419

    @property
    def is_built_in(self) -> bool:
        return self.method.is_built_in

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached, so that a worker that is asked imports the descriptor."""
        return {name: value for name, value in vars(self).items() if name != "needs_colour"}

    def method_at(self, cell: Cell, count: int | None = None) -> Method:
        values = {o.name: o.values[index] for o, index in zip(self.grid, cell, strict=False)}
        if self.steps:
            values[STEPS] = self.steps[-1] if count is None else count
        return self.method.with_options(values)

    def contents(self, inputs: Inputs) -> Contents:
        counts = (
            self._count_features(inputs) if self.feature_counts is None else self.feature_counts
        )
        settings = {
            "method": str(self.method),
            "grid": [str(option) for option in self.grid],
            "method_parameters": self._parameters(),
        }
        coordinates = {**{o.name: o.coordinate for o in self.grid}, "feature_count": counts}
        longest = int(counts.max())
        classifier = self.scoring.classifier(self.method_at((0,) * len(self.shape)).descriptor)
        warn_if_near_singular(self.method.title, classifier.shrinkage, counts, inputs.freedom)
        sizes = {"feature": longest}
        return Contents(
            settings, coordinates, sizes, (), longest, {classifier: counts.size}, self._types()
        )

    def plan(self, inputs: Inputs, out: str) -> Plan:
        plan = super().plan(inputs, out)
        counts = plan.blueprint.coordinates["feature_count"].astype(np.int32)
        return replace(plan, job=replace(cast(MethodSweep, plan.job), feature_counts=counts))

    def extract(
        self, cell: Cell, pictures: Sequence[np.ndarray], first: int, names: Sequence[str]
    ) -> Values:
        method, every_count = self.method_at(cell), self.feature_counts
        counts = np.atleast_1d(every_count[cell])
        features = np.full((len(pictures), len(counts), every_count.max()), np.nan)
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

    def validate(self, cell: Cell, store: Store, nested: bool) -> Scores:
        folds, rows_at = store.layout.sizes["fold"], sweep_rows(store, cell)
        predictions, shrinkages = [], []
        inner: dict[bool, list[np.ndarray]] = {
            m.pooled: [] for m in self.scoring.measures if nested
        }
        rates: dict[Measure, list[np.ndarray]] = {m: [] for m in self.scoring.measures}
        for step, count in enumerate(self.steps or [None]):
            rows = rows_at(step)
            classifier = self.scoring.classifier(self.method_at(cell, count).descriptor)
            tuning = Tuning(rows, folds, classifier)
            predictions.append(tuning.predictions())
            shrinkages.append(tuning.fold_shrinkages())
            for measure, columns in rates.items():
                columns.append(fold_rates_of(rows, predictions[-1], folds, *measure))
            for pooled, columns in inner.items():
                columns.append(tuning.inner_rates(pooled))
        return Scores(
            {measure: np.column_stack(columns) for measure, columns in rates.items()},
            {pooled: np.column_stack(columns) for pooled, columns in inner.items()},
            np.column_stack(shrinkages),
            predictions.__getitem__,
        )

    def _count_features(self, inputs: Inputs) -> np.ndarray:
        with inputs.example(self.needs_colour) as (picture, name):
            lengths = [
                list(map(len, self._vectors(self.method_at(cell), picture, name)))
                for cell in np.ndindex(self.shape)
            ]
        return np.reshape(lengths, [len(option.values) for option in self.grid])

    def _vectors(self, method: Method, picture: np.ndarray, name: str) -> list[np.ndarray]:
        if self.steps:
            return method.features_along(picture, name, self.steps)
        return [method.features(picture, name)]

    def _parameters(self) -> dict[str, Any]:
        """What no cell changes, so that a wider grid can reuse this one."""
        with suppress(InputError):  # a swept option may have no default
            return self.method.parameters
        return self.method_at((0,) * len(self.shape)).parameters

    def _types(self) -> Options:
        return tuple((option.name, option.dtype) for option in self.grid)

    def _require_free_names(self) -> None:
        for option in self.grid:
            others = tuple(typed for typed in self._types() if typed[0] != option.name)
            variables = declared("sweep", (*others, ("_", "str")))
            taken = {name for v in variables for name in (v.name, *v.dims)}
            is_taken = {option.name, f"nested_{option.name}"} & taken
            if is_taken or option.name in _ARGUMENTS_OF_SEL or option.name.startswith("_"):
                raise InputError(
                    f"--grid {option.name}: a store already uses that name. Rename the option, "
                    f"or fix its value in --method '{self.method.target}({option.name}=...)'."
                )
