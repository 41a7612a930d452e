"""Warn of what only the files' pixels and tags show."""

import glob
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain

import numpy as np

from cita_sweep.errors import counted, option, some, warn
from cita_sweep.images.collection import ImageSet, Sample, load
from cita_sweep.images.finding.labelling import stem
from cita_sweep.images.finding.roles import masks_among
from cita_sweep.images.finding.selection import excluding, excluding_names
from cita_sweep.images.margins import Margins
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.levels import Facts
from cita_sweep.images.pixels.pixel_size import OTHER_SIZE, format_pixel_sizes

_TWINS_LOOKED_AT = 4
_FLAT = 0.8
_ENDING = re.compile(r"(.+)[-_. ][A-Za-z]+")


def warn_of_declarations(files: Mapping[str, Facts], decoding: Decoding) -> None:
    _warn_of_data_bars(files, Margins.parse(decoding.crop))
    if sizes := {name: f.pixel_size for name, f in files.items() if f.pixel_size}:
        least, most = min(sizes, key=sizes.__getitem__), max(sizes, key=sizes.__getitem__)
        if sizes[most] > OTHER_SIZE * sizes[least]:
            ends = (f"{format_pixel_sizes([sizes[name]])} in {name}" for name in (least, most))
            warn(
                f"The files declare different pixel sizes, from {' to '.join(ends)}. Features "
                "depend on the scale: resize the images to one, unless the mix is meant."
            )
    declared = {name: f.pixel_sides for name, f in files.items() if f.pixel_sides}
    if stretched := [f"{name} has {own}" for name, own in declared.items() if own.is_stretched]:
        warn(
            f"The pixels of {counted(len(stretched), 'image')} are not square, so the texture is "
            f"stretched: {some(stretched, 3)}. Areas allow for that, but features do not. Resize "
            "to square pixels, unless all images, training ones too, are stretched alike."
        )
    by_warning = defaultdict(list)
    for name, facts in files.items():
        if facts.warning:
            by_warning[facts.warning].append(name)
    for warning, names in by_warning.items():
        warn(f"In {some(names, 3)}, {warning}.")


def _warn_of_data_bars(files: Mapping[str, Facts], cropped: Margins) -> None:
    """Warn of data bars. Rows are counted in the original files, as `crop` counts them."""
    tops, bottoms = {}, {}
    for name, facts in files.items():
        if facts.drawn_bars.top:
            tops[name] = cropped.top + facts.drawn_bars.top
        if facts.data_bar > cropped.bottom:
            bottoms[name] = facts.data_bar
        elif facts.drawn_bars.bottom:
            bottoms[name] = cropped.bottom + facts.drawn_bars.bottom
    crop = cropped._replace(
        top=max(tops.values(), default=cropped.top),
        bottom=max(bottoms.values(), default=cropped.bottom),
    )
    for side, bars in (("top", tops), ("bottom", bottoms)):
        if bars:
            least, most = min(bars.values()), max(bars.values())
            rows = f"up to {counted(most, 'row')}" if least < most else counted(most, "row")
            warn(
                f"A data bar of {rows} would be taken for texture. It lies at the {side} of "
                f"{counted(len(bars), 'image')} ({some(bars, 3)}). Add "
                f"{option('crop', str(crop))} to take it off."
            )


def warn_of_twins(images: ImageSet) -> None:
    """Warn of files of one size and nearly one name, such as 7.jpg and its mask 7_m.png."""
    files = {s.entry.name: s for s in images.samples if s.annotation.label}
    by_stem = defaultdict(list)
    for name, sample in files.items():
        by_stem[stem(name), sample.facts.shape[1:3]].append(name)
    if twins := [names for names in by_stem.values() if len(names) > 1]:
        by_type = defaultdict(list)
        for name in chain(*twins):
            by_type[name[len(stem(name)) :].lower()].append(name)
        # Names cannot tell which is the mask.
        suffix = max(by_type, key=lambda kind: _flatness(images, files, by_type[kind]))
        _warn_of_ending(suffix, by_type[suffix], twins[0], files)

    by_ending: dict[str, dict[str, str]] = defaultdict(dict)
    for name, sample in files.items():
        match = _ENDING.fullmatch(stem(name))
        if match and (bases := by_stem.get((match[1], sample.facts.shape[1:3]))):
            by_ending[name[match.end(1) :]][name] = bases[0]
    known = masks_among(files) if by_ending else {}  # these had their warning
    for ending, pairs in by_ending.items():
        if not set(pairs) <= set(known):
            own, others = (_flatness(images, files, [*part]) for part in (pairs, pairs.values()))
            if own > _FLAT > others:
                _warn_of_ending(ending, [*pairs], next(iter(pairs.items())), files)


def _flatness(images: ImageSet, files: Mapping[str, Sample], names: list[str]) -> float:
    """Return the share of pixels at an image's two commonest levels, over a few of the files."""
    step = -(-len(names) // _TWINS_LOOKED_AT)
    examples = [replace(files[name], tile=None) for name in names[::step]]
    pictures = load(images.reader, images.decoding, examples, colour=False)
    return float(np.mean([np.sort(np.bincount(p.ravel()))[-2:].sum() / p.size for p in pictures]))


def _warn_of_ending(
    ending: str, masks: list[str], example: Iterable[str], names: Iterable[str]
) -> None:
    remedy = f"Add {excluding(['*' + glob.escape(ending)])} to leave them out"
    if len(masks) < sum(name.lower().endswith(ending.lower()) for name in names):
        remedy = f"Leave out each, as in {excluding_names(masks[:3])} and so on"
    warn(
        "Masks or copies seem to be among the images. Some files have twin names "
        f"({counted(len(masks), 'pair')}, such as {' and '.join(example)}). The {ending} twins "
        f"look most like masks. {remedy}, or learn from them with {option('masks')}."
    )
