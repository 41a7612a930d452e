"""This module gives scores against masks as tables and in words."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from cita_sweep.errors import counted, cut
from cita_sweep.io.text_tables import to_text
from cita_sweep.scoring.statistics.basis import few_painted_notes

if TYPE_CHECKING:
    import pandas as pd

WORST_IMAGES = 5
EXPLANATION = (
    "IoU (intersection over union) is the area that is both painted and predicted as a class, "
    "divided by the area that is either. Shares count only the labelled pixels. "
    "Their errors are in percentage points. A class's mean and largest error are over the images."
)
_HEADINGS = {
    "pixel_accuracy": "pixel accuracy, %",
    "mean_iou": "mean IoU, %",
    "share_error": "largest error of a share",
    "iou": "IoU, %",
    "true_share": "painted share, %",
    "predicted_share": "predicted share, %",
    "mean_share_error": "mean error",
    "largest_share_error": "largest error",
}
_LEADING = ("pixel_accuracy", "mean_iou", "share_error")

Figures = Mapping[str, Any]


def readable(rows: Sequence[Figures], columns: Sequence[str] = ()) -> "pd.DataFrame":
    """Return a table with headings in words, and one decimal."""
    import pandas as pd

    table = pd.DataFrame(rows, columns=list(columns) or None)
    for name in table.columns.intersection(list(_HEADINGS)):
        table[name] = ["" if pd.isna(value) else f"{value:.1f}" for value in table[name]]
    return table.rename(columns=_HEADINGS)


def cells_table(cells: Sequence[Figures]) -> "pd.DataFrame":
    """Return a benchmark's table, with a row for each method and condition."""
    return readable(cells, ("method", "condition", *_LEADING))


def held_out(sources: Sequence[str]) -> str:
    """Count the held-out images or strips in words, given each region's image."""
    is_cut = len(set(sources)) < len(sources)
    return counted(len(sources), "held-out strip" if is_cut else "held-out image")


def worst_share_error(figures: Figures) -> float:
    """Return the largest error in any one image. Over all images, errors partly cancel."""
    return float(max(row["largest_share_error"] for row in figures["classes"]))


def evaluation_text(figures: Figures, list_all: bool | None = None) -> str:
    count = len(figures["images"])
    text = scores_text(figures, counted(count, "image"), list_all)
    return "\n".join([text, *few_painted_notes(count, "image")])


def scores_text(figures: Figures, tested: str, list_all: bool | None = None) -> str:
    """Describe the scores on `tested`, such as "24 images". Without --all, `list_all` is None."""
    lines = [
        f"On all {counted(figures['pixels'], 'labelled pixel')} of {tested}:",
        f"Pixel accuracy: {figures['pixel_accuracy']:.1f} % "
        f"(always answering with the largest class gives {figures['majority_rate']:.1f} %)",
        f"Mean IoU: {figures['mean_iou']:.1f} %",
        f"Largest error of a share: {figures['share_error']:.1f} points in all the images "
        f"together, and {worst_share_error(figures):.1f} in a single one",
        "",
        to_text(readable(figures["classes"])) + EXPLANATION,
    ]
    if len(images := figures.get("images", ())) > 1:
        shown = images[:WORST_IMAGES] if list_all is None else images
        header, *worst = to_text(readable(shown, ("image", *_LEADING))).splitlines()
        lines += ["", "The worst images:", header, *cut(worst, bool(list_all), WORST_IMAGES)]
    return "\n".join(lines)
