"""The table of a sweep's settings."""

from html import escape

import numpy as np

from cita_sweep.dashboard.charts.landscape import Point
from cita_sweep.dashboard.charts.settings import RATE, SettingsTable
from cita_sweep.dashboard.markup import controls
from cita_sweep.dashboard.markup.text import heading, note, table
from cita_sweep.errors import counted
from cita_sweep.io.text_tables import with_deviation

PER_PAGE = 25
_ROUNDS = (
    "Halving tried every setting on a few images, and only the best on more. Each round has other "
    "images, so compare rates within one round only."
)
_HINT = "Click a heading to sort by it, or a rate to see that setting's errors."


def rounds(settings: SettingsTable) -> str:
    if not settings.rounds:
        return ""
    return heading("The rounds of halving") + note(_ROUNDS) + table(settings.halving())


def first_rows(settings: SettingsTable) -> str:
    """For a report."""
    rows = settings.order(settings.sort_keys[0])
    more = note(f"These are the first {PER_PAGE}. The CSV has them all.") * (len(rows) > PER_PAGE)
    header = [f"<th>{escape(title)}</th>" for title in _titles(settings).values()]
    lines = [_line(settings, row, None) for row in rows[:PER_PAGE]]
    return _heading(settings) + _table(header, lines) + more


def browsable(settings: SettingsTable, sort_key: str, page: int, fields: list[str]) -> str:
    """`fields` names each option in the selection."""
    rows, header = settings.order(sort_key), []
    for key, title in _titles(settings).items():
        way = {key: "ascending", f"-{key}": "descending"}.get(sort_key)
        is_next_down = way == "ascending" if way else key in settings.scores
        changes = {"sort_by": "-" * is_next_down + key, "page": None}
        state = f' aria-sort="{way}"' if way else ""
        header.append(f"<th{state}>{controls.clickable(escape(title), changes, 'plain link')}</th>")
    lines = [_line(settings, row, fields) for row in rows[page * PER_PAGE :][:PER_PAGE]]
    hint = note(_HINT if not settings.land.results.has_masks else "Click a heading to sort by it.")
    bar = controls.bar(hint, controls.pages(page, PER_PAGE, len(rows)))
    return _heading(settings) + bar + _table(header, lines)


def _heading(settings: SettingsTable) -> str:
    results = settings.land.results
    text = heading(counted(len(settings.points), "setting"))
    text += note("Each is shown at its optimal iterations.") * results.holds_curves
    return text + note("The rates are those of the sampled pixels.") * results.has_masks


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
            if fields and not land.results.has_masks:
                places = zip(fields, land.options, land.cell(point), strict=False)
                pins = {field: option.labels[place] for field, option, place in places}
                text = controls.clickable(text, {"view": "errors", **pins, "page": None})
        cells.append(text)
    cells.append(_verdict(settings, row, point))
    look = ' class="chosen"' * (point == land.best)
    return f"<tr{look}>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"


def _verdict(settings: SettingsTable, row: int, point: Point) -> str:
    land = settings.land
    default = " (the default)" * (point == land.results.default_setting)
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
