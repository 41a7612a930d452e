"""Draw the contact sheets of `inspect`: captioned strips of images, in gray."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cita_sweep.errors import counted, some
from cita_sweep.images.collection import ImageSet, Sample, load
from cita_sweep.io import locations

COLUMNS, MOST_CLASSES, MOST_GROUPS = 8, 200, 24
CLASS_THUMBNAIL, GROUP_THUMBNAIL, CAPTION = 96, 128, 16

Strip = tuple[str, Sequence[Sample]]


def write_contact_sheet(images: ImageSet, location: str) -> None:
    """Draw examples of each class."""
    examples: dict[str, list[Sample]] = {}
    for sample in images.samples:
        examples.setdefault(sample.annotation.label, []).append(sample)
    strips = [(f"{label} ({len(own)})", own) for label, own in sorted(examples.items())]
    _write_sheet(images, strips[:MOST_CLASSES], CLASS_THUMBNAIL, location)


def write_group_sheet(images: ImageSet, groups: dict[str, list[Sample]], location: str) -> None:
    """Draw the files of some groups side by side, from the largest group to the smallest."""
    ranked = sorted(groups.items(), key=lambda group: -len(group[1]))
    chosen = np.unique(np.linspace(0, len(ranked) - 1, MOST_GROUPS).round().astype(int))
    strips = [
        (f"{name}, {counted(len(files), 'file')}: {some((f.entry.name for f in files), 2)}", files)
        for name, files in (ranked[at] for at in chosen)
    ]
    _write_sheet(images, strips, GROUP_THUMBNAIL, location)


def caption_font() -> Any:
    from matplotlib.font_manager import findfont
    from PIL import ImageFont

    return ImageFont.truetype(findfont("DejaVu Sans"), 12)


def _write_sheet(images: ImageSet, strips: Sequence[Strip], side: int, location: str) -> None:
    from PIL import Image, ImageDraw, ImageOps

    across = int(np.ceil(np.sqrt(len(strips) / COLUMNS)))
    width, height = COLUMNS * (side + 2) + 12, side + CAPTION + 6
    sheet = Image.new("L", (across * width, -(-len(strips) // across) * height), 255)
    font = caption_font()
    for index, (caption, samples) in enumerate(strips):
        strip = Image.new("L", (width, height), 255)
        ImageDraw.Draw(strip).text((6, 2), caption, 0, font)
        pictures = load(images.reader, images.decoding, samples[:COLUMNS], colour=False)
        for column, picture in enumerate(pictures):
            thumbnail = ImageOps.contain(Image.fromarray(picture[0, ..., 0]), (side, side))
            strip.paste(thumbnail, (6 + column * (side + 2), 2 + CAPTION))
        sheet.paste(strip, (index % across * width, index // across * height))
    with locations.replacing(location) as file:
        sheet.save(file, "PNG")
