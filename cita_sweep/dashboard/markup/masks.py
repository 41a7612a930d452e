"""Show the scores against masks, and each image beside its mask and its prediction."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from cita_sweep.dashboard.markup import controls
from cita_sweep.dashboard.markup.pictures import address_of, figure
from cita_sweep.dashboard.markup.text import heading, note, table
from cita_sweep.images.masks.colours import ALARM, colours_of, tinted
from cita_sweep.store.exports import pixel_tables
from cita_sweep.store.results.regions import Pictures, Regions
from cita_sweep.store.schema.layout import Cell

PER_PAGE = 4
UNFINISHED = "Missing: the held-out images are mapped once every setting is scored."
_SCORES_ONLY = "This copy holds scores only. The pictures need the full store."


def facts(figures: Mapping[str, Any]) -> dict[str, str]:
    """Return the main scores of all the images, or of one."""
    error = f"{figures['share_error']:.1f} points"
    if "classes" in figures:
        error += f" overall, {pixel_tables.worst_share_error(figures):.1f} in one image"
    return {
        "Pixel accuracy": f"{figures['pixel_accuracy']:.1f} %",
        "Mean IoU": f"{figures['mean_iou']:.1f} %",
        "Largest error of a share": error,
    }


def classes(figures: Mapping[str, Any]) -> str:
    rows = pixel_tables.readable(figures["classes"])
    return heading("Each class") + table(rows) + note(pixel_tables.EXPLANATION)


def worst_images(regions: Regions, cell: Cell, page: int | None = None) -> str:
    """Show one page of the images, worst first. Without a number, it has no controls."""
    ranked, first = regions.figures(cell)["images"], (page or 0) * PER_PAGE
    colours = colours_of(len(regions.classes))
    keys = [*zip(regions.classes, colours, strict=True), ("wrong", ALARM)]
    legend = "".join(f'<span><i style="background: {c}"></i>{escape(n)}</span>' for n, c in keys)
    parts = [heading("The images, worst first"), f'<p class="legend">{legend}</p>']
    if page is not None:
        parts.append(controls.bar(controls.pages(page, PER_PAGE, len(ranked))))
    if not regions.results.has("region_image"):
        parts.append(note(_SCORES_ONLY))
    for image in ranked[first : first + PER_PAGE]:
        scores = ", ".join(
            f"{name[0].lower()}{name[1:]} {text}" for name, text in facts(image).items()
        )
        pictures = regions.pictures(image["image"], cell)
        parts.append(
            f'<div class="painted"><p><b>{escape(image["image"])}</b>: {scores}</p>'
            f"{_panels(pictures, colours) if pictures else ''}</div>"
        )
    return "".join(parts)


def _panels(pictures: Pictures, colours: Sequence[str]) -> str:
    image, mask, prediction = pictures
    is_wrong = (mask >= 0) & (mask != prediction)
    panels = {
        "Image": image,
        "Mask (gray is unlabelled)" if (mask < 0).any() else "Mask": tinted(image, mask, colours),
        "Prediction": tinted(image, prediction, colours),
        "Difference": tinted(image, np.where(is_wrong, 0, -1), [ALARM], 0.8),
    }
    return "".join(figure(address_of(pixels), caption) for caption, pixels in panels.items())
