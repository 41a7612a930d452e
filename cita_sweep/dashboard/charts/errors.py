"""Build the charts that explain one set of predictions."""

from typing import NamedTuple

import numpy as np

from cita_sweep.dashboard.charts.kinds import Grid, Ranking, Scatter
from cita_sweep.dashboard.charts.style import MUTED, PALETTE, Axis, colour_of
from cita_sweep.store.exports.predictions import Predictions

FEW_CLASSES, MOST_CLASSES, MOST_POINTS = 20, 500, 4000


class ClassFilter(NamedTuple):
    """This selects images of the class `true` that were taken for `predicted`. None is any."""

    true: int | None = None
    predicted: int | None = None


def confusions(found: Predictions) -> list[tuple[int, int, int]]:
    """Return `(true, predicted, count)` for each kind of mistake, the most frequent first."""
    pairs = np.c_[found.true, found.predicted][found.wrong]
    pairs, counts = np.unique(pairs, axis=0, return_counts=True)
    return [(*pairs[at].tolist(), int(counts[at])) for at in np.argsort(-counts, kind="stable")]


def matrix_classes(found: Predictions, most: int = FEW_CLASSES) -> list[int]:
    """Return the classes to show: all, or the `most` most confused, each beside its partner."""
    every = list(range(len(found.class_names)))
    if len(every) <= most:
        return every
    ranked = [label for pair in confusions(found) for label in pair[:2]]
    return list(dict.fromkeys(ranked + every))[:most]


def confusion_matrix(found: Predictions, of: str, shown: list[int], focus: ClassFilter) -> Grid:
    names = found.class_names
    position = np.full(len(names), -1)
    position[shown] = range(len(shown))
    rows, columns = position[found.true], position[found.predicted]
    counts, inside = np.zeros((len(shown), len(shown))), (rows >= 0) & (columns >= 0)
    np.add.at(counts, (rows[inside], columns[inside]), 1)
    axes = (
        Axis("predicted", "Predicted class"),
        Axis("true", "True class"),
        Axis("images", "Images (count)"),
    )
    labels, selected = names[shown].tolist(), None
    if focus.true in shown and focus.predicted in shown:
        selected = int(position[focus.true]), int(position[focus.predicted])
    title = f"Confusion at {of}"
    if len(shown) < len(names):
        title += f", {len(shown)} most confused of {len(names)} classes"
    return Grid(
        "confusion", title, *axes, labels, labels, counts, "viridis", 0, "matrix", None, selected
    )


def class_rates(found: Predictions) -> Ranking:
    count = len(found.class_names)
    tested = np.bincount(found.true, minlength=count)
    right = np.bincount(found.true[~found.wrong], minlength=count)
    rates = 100 * right / np.where(tested, tested, np.nan)
    order = [at for at in np.argsort(rates, kind="stable").tolist() if tested[at]]
    means = f"{100 * right.sum() / tested.sum():.1f}", f"{rates[order].mean():.1f}"
    remark = "The worst class is first. The success rate is {} %, and the balanced rate {} %."
    return Ranking(
        "class-rates",
        "Success rate by class",
        Axis("success_rate", "Success rate (%)"),
        Axis("label", "Class"),
        found.class_names[order].tolist(),
        rates[order],
        [f"{right[at]} of {tested[at]}" for at in order],
        [PALETTE[0]] * len(order),
        100,
        [{"true": at, "predicted": None, "page": None} for at in order],
        remark.format(*means),
    )


def projection(found: Predictions, focus: ClassFilter, most: int = MOST_POINTS) -> Scatter:
    """Plot the images on LDA's axes. Of many classes, only the chosen or confused have a colour."""
    names = found.class_names
    chosen = [label for label in dict.fromkeys(focus) if label is not None]
    few = len(names) <= len(PALETTE)
    coloured = chosen or (list(range(len(names))) if few else matrix_classes(found, 6))
    colours = {label: colour_of(label if few else at) for at, label in enumerate(coloured)}
    is_coloured = np.isin(found.true, coloured)
    rows = np.random.default_rng(0).permutation(len(found.true))
    rows = rows[np.argsort(~is_coloured[rows], kind="stable")][:most]
    rows = rows[np.argsort(2 * is_coloured[rows] + found.wrong[rows], kind="stable")]  # on top
    points = found.identities(rows).assign(
        wrong=found.wrong[rows],
        x=found.projected[rows, 0],
        y=found.projected[rows, 1],
        colour=[colours.get(label, MUTED) for label in found.true[rows].tolist()],
    )
    legend = {str(names[label]): colour for label, colour in colours.items()}
    second = "Second-best direction" if len(names) > 2 else "Other variation among the images"
    count = len(found.true)
    sample = f" {len(rows):,} of {count:,} are drawn." if len(rows) < count else ""
    return Scatter(
        "projection",
        "The images as LDA sees them",
        Axis("first", "Direction that best separates the classes"),
        Axis("second", second),
        points,
        legend | ({"Other classes": MUTED} if len(coloured) < len(names) else {}),
        "Each point is an image, and crosses were misclassified. The axes were fitted to all the "
        f"images, so the classes look further apart than they are in a test.{sample}",
    )
