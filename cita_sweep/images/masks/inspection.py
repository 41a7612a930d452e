"""Show what the masks hold for `inspect`, in words and in a picture."""

from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

from cita_sweep.errors import counted, cut, some
from cita_sweep.images.collection import load
from cita_sweep.images.masks.colours import colours_of, tinted
from cita_sweep.images.masks.legend import UNLABELLED, Legend, rgb_of
from cita_sweep.images.masks.painted import PaintedSet
from cita_sweep.images.pixels.reduction import nearest, reduced
from cita_sweep.images.sheets import CAPTION, caption_font
from cita_sweep.io import locations

MOST_CLASSES, MOST_DRAWN = 12, 24
SIDE, COLUMNS = 400, 2  # a column has an image and its overlay
OPACITY = 0.3


def sections(painted: PaintedSet, list_all: bool) -> dict[str, list[str]]:
    legend, counts = painted.legend, painted.counts
    classes, order = [], _by_value(legend)
    for at in order:
        name, own = legend.classes[at], counts[:, at]
        values = some(paint.value for paint, its in legend.names.items() if its == name)
        title = f"value {values}" if values == name else f"{name} (value {values})"
        classes.append(
            f"{title}: {100 * own.sum() / counts.sum():.1f} % of the labelled "
            f"pixels, in {counted(int((own > 0).sum()), 'image')}"
        )
    images = [
        f"{sample.entry.name} + {mask.file.name}: "
        + " / ".join(f"{100 * mask.counts[at] / sum(mask.counts):.1f}" for at in order)
        + f"; {100 * sum(mask.counts) / sample.pixel_count:.3g} % labelled"
        for sample, mask in zip(painted.images.samples, painted.masks, strict=True)
    ]
    return {
        "Classes": cut(classes, list_all, MOST_CLASSES),
        "Ignored values": [some(p.value for p, name in legend.names.items() if name is None)],
        "Shares in each image (%, in the order of the classes above)": cut(images, list_all),
    }


def write_overlays(painted: PaintedSet, location: str) -> None:
    """Write a sheet that shows each image, and beside it the same under its mask."""
    images, legend, font = painted.images, painted.legend, caption_font()
    colours, chosen, order = _colours(legend), _chosen(painted.counts), _by_value(legend)
    drawn = [_side_by_side(painted, at, colours) for at in chosen]
    rows = [drawn[at : at + COLUMNS] for at in range(0, len(drawn), COLUMNS)]
    heights = [max(map(len, row)) + CAPTION + 10 for row in rows]
    width, across = 2 * SIDE + 20, len(rows[0])
    top = (CAPTION + 4) * -(-len(colours) // (4 * across)) + 12
    sheet = Image.new("RGB", (across * width, top + sum(heights)), "white")
    pen = ImageDraw.Draw(sheet)
    names = [legend.classes[at] for at in order]
    _draw_legend(pen, names, [colours[at] for at in order], width // 4, 4 * across)
    for place, (at, pair) in enumerate(zip(chosen, drawn, strict=True)):
        x, y = 8 + place % across * width, top + sum(heights[: place // across])
        caption = f"{images.samples[at].entry.name[-55:]} + {painted.masks[at].file.name[-55:]}"
        pen.text((x, y), caption, "black", font)
        sheet.paste(Image.fromarray(pair), (x, y + CAPTION))
    with locations.replacing(location) as file:
        sheet.save(file, "PNG")


def _by_value(legend: Legend) -> list[int]:
    """Return the classes' indices in the order of their values, with 85 before 170."""
    return [legend.classes.index(n) for n in dict.fromkeys(legend.names.values()) if n is not None]


def _colours(legend: Legend) -> list[str]:
    """Return the masks' own colours, if they have any, or else ours."""
    own = [legend.paint_of(name).colour or "" for name in legend.classes]
    return own if all(own) and len(set(own)) == len(own) else colours_of(len(own))


def _chosen(counts: np.ndarray) -> list[int]:
    """Choose the images to draw: the best of each class, and a spread of those with several."""
    if len(counts) <= MOST_DRAWN:
        return list(range(len(counts)))
    best = (counts / counts.sum(axis=1, keepdims=True)).argmax(axis=0)[: MOST_DRAWN // 2]
    mixed = np.flatnonzero((counts > 0).sum(axis=1) > 1)
    pool = mixed if len(mixed) >= MOST_DRAWN else np.arange(len(counts))
    spread = pool[np.linspace(0, len(pool) - 1, MOST_DRAWN - len(best)).round().astype(int)]
    return np.union1d(best, spread).tolist()


def _side_by_side(painted: PaintedSet, at: int, colours: Sequence[str]) -> np.ndarray:
    images, mask = painted.images, painted.masks[at]
    (picture,) = load(images.reader, images.decoding, [images.samples[at]], colour=True)
    small, classes = reduced(picture[0], SIDE), mask.classes()
    factor = SIDE // max(small.shape[:2])
    small = small.repeat(factor, 0).repeat(factor, 1)
    shown = nearest(classes, small.shape[:2])
    rarest_last = np.argsort(painted.counts.sum(axis=0), kind="stable")[::-1]
    for own in rarest_last if (classes == UNLABELLED).mean() > 0.5 else ():
        rows, columns = np.nonzero(classes == own)  # a thin stroke must not fall between samples
        shown[rows * len(shown) // len(classes), columns * shown.shape[1] // classes.shape[1]] = own
    overlay = tinted(small, shown, colours, OPACITY)
    # Where every pixel has a class, the commonest needs no outline.
    for own in rarest_last if UNLABELLED in shown else rarest_last[1:]:
        region = shown == own
        overlay[region & ~ndimage.binary_erosion(region, border_value=1)] = rgb_of(colours[own])
    return np.hstack([small, np.full((len(small), 4, 3), 255, np.uint8), overlay])


def _draw_legend(
    pen: ImageDraw.ImageDraw, names: Sequence[str], colours: Sequence[str], width: int, across: int
) -> None:
    for at, (name, colour) in enumerate(zip(names, colours, strict=True)):
        x, y = 8 + at % across * width, 6 + at // across * (CAPTION + 4)
        pen.rectangle((x, y, x + 12, y + 12), colour, "gray")
        pen.text((x + 18, y), name[:26], "black", caption_font())
