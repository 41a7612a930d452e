"""What a visitor is looking at. It lives in the URL, so no value in it is trusted."""

from contextlib import suppress
from typing import Any

import param

from cita_sweep.store.results import SweepResults
from cita_sweep.store.schema import Cell


class Selection(param.Parameterized):
    store = param.Parameter(None)
    view = param.Parameter(None)
    nu = param.Parameter(None)
    gamma = param.Parameter(None)
    iteration = param.Parameter(None)
    relief = param.Parameter(None)
    matrix = param.Parameter(None)
    image = param.Parameter(None)
    step = param.Parameter(None)

    def on_grid(self, results: SweepResults) -> Cell | None:
        nus, gammas = results["nu"].tolist(), results["gamma"].tolist()
        with suppress(TypeError, ValueError, OverflowError):
            return nus.index(float(self.nu)), gammas.index(float(self.gamma))
        return None

    def cell(self, results: SweepResults) -> Cell:
        return self.on_grid(results) or results.best_cell or (0, 0)

    def choose_cell(self, results: SweepResults, cell: Cell) -> None:
        self.param.update(nu=int(results["nu"][cell[0]]), gamma=float(results["gamma"][cell[1]]))

    def number(self, name: str, most: Any, default: Any) -> Any:
        """The value as the type of `most`, if it lies between zero and that."""
        with suppress(TypeError, ValueError, OverflowError):
            if 0 <= (value := type(most)(getattr(self, name))) <= most:
                return value
        return default

    def among(self, name: str, choices: list[str]) -> str:
        value = str(getattr(self, name))
        return value if value in choices else choices[0]


FIELDS = [name for name in Selection.param if name != "name"]
