"""The paper's sweep scores the curve of corroded mass at every nu, gamma and iteration."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cita_sweep import parameters
from cita_sweep.descriptors.grid import STEPS, Option
from cita_sweep.descriptors.planes import COLOURS, POLARITIES
from cita_sweep.options import DEFAULTS, PAPER_GRID, AutomatonFields, names_in
from cita_sweep.runs.inputs.prepared import Inputs
from cita_sweep.runs.plan import Plan
from cita_sweep.runs.sweeps.sweep import Sweep, require_few_cells


@dataclass(frozen=True)
class PaperSweep(Sweep):
    """The paper's sweep has a flag for each option, and its store has an attribute for each."""

    given: Mapping[str, Any]  # the axes and the variants that the user gave

    def __post_init__(self) -> None:
        super().__post_init__()
        require_few_cells(self.grid)
        for name, value in self.fixed.items():
            parameters.checked(name, value)
        self.scoring.require_prefixes()

    @cached_property
    def grid(self) -> tuple[Option, ...]:
        swept = {**PAPER_GRID, **self.given}
        return (
            Option("nu", parameters.nu_values(swept["nu"])),
            Option("gamma", parameters.gamma_values(swept["gamma"])),
            Option(STEPS, tuple(range(1, parameters.iteration_count(swept[STEPS]) + 1))),
        )

    @property
    def fixed(self) -> dict[str, Any]:
        return {name: self.given.get(name, DEFAULTS[name]) for name in names_in(AutomatonFields)}

    def plan(self, inputs: Inputs, out: str) -> Plan:
        (nu, gamma, steps), fixed = (option.values for option in self.grid), self.fixed
        channels = [
            f"{colour} {polarity}"
            for colour in COLOURS[fixed["colour"]]
            for polarity in POLARITIES[fixed["polarity"]]
        ]
        attributes = {"nu": nu, "gamma": [*map(parameters.plain, gamma)], STEPS: steps[-1], **fixed}
        axes = {"nu": nu, "gamma": [*map(float, gamma)], "iteration": steps, "channel": channels}
        absent = ["fold_shrinkage"] if len(channels) > 1 else ["fold_shrinkage", "channel"]
        blueprint = self._blueprint(inputs, self.grid, attributes, axes, absent)
        (first,) = blueprint.features.tables((0, 0))
        classifier = inputs.suited(self.scoring).classifier(first.method.descriptor)
        widths = np.multiply(steps, len(channels))
        classifier.warn_of_risks("The paper's LDA", widths, inputs.freedom, by_prefix=True)
        return self._plan(inputs, out, blueprint)
