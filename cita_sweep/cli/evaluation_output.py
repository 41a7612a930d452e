"""The figures of `evaluate` are printed as text."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from cita_sweep.errors import counted, cut
from cita_sweep.io.text_tables import to_text
from cita_sweep.runs.models.batch_warnings import percent
from cita_sweep.store.exports import pixel_tables

MOST_LISTED = 15
LEGEND = (
    "A class's success rate is how many of its images were given that class.\n"
    "Its precision is how many of the images that were given the class truly have it."
)

Figures = Mapping[str, Any]


def evaluation_text(figures: Figures, list_all: bool = False) -> str:
    if "pixel_accuracy" in figures:
        return pixel_tables.evaluation_text(figures, list_all)
    parts = ["\n".join(_rates(figures)), f"{_classes(figures)}\n{LEGEND}"]
    if not figures["confusions"]:
        return "\n\n".join([*parts, "No confusions."])
    parts.append("Confusions:\n" + _table(figures["confusions"], list_all))
    return "\n\n".join([*parts, _mistakes(figures, list_all)])


def _rates(figures: Figures) -> list[str]:
    def rate(prefix: str) -> str:
        low, high = figures[f"{prefix}interval"]
        return f"{figures[f'{prefix}success_rate']:.1f} % (95 % interval {low:.1f} to {high:.1f})"

    tested = counted(figures["scored_images"], "image")
    if figures["groups"] < figures["scored_images"]:
        tested += f", which count as {counted(figures['groups'], 'independent group')}"
    lines = [
        f"Success rate: {rate('')} on {tested}",
        f"Balanced rate: {rate('balanced_')}, with each class counting equally",
        f"Majority rate: {figures['majority_rate']:.1f} %, from always naming the largest class",
    ]
    if (unknown := figures["unknown"]) is not None:
        others = figures["success_rate_without_unknown"]
        lines.append(
            f"Unknown: {unknown:,} of {figures['images']:,} "
            f"({100 * unknown / figures['images']:.1f} %; "
            f"the false-alarm rate is set to {percent(figures['false_alarm_rate'])})"
            + (f". Success rate on the others: {others:.1f} %" if unknown and others else "")
        )
    return lines


def _classes(figures: Figures) -> str:
    rows = []
    for own in figures["classes"]:
        rate, precision = own["success_rate"], own["precision"]
        texts = {"success_rate": "not in the model", "precision": ""}
        if rate is not None:
            texts["success_rate"] = f"{rate:.1f} %"
            texts["precision"] = "never predicted" if precision is None else f"{precision:.1f} %"
        rows.append(own | texts)
    return _table(rows, list_all=True)


def _mistakes(figures: Figures, list_all: bool) -> str:
    rows = [
        own
        | {
            "probability": f"{own['probability']:.3f}",
            "unknown": None if own["unknown"] is None else str(own["unknown"]).lower(),
        }
        for own in figures["misclassified"]
    ]
    title = f"Misclassified: {counted(len(rows), 'file')}, the surest mistake first"
    return f"{title}\n{_table(rows, list_all)}"


def _table(rows: Sequence[Figures], list_all: bool) -> str:
    """Return the rows as text, without empty columns. Format 1 leaves `unknown` empty."""
    table = pd.DataFrame(rows).dropna(axis="columns", how="all")
    table = table[sorted(table, key="unknown".__eq__)].rename(columns=lambda n: n.replace("_", " "))
    header, *lines = to_text(table).removesuffix("\n").split("\n")
    return "\n".join([header, *cut(lines, list_all, MOST_LISTED)])
