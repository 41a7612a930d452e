"""What every sweep does: score each cell of a grid, and choose within each training set."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cita_sweep.descriptors.grid import Option
from cita_sweep.engine.job import Values
from cita_sweep.errors import InputError, require_choice, warn
from cita_sweep.runs.inputs.reading import Inputs
from cita_sweep.runs.plan import MAX_CELLS, Plan
from cita_sweep.scoring.classifier import Classifier, Measure, Scoring
from cita_sweep.scoring.optimum import best_parameters
from cita_sweep.scoring.rates import mean_rate
from cita_sweep.store.access import Store
from cita_sweep.store.schema import Cell, Options, declared
from cita_sweep.store.variables import rate_name


class Contents(NamedTuple):
    """The part of a store that depends on what is swept."""

    settings: dict[str, Any]
    coordinates: dict[str, Any]
    sizes: dict[str, int]
    absent: Iterable[str]
    features: int  # the longest vector
    validations: Mapping[Classifier | None, int]  # as in `Plan`
    options: Options = ()


class Scores(NamedTuple):
    """One cell's. Arrays are `(fold, iteration count)`."""

    rates: dict[Measure, np.ndarray]
    inner: dict[bool, np.ndarray]  # by whether they are pooled; empty without nesting
    shrinkages: np.ndarray | None
    predictions: Callable[[int], np.ndarray]  # at the index of an iteration count


@dataclass(frozen=True, kw_only=True)
class GridSweep(ABC):
    nested: bool = True
    scoring: Scoring = Scoring()  # noqa: RUF009  (frozen)
    search: str = "grid"

    def __post_init__(self) -> None:
        require_choice("--search", self.search, ("grid", "halving"))
        if (cells := math.prod(self.shape)) > MAX_CELLS:
            raise InputError(
                f"The grid has {cells:,} cells and the limit is {MAX_CELLS:,}. Take larger steps."
            )

    @property
    @abstractmethod
    def options(self) -> Sequence[Option]:
        """What is swept; a count of iterations comes last, and lies within each cell."""

    @property
    @abstractmethod
    def needs_colour(self) -> bool: ...

    @abstractmethod
    def contents(self, inputs: Inputs) -> Contents: ...

    @abstractmethod
    def extract(
        self, cell: Cell, pictures: Sequence[np.ndarray], first: int, names: Sequence[str]
    ) -> Values: ...

    @abstractmethod
    def validate(self, cell: Cell, store: Store, nested: bool) -> Scores: ...

    @property
    def is_built_in(self) -> bool:
        return True

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(option.values) for option in self.options if not option.counts_steps)

    @property
    def steps(self) -> tuple[int, ...]:
        return self.options[-1].values if self.options[-1].counts_steps else ()

    def plan(self, inputs: Inputs, out: str) -> Plan:
        return replace(self, scoring=inputs.suited(self.scoring))._plan(inputs, out)

    def _plan(self, inputs: Inputs, out: str) -> Plan:
        nested = self.nested and bool(inputs.folds.part.max() >= 2)
        if self.nested and not nested:
            warn(
                "There is no nested estimate: the training sets are too small to divide into folds."
            )
        own = self.contents(inputs)
        absent = {*own.absent, "original_image"}
        if not self.steps:
            absent.add("optimal_iterations")
        if not nested:
            summaries = (v.name for v in declared("sweep", own.options) if v.stage == "summary")
            absent.update(["inner_success_rate", "inner_pooled_success_rate"], summaries)
        blueprint = inputs.blueprint(
            "sweep",
            {**own.settings, "nested": nested, "search": self.search, **self.scoring.options},
            {**own.coordinates, "dropped_in_round": np.zeros(self.shape, int)},
            own.sizes,
            absent,
            own.options,
        )
        return Plan(out, self, inputs, blueprint, own.features, own.validations)

    def inputs(self, cell: Cell) -> list[Cell]:
        return [cell]

    def score(self, cell: Cell, store: Store) -> Values:
        found = self.validate(cell, store, "inner_success_rate" not in store.layout.absent)
        means = {measure: mean_rate(rates) for measure, rates in found.rates.items()}
        best = int(means[Measure(self.scoring.metric, self.scoring.pooled)].argmax())
        by_step = {
            "fold_shrinkage": found.shrinkages,
            **{rate_name("fold_success_rate", *m): rates for m, rates in found.rates.items()},
            **{rate_name("success_rate", *m): rates for m, rates in means.items()},
            **{rate_name("inner_success_rate", "", k): rates for k, rates in found.inner.items()},
        }
        steps = slice(None) if self.steps else 0
        return {
            **{name: values[..., steps] for name, values in by_step.items() if values is not None},
            "predicted": found.predictions(best),
            "optimal_iterations": self.steps[best] if self.steps else None,
            **{rate_name("best_success_rate", *m): rates[best] for m, rates in means.items()},
        }

    def summarise(self, store: Store) -> Values:
        """Each fold's setting is chosen without it, and then tested on it."""
        if "dropped_in_round" not in store.layout.absent and store.read("dropped_in_round").any():
            return {}  # the cells that are left were chosen with every fold
        folds = store.layout.sizes["fold"]
        inner = store.read(rate_name("inner_success_rate", "", self.scoring.pooled))
        by_step = inner.reshape(folds, *self.shape, -1)
        choices = [best_parameters(rates)[: len(self.options)] for rates in by_step]
        values: Values = {
            f"nested_{option.name}": np.array([option.coordinate[at] for at in chosen], object)
            for option, chosen in zip(self.options, zip(*choices, strict=True), strict=True)
        }
        for name in (rate_name("success_rate", *measure) for measure in self.scoring.measures):
            if f"nested_{name}" not in store.layout.absent:
                values[f"nested_{name}"] = [
                    store.select(f"fold_{name}", (fold, *choice))
                    for fold, choice in enumerate(choices)
                ]
        return values
