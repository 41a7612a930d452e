"""The sweep: features and scores for every (nu, gamma, iterations)."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np

from cita_sweep import parameters
from cita_sweep.automaton.rule import Rule
from cita_sweep.automaton.surface import ENGINES, mass_curve
from cita_sweep.descriptors.planes import COLOURS, POLARITIES, colour_planes, polarised
from cita_sweep.engine.job import Values
from cita_sweep.errors import InputError, require_choice, warn
from cita_sweep.runs.inputs import Inputs
from cita_sweep.runs.plan import MAX_CELLS, Plan
from cita_sweep.scoring.moments import Rows
from cita_sweep.scoring.optimum import best_parameters
from cita_sweep.scoring.validation import CrossValidation, mean_rate
from cita_sweep.store.access import Store
from cita_sweep.store.schema import PREVIEW_SIDE, VARIABLES, Cell

_NESTED = {"inner_success_rate", *(v.name for v in VARIABLES["sweep"] if v.stage == "summary")}


@dataclass(frozen=True)
class Sweep:
    nu: tuple[int, ...]
    gamma: tuple[Decimal, ...]
    iterations: int
    engine: str = "numba"
    polarity: str = "normal"
    colour: str = "gray"
    neighbourhood: str = "moore"
    boundary: str = "reflect"
    nested: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "nu", parameters.nu_values(self.nu))
        object.__setattr__(self, "gamma", parameters.gamma_values(self.gamma))
        object.__setattr__(self, "iterations", parameters.iteration_count(self.iterations))
        require_choice("--engine", self.engine, ENGINES)
        require_choice("--polarity", self.polarity, POLARITIES)
        require_choice("--colour", self.colour, COLOURS)
        self.rule((0, 0))
        if (cells := len(self.nu) * len(self.gamma)) > MAX_CELLS:
            raise InputError(
                f"The grid has {cells:,} cells and the limit is {MAX_CELLS:,}. Take larger steps."
            )

    @property
    def channels(self) -> list[str]:
        return [f"{c} {p}" for c in COLOURS[self.colour] for p in POLARITIES[self.polarity]]

    @property
    def needs_colour(self) -> bool:
        return self.colour != "gray"

    def rule(self, cell: Cell) -> Rule:
        return Rule.of(self.nu[cell[0]], self.gamma[cell[1]], self.neighbourhood, self.boundary)

    def plan(self, inputs: Inputs, out: str) -> Plan:
        nested = self.nested and bool(inputs.folds.part.max() >= 2)
        if self.nested and not nested:
            warn(
                "There is no nested estimate: the training sets are too small to divide into folds."
            )
        settings = {
            **vars(self),
            "gamma": [parameters.plain(g) for g in self.gamma],
            "nested": nested,
        }
        coordinates: dict[str, Any] = {
            "nu": self.nu,
            "gamma": [float(gamma) for gamma in self.gamma],
            "iteration": range(1, self.iterations + 1),
            "channel": self.channels,
        }
        absent = (set() if nested else _NESTED) | (
            {"channel"} if len(self.channels) == 1 else set()
        )
        sizes = {"y": PREVIEW_SIDE, "x": PREVIEW_SIDE}
        blueprint = inputs.blueprint("sweep", settings, coordinates, sizes, absent)
        return Plan(out, self, inputs, blueprint, self.iterations * len(self.channels))

    def extract(
        self, cell: Cell, pictures: Sequence[np.ndarray], first: int, names: Sequence[str]
    ) -> Values:
        rule = self.rule(cell)
        masses = np.empty((len(pictures), self.iterations, len(self.channels)))
        for curves, picture in zip(masses, pictures, strict=True):
            planes = colour_planes(picture[0] if len(picture) == 1 else picture, self.colour)
            starts = (start for plane in planes for start in polarised(plane, self.polarity))
            for channel, start in enumerate(starts):
                curves[:, channel] = mass_curve(start, rule, self.iterations, self.engine)
        return {"corroded_mass": masses if len(self.channels) > 1 else masses[..., 0]}

    def inputs(self, cell: Cell) -> list[Cell]:
        return [cell]

    def score(self, cell: Cell, store: Store) -> Values:
        @lru_cache(maxsize=1)  # a set that fits one block is read once
        def read(start: int, stop: int) -> np.ndarray:
            return store.read("corroded_mass", cell, slice(start, stop)).reshape(stop - start, -1)

        rows = Rows(
            lambda s: read(s.start, s.stop), store.read("class_index"), store.read("fold_part")
        )
        validation = CrossValidation(rows, store.layout.sizes["fold"])
        # Channels are interleaved, so each iteration count is still a prefix.
        width = len(self.channels)
        whole_steps = np.s_[:, width - 1 :: width]
        fold_rates = validation.fold_rates()[whole_steps]
        rates = mean_rate(fold_rates)
        optimal = int(rates.argmax()) + 1
        values = {
            "fold_success_rate": fold_rates,
            "predicted": validation.predictions(optimal * width),
            "success_rate": rates,
            "optimal_iterations": optimal,
            "best_success_rate": rates.max(),
        }
        if "inner_success_rate" not in store.layout.absent:
            values["inner_success_rate"] = validation.inner_rates()[whole_steps]
        return values

    def summarise(self, store: Store) -> Values:
        """Each fold's parameters are chosen without it, and then tested on it."""
        choices = [best_parameters(rates) for rates in store.read("inner_success_rate")]
        return {
            "nested_nu": [self.nu[nu] for nu, _, _ in choices],
            "nested_gamma": [float(self.gamma[gamma]) for _, gamma, _ in choices],
            "nested_iterations": [step + 1 for _, _, step in choices],
            "nested_success_rate": [
                store.select("fold_success_rate", (fold, *choice))
                for fold, choice in enumerate(choices)
            ],
        }
