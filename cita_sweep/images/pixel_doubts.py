"""Warnings that take a look inside the files."""

import glob
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cita_sweep.errors import counted, some, warn
from cita_sweep.images.collection import ImageSet, Sample, load
from cita_sweep.images.finding.labelling import stem
from cita_sweep.images.finding.selection import excluding
from cita_sweep.images.margins import Margins
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.levels import Facts

_TWINS_LOOKED_AT = 4


def warn_of_declarations(files: Mapping[str, Facts], decoding: Decoding) -> None:
    margins = Margins.parse(decoding.crop)
    if bars := {name: f.data_bar for name, f in files.items() if f.data_bar > margins.bottom}:
        rows = max(bars.values())
        warn(
            f"A data bar of {'up to ' * (min(bars.values()) < rows)}{counted(rows, 'row')} would "
            f"be taken for texture. The tags of {counted(len(bars), 'image')} declare it "
            f"({some(bars, 3)}). Add --crop {margins._replace(bottom=rows)} to take it off."
        )
    doubted = defaultdict(list)
    for name, facts in files.items():
        if facts.doubt:
            doubted[facts.doubt].append(name)
    for doubt, names in doubted.items():
        warn(f"In {some(names, 3)}, {doubt}.")


def warn_of_twins(images: ImageSet) -> None:
    """Files of one name and size but two types, such as 7.jpg and its mask 7.png."""
    by_name: dict[tuple[object, ...], dict[str, Sample]] = defaultdict(dict)
    for sample in images.samples:
        if sample.annotation.label:
            name = sample.entry.name
            by_name[stem(name), sample.facts.shape[1:3]][name] = sample
    twins = [found for found in by_name.values() if len(found) > 1]
    if not twins:
        return
    # Names cannot tell which is the mask; it is the one that is mostly two levels.
    step = -(-len(twins) // _TWINS_LOOKED_AT)
    examples = [replace(s, tile=None) for found in twins[::step] for s in found.values()]
    flatness = defaultdict(list)
    for sample, picture in zip(
        examples, load(images.reader, images.decoding, examples, False), strict=True
    ):
        counts = np.sort(np.bincount(picture.ravel(), minlength=2))
        flatness[_suffix(sample.entry.name)].append(counts[-2:].sum() / picture.size)
    suffix = max(flatness, key=lambda suffix: np.mean(flatness[suffix]))
    masks = [name for found in twins for name in found if _suffix(name) == suffix]
    is_whole_type = len(masks) == sum(_suffix(n) == suffix for f in by_name.values() for n in f)
    remedy = (
        f"Add {excluding(['*' + suffix])} to leave them out"
        if is_whole_type
        else f"Leave out each, as in {excluding(map(glob.escape, masks[:3]))} and so on"
    )
    warn(
        f"Masks or copies are among the samples, by their twin names ({counted(len(twins), 'pair')}"
        f", such as {' and '.join(twins[0])}). The {suffix} twins look most like masks. {remedy}."
    )


def _suffix(name: str) -> str:
    return name[len(stem(name)) :].lower()
