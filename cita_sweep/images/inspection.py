"""A look at a data set before any long work."""

import textwrap
from collections import Counter
from collections.abc import Sequence

import numpy as np

from cita_sweep import locations
from cita_sweep.errors import counted, some
from cita_sweep.images import leaks
from cita_sweep.images.collection import ImageSet, Sample, load

SHEET_COLUMNS, SHEET_CLASSES, THUMBNAIL, CAPTION = 8, 200, 96, 16


def problems(images: ImageSet) -> list[str]:
    """What would stop a run."""
    counts = Counter(images.labels)
    found = [f"{name}: {reason}" for name, reason in images.skipped.items()]
    found += [f"class {label!r} has only one image" for label, n in counts.items() if n == 1]
    if len(counts) == 1:
        found.append("there is only one class")
    return found


def overview(images: ImageSet, warnings: Sequence[str] = ()) -> str:
    """`warnings` are those given on the way here, which count as problems."""
    samples = images.samples
    sizes = Counter(f"{sample.size[1]}×{sample.size[0]}" for sample in samples)
    depths = Counter(_depth(sample) for sample in samples)
    splits = Counter(sample.annotation.split for sample in samples if sample.annotation.split)
    groups = dict.fromkeys(filter(None, (sample.annotation.group for sample in samples)))
    sections = {
        "Classes": [f"{label}: {count}" for label, count in sorted(Counter(images.labels).items())],
        "Sizes": [some((f"{size}: {count}" for size, count in sizes.most_common()), 10)],
        "Depths": [f"{depth}: {count}" for depth, count in depths.most_common()],
        "Given split": [f"{split}: {count}" for split, count in splits.items()],
        **({"Groups": [f"{len(groups):,}: {some(groups)}"]} if images.grouped and groups else {}),
        "Duplicates": list(
            dict.fromkeys(leaks.names_of(samples, s) for s in leaks.identical(samples))
        ),
        "Problems": problems(images) + [f"see the warning: {_gist(text)}" for text in warnings],
    }
    lines = [images.summary() if samples else counted(0, "usable image")]
    for title, items in sections.items():
        lines += (
            [f"{title}:", *(f"  {item}" for item in items)] if any(items) else [f"{title}: none"]
        )
    return "\n".join(lines)


def _gist(warning: str) -> str:
    return textwrap.shorten(warning.partition(". ")[0], 78, placeholder=" ...")


def _depth(sample: Sample) -> str:
    frames, _, _, channels = sample.facts.shape
    bits = {"uint8": "8-bit", "uint16": "16-bit"}.get(sample.facts.dtype, sample.facts.dtype)
    if sample.facts.white:
        bits = f"{sample.facts.white.bit_length()}-bit"
    return f"{bits} {'gray' if channels == 1 else 'colour'}" + (f", {frames} frames" * (frames > 1))


def write_contact_sheet(images: ImageSet, location: str) -> None:
    """A captioned strip of examples for each class, as the automaton will see them."""
    from matplotlib.font_manager import findfont
    from PIL import Image, ImageDraw, ImageFont, ImageOps

    examples: dict[str, list[Sample]] = {}
    for sample in images.samples:
        examples.setdefault(sample.annotation.label, []).append(sample)
    labels = sorted(examples)[:SHEET_CLASSES]
    across = int(np.ceil(np.sqrt(len(labels) / SHEET_COLUMNS)))
    width, height = SHEET_COLUMNS * (THUMBNAIL + 2) + 12, THUMBNAIL + CAPTION + 6
    sheet = Image.new("L", (across * width, -(-len(labels) // across) * height), 255)
    font = ImageFont.truetype(findfont("DejaVu Sans"), 12)
    for index, label in enumerate(labels):
        left, top = index % across * width + 6, index // across * height + 2
        ImageDraw.Draw(sheet).text((left, top), f"{label} ({len(examples[label])})", 0, font)
        chosen = examples[label][:SHEET_COLUMNS]
        for column, picture in enumerate(load(images.reader, images.decoding, chosen, False)):
            thumbnail = ImageOps.contain(Image.fromarray(picture[0, ..., 0]), (THUMBNAIL,) * 2)
            sheet.paste(thumbnail, (left + column * (THUMBNAIL + 2), top + CAPTION))
    with locations.replacing(location) as file:
        sheet.save(file, "PNG")
