"""The HTML that the dashboard and the report share. Every text from a store is escaped here."""

import base64
import io
from collections.abc import Sequence
from html import escape
from importlib.resources import files

import numpy as np
import pandas as pd
from PIL import Image

from cita_sweep.dashboard.charts.kinds import Chart, Curves
from cita_sweep.dashboard.charts.sweep import Confusion, cell_name
from cita_sweep.errors import counted
from cita_sweep.store import tables
from cita_sweep.store.results import Results, SweepResults

STYLE = files(__package__).joinpath("style.css").read_text()
MOST_PAIRS = 5


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def caption(chart: Chart) -> str:
    """A chart's title and legend. As HTML, a legend wraps and never covers the data."""
    if not isinstance(chart, Curves):
        return heading(chart.title)
    colours = {series.legend or series.name: series.colour for series in chart.series}
    keys = (
        f'<span><i style="background: {c}"></i>{escape(name)}</span>' for name, c in colours.items()
    )
    legend = "".join(keys) or "Missing: not computed yet."
    return f'{heading(chart.title)}<p class="legend">{legend}</p>'


def note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def headline(results: Results) -> str:
    facts = {}
    if isinstance(results, SweepResults) and (peak := results.peak()) and results.best_cell:
        best = (
            f"{cell_name(results, results.best_cell)}, {counted(peak['iterations'], 'iteration')}"
        )
        facts["Best parameters" + " so far" * (not results.complete)] = best
        facts["Peak rate (optimistic)"] = (
            tables.with_deviation(peak["success_rate"], peak["deviation"]) + " %"
        )
        if nested := results.nested():
            facts["Nested estimate"] = (
                tables.with_deviation(nested["success_rate"], nested["deviation"]) + " %"
            )
    facts["Images"] = f"{results.sizes['image']:,}"
    facts["Classes"] = f"{results.sizes['class']:,}"
    if not results.complete:
        facts["Unfinished"] = f"{results.scored.sum()} of {counted(results.scored.size, 'cell')}"
    items = (
        f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>"
        for name, value in facts.items()
    )
    return f'<dl class="headline">{"".join(items)}</dl>'


def benchmark_table(table: pd.DataFrame) -> str:
    def cell(text: str) -> str:
        kind = {" *": ' class="best"', " ~": ' class="tied"'}.get(text[-2:], "")
        return f"<td{kind}>{escape(text)}</td>"

    header = "".join(f"<th>{escape(name)}</th>" for name in table.columns)
    rows = "".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in table.itertuples(index=False))
    return f'<div class="scroll"><table><tr>{header}</tr>{rows}</table></div>' + note(tables.LEGEND)


def read_previews(results: SweepResults, images: Sequence[int] | np.ndarray) -> list[np.ndarray]:
    """Empty arrays where the store has no preview."""
    if not results.has("preview") or not len(images):
        return [np.empty((0, 0), np.uint8)] * len(images)
    return [
        padded[: (padded[:, 0] >= 0).sum(), : (padded[0] >= 0).sum()].astype(np.uint8)
        for padded in results.store.select("preview", np.array(images))
    ]


def picture(pixels: np.ndarray, caption: str, below: str = "") -> str:
    if pixels.size:
        file = io.BytesIO()
        Image.fromarray(pixels).save(file, "PNG", compress_level=1)
        source = f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
        image = f'<img src="{source}" alt="{escape(caption)}">'
    else:
        image = '<div class="blank">no preview</div>'
    return f"<figure>{image}{below}<figcaption>{escape(caption)}</figcaption></figure>"


def confused_pairs(results: SweepResults, pairs: Sequence[Confusion]) -> str:
    """For each pair: images that were misread, then images of the class they were taken for."""
    pairs, names = pairs[:MOST_PAIRS], results["class_name"]
    if not pairs:
        return note("No test image was misclassified.")
    sides = [
        (pair.images[:2], np.flatnonzero(results["class_index"] == pair.taken_for)[:2])
        for pair in pairs
    ]
    previews = iter(
        read_previews(results, np.concatenate([side for pair in sides for side in pair]))
    )
    blocks = []
    for pair, images in zip(pairs, sides, strict=True):
        misread, typical = (
            "".join(picture(next(previews), str(results["source"][image])) for image in side)
            for side in images
        )
        true, taken_for = (escape(str(names[label])) for label in pair[:2])
        blocks.append(
            f'<div class="pair"><p><b>{true}</b> taken for <b>{taken_for}</b>, '
            f"{counted(len(pair.images), 'time')}</p>"
            f'<div class="side">{misread}</div><span>→</span>'
            f'<div class="side">{typical}</div></div>'
        )
    return "".join(blocks)
