"""Write the report, one HTML file that holds its data and scripts, and its figures for print."""

import base64
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from html import escape

import pandas as pd
from bokeh.embed import components
from bokeh.resources import Resources

from cita_sweep.dashboard import plots
from cita_sweep.dashboard.charts import benchmark, errors, maps, sweep
from cita_sweep.dashboard.charts.kinds import Chart, Overlay, Ranking, Scatter
from cita_sweep.dashboard.charts.landscape import Landscape, Pins, landscape_of
from cita_sweep.dashboard.charts.model import all_charts as model_charts
from cita_sweep.dashboard.library import ModelFile, StoreOrModel, distinct_titles
from cita_sweep.dashboard.markup import captions, gallery, masks, model, settings, summary
from cita_sweep.dashboard.markup.pictures import thumbnails
from cita_sweep.dashboard.markup.settings import settings_of
from cita_sweep.dashboard.markup.summary import overview
from cita_sweep.dashboard.markup.text import STYLE, heading
from cita_sweep.errors import InputError, some
from cita_sweep.io import locations
from cita_sweep.io.text_tables import to_csv
from cita_sweep.store.access import DamagedStoreError
from cita_sweep.store.exports.predictions import Predictions
from cita_sweep.store.results import BenchmarkResults, Results, Snapshot, SweepResults
from cita_sweep.store.results.maps import MapResults
from cita_sweep.store.results.regions import Regions
from cita_sweep.store.schema.layout import Cell

MOST_POINTS = 500  # each carries its picture in the file

_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><title>cita-sweep report</title>
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
<style>{style}</style>{bokeh}</head>
<body class="report">{body}<script>{script}</script></body></html>"""
# A link in the contents unfolds its part, and printing unfolds them all.
_SCRIPT = """
const unfold = (parts) => document.querySelectorAll(parts).forEach(d => d.open = true);
addEventListener("hashchange", () => unfold("details:target"));
addEventListener("beforeprint", () => unfold("details"));"""


@dataclass(frozen=True)
class ReportSection:
    results: StoreOrModel
    charts: list[Chart]
    errors_of: str = ""  # whose errors are shown
    predictions: Predictions | None = None
    error_charts: list[Chart] = field(default_factory=list)
    masks_cell: Cell | None = None  # whose held-out images are shown beside their masks
    leading: int | None = None  # how many of the charts are in view at first; None is all


def report_sections(
    stores: Sequence[StoreOrModel], fix: Sequence[str] = ()
) -> dict[str, ReportSection]:
    """Return each store's section, by title. `fix` has `option=value` for each fixed option."""
    fixed = dict(text.partition("=")[::2] for text in fix)
    swept = [o.name for found in stores if isinstance(found, SweepResults) for o in found.grid]
    if unknown := set(fixed) - set(swept):
        known = f"Choose from {', '.join(dict.fromkeys(swept))}" if swept else "Give a sweep"
        raise InputError(f"--fix {some(sorted(unknown))}: no such option was swept. {known}.")
    return {title: _section_of(found, fixed) for title, found in distinct_titles(stores).items()}


def _section_of(results: StoreOrModel, fixed: Mapping[str, str]) -> ReportSection:
    if isinstance(results, ModelFile):
        return ReportSection(results, model_charts(results.model))
    results.require_whole()
    if results.loss:
        raise DamagedStoreError(results.loss)
    if isinstance(results, SweepResults):
        land = landscape_of(results)
        pins = _pins(land, fixed)
        cell = land.cell(land.best_among(pins))
        name = land.describe(land.best_among(dict(enumerate(cell))))
        section = _with_errors(results, sweep.all_charts(land, pins), cell, name)
        return replace(section, leading=len(list(sweep.main_charts(land, pins))))
    if isinstance(results, BenchmarkResults):
        own, *others = benchmark.metrics(results)
        charts: list[Chart] = list(benchmark.all_charts(results, own))
        for metric in others:
            charts += [
                replace(chart, name=f"{chart.name}-{metric}")
                for chart in benchmark.all_charts(results, metric)
            ]
        cell = benchmark.best_method(results, 0), 0
        section = _with_errors(results, charts, cell, benchmark.cell_name(results, cell))
        return replace(section, leading=2)
    if isinstance(results, MapResults):
        return ReportSection(results, maps.all_charts(results))
    return ReportSection(results, [], masks_cell=() if results.complete else None)


def _with_errors(results: Results, charts: list[Chart], cell: Cell, name: str) -> ReportSection:
    if results.has_masks:
        shown = cell if isinstance(results, BenchmarkResults) else ()
        return ReportSection(results, charts, masks_cell=shown if results.complete else None)
    if not results.scored[cell]:
        return ReportSection(results, charts)
    found, everything = Predictions(results, cell), errors.ClassFilter()
    explaining: list[Chart] = [
        errors.confusion_matrix(found, name, errors.matrix_classes(found), everything),
        errors.class_rates(found),
    ]
    if found.has_features:
        explaining.append(errors.projection(found, everything, MOST_POINTS))
    return ReportSection(results, charts, name, found, explaining)


def _pins(land: Landscape, fixed: Mapping[str, str]) -> Pins:
    pins = {}
    for at, (option, swept) in enumerate(zip(land.options, land.results.grid, strict=True)):
        if (text := fixed.get(swept.name)) is not None:
            if (place := option.find(text)) is None:
                known = f"{land.results.title} has {some(option.labels, 12)}"
                raise InputError(f"--fix {swept.name}={text}: {known}. Choose one of those.")
            pins[at] = place
    return pins


def write_report(stores: Mapping[str, ReportSection], location: str) -> None:
    anchors = {title: f"store-{number}" for number, title in enumerate(stores, 1)}
    sections, entries = [], []
    for title, section in stores.items():
        anchor, folded, links = anchors[title], "", []
        for number, (name, cards) in enumerate(_folded_parts(section).items(), 1):
            links.append(f'<li><a href="#{anchor}-{number}">{name}</a></li>')
            folded += f'<details id="{anchor}-{number}"><summary>{name}</summary>{cards}</details>'
        entries.append(f'<li><a href="#{anchor}">{escape(title)}</a><ul>{"".join(links)}</ul></li>')
        sections.append(
            f'<h1 id="{anchor}">{escape(title)}</h1>{summary.headline(section.results)}'
            f"{_grid(_leading_cards(section))}{folded}{summary.provenance(section.results)}"
        )
    shown = {title: section.results for title, section in stores.items()}
    body = (
        "<h1>Summary</h1>"
        + overview(shown, lambda title, html: f'<a href="#{anchors[title]}">{html}</a>')
        + f'<nav class="card">{heading("Contents")}<ol class="contents">{"".join(entries)}</ol>'
        + "</nav>"
        + "".join(sections)
    )
    # Not `render_js`, which adds links to the scripts of whatever extensions are imported.
    scripts = Resources(mode="inline", components=["bokeh"]).js_raw
    bokeh = "".join(f"<script>{script}</script>" for script in scripts)
    with locations.replacing(location) as file:
        file.write(_PAGE.format(style=STYLE, bokeh=bokeh, body=body, script=_SCRIPT).encode())


def write_figures(stores: Mapping[str, ReportSection], folder: str, formats: Sequence[str]) -> int:
    from cita_sweep.dashboard.export import figures

    count = 0
    for title, section in stores.items():
        stem = re.sub(r"[^\w-]+", "-", re.sub(r"\.zarr(\.zip)?|\.json", "", title)).strip("-")
        results = section.results
        is_within = isinstance(results, Results) and results.basis.is_within_specimens
        for chart in section.charts + section.error_charts:
            caption = f"{chart.title} (within specimens)" if is_within else chart.title
            marked = replace(chart, title=caption)
            for file_format in formats:
                with locations.replacing(f"{folder}/{stem}-{chart.name}.{file_format}") as file:
                    figures.save(marked, file, file_format)
                count += 1
    return count


def _grid(cards: Iterable[str]) -> str:
    return f'<div class="cards">{text}</div>' if (text := "".join(cards)) else ""


def _wide(*parts: str) -> str:
    return f'<div class="card wide">{"".join(parts)}</div>' if any(parts) else ""


def _leading_cards(section: ReportSection) -> Iterator[str]:
    results = section.results
    if isinstance(results, BenchmarkResults):
        yield _wide(summary.benchmark_table(results))
    if isinstance(results, SweepResults) and results.spans_methods:
        yield from _settings_cards(results)
    yield from _chart_cards(section, section.charts[: section.leading])
    if isinstance(results, ModelFile):
        yield from map(_wide, (model.classes(results.model), model.origin(results.model)))
    elif section.masks_cell is not None:
        yield _wide(masks.classes(Regions(results).figures(section.masks_cell)))


def _folded_parts(section: ReportSection) -> dict[str, str]:
    results, parts = section.results, {}
    if isinstance(results, SweepResults) and not results.spans_methods:
        parts["All settings"] = _grid(_settings_cards(results))
    if section.leading is not None:
        parts["More charts"] = _grid(_chart_cards(section, section.charts[section.leading :]))
    parts["Errors"] = _grid(_error_cards(section))
    return {name: cards for name, cards in parts.items() if cards}


def _settings_cards(results: SweepResults) -> Iterator[str]:
    found = settings_of(landscape_of(results))
    yield _wide(settings.rounds(found))
    yield _wide(_link(found.table(), "settings"), settings.first_rows(found))


def _chart_cards(section: ReportSection, charts: Sequence[Chart]) -> Iterator[str]:
    for at, chart in enumerate(charts, 1):
        yield _card(section, chart, is_wide=at == len(charts) and at % 2 == 1)


def _error_cards(section: ReportSection) -> Iterator[str]:
    if (cell := section.masks_cell) is not None and isinstance(section.results, Snapshot):
        regions = Regions(section.results)
        link = _link(pd.DataFrame(regions.figures(cell)["images"]), "images", "Images CSV")
        yield _wide(link, masks.worst_images(regions, cell))
    if found := section.predictions:
        matrix, *others = (_card(section, chart) for chart in section.error_charts)
        links = _link(found.table(), "predictions", "Predictions CSV")
        links += _link(found.errors_table(), "errors", "Errors CSV")
        mistakes = gallery.most_confident(found, section.errors_of)
        pairs = heading("Most confused pairs") + gallery.confused_pairs(found, interactive=False)
        yield from (matrix, f'<div class="card gallery">{links}{mistakes}</div>', *others)
        yield f'<div class="card wide pairs">{pairs}</div>'


def _card(section: ReportSection, chart: Chart, is_wide: bool = False) -> str:
    if isinstance(chart, Ranking):
        body = captions.ranking(chart, interactive=False)
    else:
        plot = plots.plot_of(chart)
        if isinstance(chart, Scatter) and section.predictions:
            plot.embed(partial(thumbnails, section.predictions.results, exact=False))
        body = "".join(reversed(components(plot.figure)))
    link = "" if isinstance(chart, Overlay) else _link(chart.table(), chart.name)
    kind = escape(f"{chart.name} wide" if is_wide else chart.name)
    return f'<div class="card {kind}">{link}{captions.caption(chart)}{body}</div>'


def _link(table: pd.DataFrame, name: str, text: str = "CSV") -> str:
    data = base64.b64encode(to_csv(table).encode()).decode()
    return (
        f'<a class="download" download="{escape(name)}.csv" href="data:text/csv;base64,{data}">'
        f"{text}</a>"
    )
