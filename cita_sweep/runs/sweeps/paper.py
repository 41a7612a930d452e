"""The paper's sweep: the mass curve over (nu, gamma), scored at every iteration count."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from decimal import Decimal
from typing import Any

import numpy as np

from cita_sweep import parameters
from cita_sweep.automaton.rule import Rule
from cita_sweep.automaton.surface import ENGINES, mass_curve
from cita_sweep.descriptors.grid import STEPS, Option
from cita_sweep.descriptors.planes import COLOURS, POLARITIES, colour_planes, polarised
from cita_sweep.engine.job import Values
from cita_sweep.errors import InputError, require_choice
from cita_sweep.runs.inputs.reading import Inputs
from cita_sweep.runs.sweeps.grid import Contents, GridSweep, Scores
from cita_sweep.scoring.classifier import SHRINKAGE
from cita_sweep.scoring.singularity import warn_if_near_singular
from cita_sweep.scoring.validation import CrossValidation
from cita_sweep.store.access import Store
from cita_sweep.store.rows import sweep_rows
from cita_sweep.store.schema import Cell


@dataclass(frozen=True)
class Sweep(GridSweep):
    nu: Any = "0:10"  # kept as a tuple of ints
    gamma: Any = "0.01:0.08:0.01"  # kept as a tuple of Decimals
    iterations: int = 200
    engine: str = "numba"
    polarity: str = "normal"
    colour: str = "gray"
    neighbourhood: str = "moore"
    boundary: str = "reflect"

    def __post_init__(self) -> None:
        object.__setattr__(self, "nu", parameters.nu_values(self.nu))
        object.__setattr__(self, "gamma", parameters.gamma_values(self.gamma))
        object.__setattr__(self, "iterations", parameters.iteration_count(self.iterations))
        require_choice("--engine", self.engine, ENGINES)
        require_choice("--polarity", self.polarity, POLARITIES)
        require_choice("--colour", self.colour, COLOURS)
        if self.scoring.shrinkage == "auto":
            raise InputError(
                "--shrinkage auto cannot score every iteration count from one factorisation. "
                "Give a number, or sweep a few counts with --method cita."
            )
        self.rule((0, 0))
        super().__post_init__()

    @property
    def options(self) -> Sequence[Option]:
        steps = Option(STEPS, tuple(range(1, self.iterations + 1)))
        return Option("nu", self.nu), Option("gamma", tuple(map(float, self.gamma))), steps

    @property
    def channels(self) -> list[str]:
        return [f"{c} {p}" for c in COLOURS[self.colour] for p in POLARITIES[self.polarity]]

    @property
    def needs_colour(self) -> bool:
        return self.colour != "gray"

    def rule(self, cell: Cell) -> Rule:
        return Rule.of(self.nu[cell[0]], self.gamma[cell[1]], self.neighbourhood, self.boundary)

    def contents(self, inputs: Inputs) -> Contents:
        settings = {name: getattr(self, name) for name in PAPER_OPTIONS}
        settings["gamma"] = [parameters.plain(Decimal(gamma)) for gamma in self.gamma]
        nu, gamma, steps = (option.values for option in self.options)
        coordinates = {"nu": nu, "gamma": gamma, "iteration": steps, "channel": self.channels}
        absent = {"fold_shrinkage"} | ({"channel"} if len(self.channels) == 1 else set())
        width, cells = self.iterations * len(self.channels), len(nu) * len(gamma)
        shrinkage, counts = self.scoring.shrinkage or SHRINKAGE, range(1, width + 1)
        remedy = "Lower --iterations, or sweep with --method cita --shrinkage auto"
        warn_if_near_singular("The paper's LDA", shrinkage, counts, inputs.freedom, remedy)
        return Contents(settings, coordinates, {}, absent, width, {None: cells})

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

    def validate(self, cell: Cell, store: Store, nested: bool) -> Scores:
        scoring, width = self.scoring, len(self.channels)
        validation = CrossValidation(
            sweep_rows(store, cell)(self.iterations - 1),
            store.layout.sizes["fold"],
            shrinkage=float(scoring.shrinkage or SHRINKAGE),
            priors=scoring.priors,
        )
        whole_steps = np.s_[:, width - 1 :: width]
        kinds = {False, scoring.pooled} if nested else ()
        return Scores(
            {measure: validation.fold_rates(*measure)[whole_steps] for measure in scoring.measures},
            {
                pooled: validation.inner_rates(scoring.metric, pooled)[whole_steps]
                for pooled in kinds
            },
            None,
            lambda step: validation.predictions((step + 1) * width),
        )


PAPER_OPTIONS = tuple(field.name for field in fields(Sweep) if not field.kw_only)
