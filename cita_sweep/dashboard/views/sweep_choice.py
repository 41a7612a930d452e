"""Find the part of a sweep that the selection points at, and write the controls that move it."""

from collections.abc import Iterable
from typing import Any

from cita_sweep.dashboard.charts import sweep as charts
from cita_sweep.dashboard.charts.kinds import Curves, Grid
from cita_sweep.dashboard.charts.landscape import landscape_of
from cita_sweep.dashboard.markup import controls
from cita_sweep.dashboard.views.selection import Selection, field_of
from cita_sweep.store.results import SweepResults


class SweepChoice:
    """This is the chosen setting and axes. `whole_cells` leaves the iterations at their best."""

    def __init__(
        self, results: SweepResults, selection: Selection, whole_cells: bool = False
    ) -> None:
        self._selection = selection
        land = self.land = landscape_of(results)
        settable = len(results.cell_dims if whole_cells else land.options)
        self.free = [at for at in land.varied if at < settable]
        self.pins = {at: pin for at, pin in selection.pins(land).items() if at < settable}
        self.point = land.best_among(self.pins)
        self.axes = self._axes()
        self.others = [at for at in self.free if at not in (self.axes or ())]
        self.third = land.third(self.axes) if self.axes else None
        if self.third is not None and len(self.others) > 1:
            self.third = self._option("along", self.others, self.third)
        self.along = land.curve_option(self.axes) if self.third is None else self.third

    def _option(self, field: str, among: list[int], default: int) -> int:
        places = {self.land.options[at].name: at for at in (default, *among)}
        return places[self._selection.among(field, list(places))]

    def _axes(self) -> tuple[int, int] | None:
        if (main := self.land.main_axes) is None:
            return None
        x = self._option("x", [*self.free, *main], main[1])
        rest = [at for at in (*main, *self.free) if at != x]
        return self._option("y", rest, rest[0]), x

    @property
    def is_worth_3d(self) -> bool:
        return self.axes is not None and self.land.is_worth_3d(self.axes)

    def surface(self) -> Grid | Curves:
        """Return the surface, or the curve if there is only one option to vary."""
        if self.axes is None:
            return self.curve()
        return charts.rate_surface(self.land, self.axes, self.pins, self.point)

    def curve(self) -> Curves:
        return charts.rate_curve(self.land, self.point, self.along)

    def click(self, row: int, column: int) -> None:
        places = zip(self.axes, (row, column), strict=True) if self.axes else [(self.along, column)]
        chosen = [(self.land.options[at], place) for at, place in places]
        if all(0 <= place < len(option.labels) for option, place in chosen):
            self._selection.change({field_of(o): o.labels[place] for o, place in chosen})

    def menus(self, options: Iterable[int]) -> list[str]:
        """Return a list of values for each option."""
        found = []
        for at in options:
            option = self.land.options[at]
            texts = {"": "best" if at in self.pins else f"best: {option.labels[self.point[at]]}"}
            texts |= {label: label for label in option.labels}
            current = option.labels[self.pins[at]] if at in self.pins else ""
            found.append(controls.menu(option.name, field_of(option), texts, current, page=None))
        return found

    def surface_controls(self) -> str:
        """Return the controls that choose the surface's axes, and fix the other options."""
        if self.axes is None or not self.others:
            return ""
        options, (y, x) = self.land.options, self.axes

        def spanning(new_y: int, new_x: int) -> dict[str, Any]:
            released = {field_of(options[at]): None for at in {y, x} - {new_y, new_x}}
            return {"y": options[new_y].name, "x": options[new_x].name, "along": None, **released}

        ups = {options[at].name: spanning(at, y if at == x else x) for at in self.free}
        overs = {options[at].name: spanning(x if at == y else y, at) for at in self.free}
        thirds = {options[at].name: {"along": options[at].name} for at in self.others}
        return controls.bar(
            controls.switch(ups, options[y].name, "Rows"),
            controls.switch(overs, options[x].name, "Columns"),
            controls.switch(thirds, options[self.along].name, "Curve") if len(thirds) > 1 else "",
            *self.menus(at for at in self.others if not options[at].is_steps),
        )
