"""The options of the paper's sweep, as a method and a grid like any other."""

from typing import Any

from cita_sweep import parameters
from cita_sweep.automaton.rule import Rule
from cita_sweep.automaton.surface import ENGINES
from cita_sweep.descriptors.grid import STEPS, Option
from cita_sweep.descriptors.naming.building import MASS_CURVE
from cita_sweep.descriptors.planes import COLOURS, POLARITIES
from cita_sweep.descriptors.registry import Method
from cita_sweep.errors import require_choice
from cita_sweep.store.layouts.sweeps import CURVE_OPTIONS
from cita_sweep.store.provenance import DEFAULTS

PAPER_GRID = {"nu": "0:10", "gamma": "0.01:0.08:0.01", STEPS: 200}
PAPER_OPTIONS = (*PAPER_GRID, *CURVE_OPTIONS)


def paper_sweep(given: dict[str, Any]) -> tuple[Method, tuple[Option, ...]]:
    """From those of PAPER_OPTIONS that the user gave."""
    swept = PAPER_GRID | given
    grid = (
        Option("nu", parameters.nu_values(swept["nu"])),
        Option("gamma", parameters.gamma_values(swept["gamma"])),
        Option(STEPS, tuple(range(1, parameters.iteration_count(swept[STEPS]) + 1))),
    )
    fixed = {name: given.get(name, DEFAULTS[name]) for name in CURVE_OPTIONS}
    for name, choices in (("engine", ENGINES), ("polarity", POLARITIES), ("colour", COLOURS)):
        require_choice(f"--{name}", fixed[name], choices)
    Rule.of(0, 0, fixed["neighbourhood"], fixed["boundary"])  # for its checks
    return Method("cita", MASS_CURVE).with_options(fixed), grid
