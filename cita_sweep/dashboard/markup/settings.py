"""Show every setting of a sweep as a row of a table, with what halving made of it."""

from functools import cached_property, lru_cache
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cita_sweep.dashboard.charts.landscape import Landscape, Point
from cita_sweep.dashboard.charts.style import RATES
from cita_sweep.dashboard.markup import controls
from cita_sweep.dashboard.markup.text import heading, note, table
from cita_sweep.errors import counted
from cita_sweep.io.text_tables import with_deviation
from cita_sweep.store.results import SweepResults, open_round

RATE = "rate"

PER_PAGE = 25
_ROUNDS = (
    "Halving tried every setting on a few images, and only the best on more. Each round has other "
    "images, so compare rates within one round only."
)
_HINT = "Click a heading to sort by it, or a rate to see that setting's errors."


class Column(NamedTuple):
    title: str
    name: str  # in the CSV
    values: np.ndarray  # NaN where there is none


class SettingsTable:
    """This has a row for each setting. The paper's sweep has one for each nu and gamma."""

    def __init__(self, land: Landscape) -> None:
        self.land, results = land, land.results
        self.points, self.options, self.notes = land.settings, land.varied or [0], []
        if results.holds_curves:
            self.options = list(range(len(land.options)))
            self.notes.append("Each is shown at its optimal iterations.")
        self.links_to_errors = not results.has_masks
        if not self.links_to_errors:
            self.notes.append("The rates are those of the sampled pixels.")
        self._cells = tuple(self.points.T[: len(results.cell_dims)])
        self.is_scored = results.scored[self._cells]

    @cached_property
    def dropped_in(self) -> np.ndarray:
        """Return each row's last round of halving, or 0 if it was not dropped."""
        results = self.land.results
        if not results.dropped.any():
            return np.zeros(len(self.points), int)
        return np.asarray((results["dropped_in_round"] * results.dropped)[self._cells])

    @cached_property
    def rounds(self) -> dict[int, SweepResults | None]:
        numbers = range(1, self.dropped_in.max() + 1)
        return {number: open_round(self.land.results, number) for number in numbers}

    @cached_property
    def scores(self) -> dict[str, Column]:
        """Return the columns of rates, by the key that sorts them."""
        land, results, rows = self.land, self.land.results, tuple(self.points.T)
        found = {}
        for key, metric in zip((RATE, "other"), (land.metric, *land.other_metrics), strict=False):
            rates = results[results.by_metric("success_rate", metric)][rows]
            found[key] = Column(RATES[metric].title, RATES[metric].column, rates)
        for number, part in self.rounds.items():
            if part is not None:
                rates = part.best_rates[self._cells] if part.holds_curves else part.rates[rows]
                found[f"round{number}"] = Column(f"Round {number} (%)", f"round_{number}", rates)
        return found

    @property
    def sort_keys(self) -> list[str]:
        """Return the keys, the default first. One with a minus sign sorts downwards."""
        keys = [*self.scores, *(f"option{at}" for at in self.options)]
        return [sign + key for key in keys for sign in ("-", "")]

    def order(self, sort_key: str) -> np.ndarray:
        """Sort the rows. Those without a value come last, and ties go to whichever got further."""
        key, sign = sort_key.removeprefix("-"), -1 if sort_key.startswith("-") else 1
        if key in self.scores:
            first = self.scores[key].values
        else:
            first = self._ranks(int(key.removeprefix("option")))
        rounds = [-column.values for k, column in self.scores.items() if k.startswith("round")]
        last_round = np.where(self.dropped_in, -self.dropped_in, -np.inf)
        return np.lexsort((*rounds, last_round, -self.scores[RATE].values, sign * first))

    def _ranks(self, at: int) -> np.ndarray:
        option = self.land.options[at]
        keys: Any = [float(v) for v in option.values] if option.is_numeric else option.labels
        ranks = np.argsort(np.argsort(keys))[self.points[:, at]]
        return np.where(self.is_scored | (not option.is_steps), ranks, np.nan)

    def point(self, row: int) -> Point:
        return tuple(self.points[row].tolist())

    def label(self, row: int, at: int) -> str:
        option = self.land.options[at]
        is_known = self.is_scored[row] or not option.is_steps
        return option.labels[self.points[row, at]] if is_known else ""

    def halving(self) -> pd.DataFrame:
        """Return a row for each round, and one for the survivors."""
        results = self.land.results
        last = np.where(self.dropped_in, self.dropped_in, np.inf)
        rows: list[tuple[Any, ...]] = [
            (f"Round {n}", part.sizes["image"] if part else "", (last >= n).sum(), (last > n).sum())
            for n, part in self.rounds.items()
        ]
        rows.append(("Final", results.sizes["image"], np.isinf(last).sum(), ""))
        return pd.DataFrame(rows, columns=["", "Images", "Settings tried", "Settings that went on"])

    def table(self) -> pd.DataFrame:
        rows = range(len(self.points))
        columns: dict[str, Any] = {
            self.land.options[at].name: [self.label(row, at) for row in rows] for at in self.options
        }
        columns |= {column.name: column.values for column in self.scores.values()}
        columns["chosen"] = [self.point(row) == self.land.best for row in rows]
        if self.rounds:
            columns["dropped_in_round"] = self.dropped_in
        return pd.DataFrame(columns).iloc[self.order(f"-{RATE}")]


settings_of = lru_cache(maxsize=8)(SettingsTable)


def rounds(settings: SettingsTable) -> str:
    if not settings.rounds:
        return ""
    return heading("The rounds of halving") + note(_ROUNDS) + table(settings.halving())


def first_rows(settings: SettingsTable) -> str:
    """Return the table's first page, for a report."""
    rows = settings.order(settings.sort_keys[0])
    more = f"These are the first {PER_PAGE}. The CSV has them all." if len(rows) > PER_PAGE else ""
    header = [f"<th>{escape(title)}</th>" for title in _titles(settings).values()]
    lines = [_line(settings, row, None) for row in rows[:PER_PAGE]]
    return _heading(settings) + _table(header, lines) + note(more)


def page_of(settings: SettingsTable, sort_key: str, page: int, fields: list[str]) -> str:
    """Return one page of the sorted table. `fields` names each option in the selection."""
    rows, header = settings.order(sort_key), []
    for key, title in _titles(settings).items():
        way = {key: "ascending", f"-{key}": "descending"}.get(sort_key)
        is_next_down = way == "ascending" if way else key in settings.scores
        changes = {"sort_by": f"-{key}" if is_next_down else key, "page": None}
        state = f' aria-sort="{way}"' if way else ""
        header.append(f"<th{state}>{controls.clickable(escape(title), changes, 'plain link')}</th>")
    lines = [_line(settings, row, fields) for row in rows[page * PER_PAGE :][:PER_PAGE]]
    hint = note(_HINT if settings.links_to_errors else "Click a heading to sort by it.")
    bar = controls.bar(hint, controls.pages(page, PER_PAGE, len(rows)))
    return _heading(settings) + bar + _table(header, lines)


def _heading(settings: SettingsTable) -> str:
    return heading(counted(len(settings.points), "setting")) + "".join(map(note, settings.notes))


def _titles(settings: SettingsTable) -> dict[str, str]:
    land = settings.land
    names = {f"option{at}": land.options[at].title for at in settings.options}
    if land.results.spans_methods:
        names["option0"] = "Method and options"
    return names | {key: column.title for key, column in settings.scores.items()}


def _table(header: list[str], lines: list[str]) -> str:
    top = f"<tr>{''.join(header)}<th>Against the chosen setting</th></tr>"
    return f'<div class="scroll"><table class="settings">{top}{"".join(lines)}</table></div>'


def _line(settings: SettingsTable, row: int, fields: list[str] | None) -> str:
    land, point = settings.land, settings.point(row)
    cells = [escape(settings.label(row, at)) for at in settings.options]
    for key, column in settings.scores.items():
        rate = column.values[row]
        text = "" if np.isnan(rate) else f"{rate:.1f}"
        if key == RATE and text:
            text = with_deviation(rate, land.deviation(point))
            if fields and settings.links_to_errors:
                places = zip(fields, land.options, land.cell(point), strict=False)
                pins = {field: option.labels[place] for field, option, place in places}
                text = controls.clickable(text, {"view": "errors", **pins, "page": None})
        cells.append(text)
    cells.append(_verdict(settings, row, point))
    look = ' class="chosen"' if point == land.best else ""
    return f"<tr{look}>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"


def _verdict(settings: SettingsTable, row: int, point: Point) -> str:
    land = settings.land
    default = " (the default)" if point == land.results.default_setting else ""
    if number := settings.dropped_in[row]:
        return f"out after round {number}"
    if land.best is None or not settings.is_scored[row]:
        return "missing"
    if point == land.best:
        return f"chosen{default}"
    gap = land.rates[point] - land.rates[land.best]
    if land.is_tied(point):
        return f"{gap:+z.1f}, within the noise{default}"
    return (
        f"{gap:+z.1f}, {'lower' if gap < 0 else 'higher, but not by enough to be chosen'}{default}"
    )
