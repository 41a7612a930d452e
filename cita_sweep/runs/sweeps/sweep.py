"""A sweep scores every setting of a grid, and chooses one. This module plans its store."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import product
from typing import Any, cast

import numpy as np

from cita_sweep import parameters
from cita_sweep.descriptors.grid import Option, default_place
from cita_sweep.descriptors.registry import Method
from cita_sweep.errors import InputError, option, warn
from cita_sweep.runs.inputs.prepared import Inputs
from cita_sweep.runs.plan import Plan
from cita_sweep.runs.sweeps.scorer import SweepScorer
from cita_sweep.scoring.options import Scoring
from cita_sweep.store.integrity.creation import Blueprint
from cita_sweep.store.layouts.sweeps import SweepLayout, fixed_parameters
from cita_sweep.store.schema.layout import Options, declared
from cita_sweep.store.schema.variables import OF_MASKS

MAX_CELLS = 100_000
# `sel(method=...)` and its like would silently select nothing.
_ARGUMENTS_OF_SEL = ("method", "tolerance", "drop", "indexers")


@dataclass(frozen=True)
class Sweep(ABC):
    """A sweep is what a user asks for. Each kind says what its settings are."""

    _: KW_ONLY
    nested: bool = True
    scoring: Scoring = Scoring()  # noqa: RUF009  (frozen)
    search: str = "grid"

    def __post_init__(self) -> None:
        parameters.checked("search", self.search)

    @abstractmethod
    def plan(self, inputs: Inputs, out: str) -> Plan: ...

    def _blueprint(
        self,
        inputs: Inputs,
        grid: Sequence[Option],
        attributes: Mapping[str, Any],
        axes: Mapping[str, Any],
        absent: Sequence[str] = (),
        options: Options = (),
    ) -> Blueprint:
        """Return a store with these `attributes` and `axes`, and with what every sweep has."""
        inner_folds, left_out, sizes = int(inputs.folds.part.max()), {"original_image", *absent}, {}
        nested = self.nested and inner_folds >= 2
        if self.nested and not nested:
            warn(
                "There is no nested estimate: the training sets are too small to divide into folds."
            )
        if not nested:
            left_out |= {v.name for v in declared("sweep", options) if v.stage == "summary"}
            left_out |= {"inner_success_rate", "inner_pooled_success_rate"}
        if nested and "default_setting" in attributes:
            sizes["inner_fold"] = inner_folds
        else:
            left_out.add("inner_fold_success_rate")
        if not grid[-1].counts_steps:
            left_out.add("optimal_iterations")
        if "feature_count" in axes:
            sizes["feature"] = int(np.max(axes["feature_count"]))
        settings = {**attributes, "nested": nested, "search": self.search, **self.scoring.options}
        axes = {**axes, "dropped_in_round": np.zeros(cell_shape(grid), int)}
        return inputs.blueprint("sweep", settings, axes, sizes, left_out, options)

    def _blueprint_of_vectors(
        self,
        inputs: Inputs,
        grid: Sequence[Option],
        attributes: Mapping[str, Any],
        counts: np.ndarray,
        default: tuple[int, ...] | None,
    ) -> Blueprint:
        """Return a store in which each option is a dimension, and each setting has a vector."""
        if inputs.format.keeps_default_setting:
            attributes = {**attributes, "default_setting": default}
        axes = {**{option.name: option.coordinate for option in grid}, "feature_count": counts}
        return self._blueprint(inputs, grid, attributes, axes, options=_types_of(grid))

    def _plan(self, inputs: Inputs, out: str, blueprint: Blueprint) -> Plan:
        features = cast(SweepLayout, blueprint.features)
        default = blueprint.attributes.get("default_setting")
        scorer = SweepScorer(features, inputs.suited(self.scoring), default)
        return Plan(out, self, scorer, inputs, blueprint)


@dataclass(frozen=True)
class GridSweep(Sweep):
    """A grid sweep tries one method with every combination of some options' values."""

    method: Method
    grid: tuple[Option, ...]  # a count of iterations comes last, and lies within each cell

    def __post_init__(self) -> None:
        super().__post_init__()
        require_few_cells(self.grid)
        self._require_free_names(ignored=OF_MASKS)
        for methods in self._methods_by_cell():
            for method in methods:
                method.descriptor  # noqa: B018  (refuses an invalid value before any image is read)

    def plan(self, inputs: Inputs, out: str) -> Plan:
        self._require_free_names(ignored=inputs.absent_variables("sweep"))
        by_cell = self._methods_by_cell()
        shape = [len(option.values) for option in self.grid]
        counts = np.reshape(list(map(inputs.feature_counts, by_cell)), shape).astype(np.int32)
        classifier = inputs.suited(self.scoring).classifier(by_cell[0][-1].descriptor)
        classifier.warn_of_risks(self.method.title, counts, inputs.freedom)
        attributes = {
            "method": str(self.method),
            "grid": list(map(str, self.grid)),
            "method_parameters": fixed_parameters(self.method, self.grid, inputs.has_masks),
        }
        default = default_place(self.method, self.grid)
        blueprint = self._blueprint_of_vectors(inputs, self.grid, attributes, counts, default)
        return self._plan(inputs, out, blueprint)

    def _methods_by_cell(self) -> list[list[Method]]:
        names = [option.name for option in self.grid]
        methods = [
            self.method.with_options(dict(zip(names, values, strict=True)), may_import=False)
            for values in product(*(option.values for option in self.grid))
        ]
        in_cell = len(methods) // math.prod(cell_shape(self.grid))
        return [methods[first : first + in_cell] for first in range(0, len(methods), in_cell)]

    def _require_free_names(self, ignored: Sequence[str]) -> None:
        """Refuse an option whose name the store needs. The `ignored` variables need no axes."""
        for name, _ in _types_of(self.grid):
            others = tuple(typed for typed in _types_of(self.grid) if typed[0] != name)
            variables = declared("sweep", (*others, ("_", "str")))
            taken = {v.name for v in variables}
            taken |= {dim for v in variables if v.name not in ignored for dim in v.dims}
            if {name, f"nested_{name}"} & taken or name in _ARGUMENTS_OF_SEL or name[0] == "_":
                fixed = f"{self.method.target}({name}=...)"
                raise InputError(
                    f"{option('grid')} {name}: a store already uses that name. Rename the option, "
                    f"or fix its value in {option('method', fixed, shell=repr(fixed))}."
                )


def cell_shape(grid: Sequence[Option]) -> tuple[int, ...]:
    return tuple(len(option.values) for option in grid if not option.counts_steps)


def require_few_cells(grid: Sequence[Option]) -> None:
    if (cells := math.prod(cell_shape(grid))) > MAX_CELLS:
        raise InputError(
            f"The grid has {cells:,} settings and the limit is {MAX_CELLS:,}. Give fewer values."
        )


def _types_of(grid: Sequence[Option]) -> Options:
    return tuple((option.name, option.dtype) for option in grid)
