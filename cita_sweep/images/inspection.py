"""Summarise a data set for `inspect`, before any long work."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from cita_sweep.errors import counted, cut, spelt
from cita_sweep.images import leaks
from cita_sweep.images.collection import ImageSet, Sample
from cita_sweep.images.masks import inspection as masks
from cita_sweep.images.masks.painted import PaintedSet


def overview(
    images: ImageSet,
    warnings: Sequence[str],
    groups: Mapping[str, list[str]],
    painted: PaintedSet | None = None,
    list_all: bool = False,
) -> str:
    """Return the summary, which is short enough to leave the warnings above it on a terminal.

    `warnings` were given on the way here, and count as problems. `groups` are more sections.
    """

    def tally(texts: Iterable[str]) -> list[str]:
        counts = [f"{text}: {count}" for text, count in Counter(texts).most_common()]
        return [", ".join(cut(counts, list_all))]

    samples = images.samples
    classes = [f"{label}: {count}" for label, count in sorted(Counter(images.labels).items())]
    splits = Counter(sample.annotation.split for sample in samples if sample.annotation.split)
    sections = {
        "Problems": _problems(images, painted, list_all)
        + [f"see the warning above: {_first_sentence(text)}" for text in warnings],
        "Classes": cut(classes, list_all, masks.MOST_CLASSES),
        **(masks.sections(painted, list_all) if painted and samples else {}),
        "Sizes": tally(f"{sample.size[1]}×{sample.size[0]}" for sample in samples),
        "Depths": tally(map(_depth, samples)),
        "Declared pixel sizes": tally(
            str(s.facts.pixel_sides) for s in samples if s.facts.pixel_sides
        ),
        "Separate train and test sets": [f"{split}: {count}" for split, count in splits.items()],
        **groups,
        "Duplicates": _duplicates(samples, list_all),
    }
    lines = [(painted or images).summary() if samples else counted(0, "usable image")]
    for title, items in sections.items():
        lines += (
            [f"{title}:", *(f"  {item}" for item in items)] if any(items) else [f"{title}: none"]
        )
    return "\n".join(lines)


def _problems(images: ImageSet, painted: PaintedSet | None, list_all: bool) -> list[str]:
    """Return what would stop a run. Each kind is cut by itself, so that none hides another."""
    counts = dict.fromkeys(painted.legend.classes, 2) if painted else Counter(images.labels)
    kinds = (
        ["there is only one class"] if len(counts) == 1 else [],
        [f"class {label!r} has only one image" for label, n in counts.items() if n == 1],
        [f"{name}: {spelt(reason)}" for name, reason in images.skipped.items()],
    )
    return [line for kind in kinds for line in cut(kind, list_all)]


def _duplicates(samples: Sequence[Sample], list_all: bool) -> list[str]:
    lines = []
    for same in leaks.identical(samples):
        names = cut([samples[at].entry.name for at in same], list_all, 2)
        is_whole = len(names) == len(same)
        lines.append(" = ".join(names) if is_whole else "{} = {} {}".format(*names))
    return cut(list(dict.fromkeys(lines)), list_all)  # tiles repeat their files' names


def _first_sentence(warning: str) -> str:
    return textwrap.shorten(warning.partition(". ")[0], 78, placeholder=" ...")


def _depth(sample: Sample) -> str:
    frames, _, _, channels = sample.facts.shape
    bits = {"uint8": "8-bit", "uint16": "16-bit"}.get(sample.facts.dtype, sample.facts.dtype)
    if sample.facts.white:
        bits = f"{sample.facts.white.bit_length()}-bit"
    depth = f"{bits} {'gray' if channels == 1 else 'colour'}"
    return f"{depth}, {frames} frames" if frames > 1 else depth
