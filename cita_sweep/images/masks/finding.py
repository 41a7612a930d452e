"""Find the images and the mask of each, without decoding them."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cita_sweep.errors import InputError, counted, option, some, warn
from cita_sweep.images import opening
from cita_sweep.images.collection import FileReader
from cita_sweep.images.finding import roles
from cita_sweep.images.finding.label_file import from_file
from cita_sweep.images.finding.labelling import Annotation, Labelling, folders_of, stem
from cita_sweep.images.finding.name_pattern import apply_pattern
from cita_sweep.images.finding.sources import source_at
from cita_sweep.images.finding.unsupported import FOREIGN_PICTURES
from cita_sweep.images.masks import exports
from cita_sweep.images.masks.pairing import doubtful_pairs, masks_beside, pair, says_only_its_role
from cita_sweep.images.masks.reading import MaskFile, advice_for_names
from cita_sweep.images.masks.values import SAVE_SLICES
from cita_sweep.images.options import ImageOptions
from cita_sweep.images.packed import open_packed
from cita_sweep.images.pixels.decode import SUFFIXES
from cita_sweep.io import locations

RULE = "classes from masks"
_UNMASKED = f"Images with no mask (paint them, or use {option('skip_unlabelled', True)})"


def find_pairs(
    images: Any, masks: Any, options: ImageOptions
) -> tuple[opening.FoundImages, dict[str, MaskFile], exports.ClassNames]:
    """Return the images, each one's mask, and the names that an export gives the masks' values."""
    if options.frames == "stack":
        raise InputError(
            f"{option('masks')} takes still images. Drop {option('frames', 'stack')}, and "
            f"{SAVE_SLICES}."
        )
    if options.tiles_per_image or options.pattern_has("label"):
        raise InputError(
            f"{option('masks')} gives each pixel its class. Drop {option('tiles_per_image')} and "
            f"the 'label' of {option('name_pattern')}."
        )
    found = opening.find_images(images, replace(options, tile=None), labelled=False)
    found = replace(found, options=replace(found.options, tile=None, tiles_per_image=None))
    names = [entry.name for entry in found.entries]
    where = locations.absolute(images) if isinstance(images, str | os.PathLike) else ""
    every = {*names, *_listing(where, found)}
    if isinstance(masks, str | os.PathLike):
        files, listed = _by_name(names, every, where, locations.absolute(masks), options)
    else:
        files, listed = _in_order(names, masks), {}
    labelling = _annotated(list(files), every - set(files), where, found)
    entries = [entry for entry in found.entries if entry.name in labelling.by_name]
    return replace(found, entries=entries, labelling=labelling), files, listed


def _listing(images: str, found: opening.FoundImages) -> list[str]:
    """Return all the images at that location, whether or not they are chosen or can be read."""
    if isinstance(found.reader, FileReader):
        names = (entry.name for entry in found.reader.source.entries())
        return [name for name in names if name.lower().endswith((*SUFFIXES, *FOREIGN_PICTURES))]
    packed = open_packed(images) if images else None
    return [entry.name for entry in packed[0]] if packed else []


def _in_order(names: list[str], masks: Any) -> dict[str, MaskFile]:
    if (
        isinstance(masks, Mapping | set)
        or not hasattr(masks, "__len__")
        or len(masks) != len(names)
    ):
        raise InputError(f"Give masks as a folder, or as a list of {len(names)}: one an image.")
    given = dict(zip(names, masks, strict=True))
    if all(isinstance(mask, str | os.PathLike) for mask in masks):
        # A list may have img2 before img10, and a folder the reverse.
        found = pair(names, [os.fspath(mask) for mask in masks]).masks
        if len(found) == len(names):
            given = {name: found[name][0] for name in names}
    return {name: MaskFile(f"the mask of {name}", mask) for name, mask in given.items()}


def _by_name(
    names: list[str], every: set[str], images: str, location: str, options: ImageOptions
) -> tuple[dict[str, MaskFile], exports.ClassNames]:
    """Pair images with masks by their names. `names` are the chosen ones of `every` image."""
    source, title = source_at(location), locations.shown(location)
    entries = {entry.name: entry for entry in source.entries()}
    files = {n: MaskFile(n, e, source) for n, e in entries.items() if n.lower().endswith(SUFFIXES)}
    if export := exports.export_among(entries):
        files = {name: files[name] for name in export.masks}
    if location == images and export:
        every = every - export.not_images
    elif location == images:
        masks = masks_beside(files, lambda name: _share_in_runs(files[name]))
        every, files = every - masks, {name: files[name] for name in sorted(masks)}
    elif images and location.startswith(f"{images}/"):
        inner = location.removeprefix(f"{images}/")
        every = {name for name in every if not f"{name}/".startswith(f"{inner}/")}
    elif images.startswith(f"{location}/") and not export:
        inner = images.removeprefix(f"{location}/")
        files = {n: file for n, file in files.items() if not f"{n}/".startswith(f"{inner}/")}
    names = [name for name in names if name in every]
    advice = advice_for_names(entries)
    if advice and not files:
        raise InputError(f"{option('masks', title)}: found no mask that is an image. {advice}")
    if export and not names:
        raise InputError(
            f"{title} was exported without its images. Give their folder as {option('images')}."
        )
    if not files or not names:
        raise InputError(
            f"{option('masks', title)}: found no {'image beside the masks' if files else 'mask'}. "
            "Name each mask like its image, as in a.tif and a_mask.png, or give the masks a "
            "folder."
        )
    is_chosen = locations.has_suffix(location, *SUFFIXES) or all(map(says_only_its_role, files))
    if len(names) == len(files) == 1 and is_chosen:
        paired = {names[0]: files.popitem()[1]}
    else:
        paired = _paired(names, every - set(names), files, title, options.skip_unlabelled, advice)
    return exports.with_class_names(paired, export, source, entries) if export else (paired, {})


def _paired(
    names: list[str],
    left_out: set[str],
    files: dict[str, MaskFile],
    title: str,
    skip_unlabelled: bool,
    advice: str,
) -> dict[str, MaskFile]:
    """Return each image's mask, or refuse. `advice` concerns the files that are no images."""
    # Pairing drops only the endings that can be read.
    others = [name if name.lower().endswith(SUFFIXES) else stem(name) for name in left_out]
    pairs = pair(names, files, others)
    unmasked = [name for name in names if name not in pairs.masks]
    problems = {
        "Masks that fit several images (use the same subfolders for both)": [
            f"{mask} ({some(found, 2)})" for mask, found in pairs.ambiguous.items()
        ],
        "Images with several masks (keep one, with a value for each class)": [
            f"{image} ({some(found, 3)})" for image, found in pairs.masks.items() if found[1:]
        ],
    }
    if not (skip_unlabelled and pairs.masks):
        problems[_UNMASKED] = unmasked
    if any(problems.values()):
        problems["Masks with no image"] = pairs.strays
        lines = [f"  {kind}: {some(cases, 10)}" for kind, cases in problems.items() if cases]
        if not pairs.masks and pair(files, names).masks:
            lines.append(
                f"The images are named like masks. Swap {option('images')} and {option('masks')}."
            )
        if unmasked and advice:
            lines.append(advice)
        raise InputError(
            "\n".join([f"{option('masks', title)} does not match the images.", *lines])
        )
    if unmasked:
        warn(f"Left out {counted(len(unmasked), 'image')} with no mask: {some(unmasked)}.")
    if pairs.strays:
        warn(f"Left out {counted(len(pairs.strays), 'mask')} with no image: {some(pairs.strays)}.")
    if doubtful := doubtful_pairs(pairs):
        warn(
            f"Some masks may belong to other images, since their names have more words than the "
            f"rest: {some(doubtful, 3)}. If they are paired rightly, name them like the rest."
        )
    return {name: files[pairs.masks[name][0]] for name in names if name in pairs.masks}


def _share_in_runs(file: MaskFile) -> float:
    """Return the share of pixels that equal their neighbour, which is nearly all in a mask."""
    try:
        values = file.read().values
    except InputError:
        return 0
    return float((values[:, 1:] == values[:, :-1]).all(axis=2).mean())


def _annotated(
    names: list[str], left_out: set[str], images: str, found: opening.FoundImages
) -> Labelling:
    """Return the images' groups and splits. A table's classes, if it has any, play no part."""
    options = found.options
    splits = roles.splits_among({folder for name in names for folder in folders_of(name)})
    by_name = {
        name: Annotation("", next((splits[f] for f in folders_of(name) if f in splits), ""))
        for name in names
    }
    is_column = isinstance(options.groups, str) and not options.groups_by("none", "file", "plate")
    if options.labels is not None:
        if not isinstance(options.labels, str | os.PathLike):
            raise InputError("The masks give the classes. Drop labels.")
        asked = replace(options, label_column=options.groups if is_column else "split")
        try:
            table, _ = from_file(names, left_out, [], images or "\0", asked)
        except InputError as error:
            raise InputError(_without_label_column(error.text, is_column)) from None
        for name, known in table.by_name.items():
            # The column that stood in for the labels was not read as the split.
            split = known.split if is_column else roles.SPLITS.get(known.label.lower(), "")
            by_name[name] = Annotation("", split or by_name[name].split, known.group)
        by_name = {name: by_name[name] for name in table.by_name}
    elif options.groups_by("folder"):
        by_name = {n: replace(a, group=n.rpartition("/")[0] or n) for n, a in by_name.items()}
    elif options.groups is not None and not isinstance(options.groups, str):
        if np.shape(options.groups) != (len(names),):
            raise InputError(f"groups needs one value for each of the {len(names)} images.")
        groups = dict(zip(names, map(str, options.groups), strict=True))
        by_name = {name: replace(known, group=groups[name]) for name, known in by_name.items()}
    labelling = Labelling(RULE, by_name)
    return apply_pattern(list(by_name), labelling, options) if options.name_pattern else labelling


def _without_label_column(text: str, is_column: bool) -> str:
    """Reword a table's error, in which the groups or the split stood in for the labels."""
    for shell, split in ((None, "the split"), ("NAME", "the split NAME")):
        instead = option("groups", shell=shell) if is_column else split
        text = text.replace(option("label_column", shell=shell), instead)
    if is_column:
        return text
    return f"{text} With {option('masks')}, name a column of groups with {option('groups')}."
