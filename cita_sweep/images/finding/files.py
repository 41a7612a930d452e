"""Label a listing of files: choose the rule, apply it, add the groups and give the warnings."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from cita_sweep.errors import InputError, option, some, warn
from cita_sweep.images.finding import label_warnings, name_pattern, unsupported
from cita_sweep.images.finding.labelling import (
    LABELS_FILE,
    OTHER_LABELS,
    Annotation,
    Labelling,
    folders_of,
)
from cita_sweep.images.finding.layouts import from_layout, from_outex
from cita_sweep.images.finding.roles import splits_among
from cita_sweep.images.finding.selection import select
from cita_sweep.images.options import ImageOptions
from cita_sweep.images.pixels.decode import SUFFIXES, missing_extras
from cita_sweep.io import locations


def label_files(
    location: str,
    listing: list[str],
    read: Callable[[str], bytes],
    options: ImageOptions,
    labelled: bool,
) -> tuple[Labelling, dict[str, str]]:
    """Return the labels of the images in `listing`, and why each skipped file was not read."""
    unavailable = {suffix for suffixes in missing_extras().values() for suffix in suffixes}
    readable = tuple(suffix for suffix in SUFFIXES if suffix not in unavailable)
    pictures = [name for name in listing if name.lower().endswith(readable)]
    rest = [name for name in listing if not name.lower().endswith(readable)]
    kept = select(listing, options)
    names, others = ([name for name in part if name in kept] for part in (pictures, rest))
    if not names:
        holds = "it holds"
        if len(kept) < len(listing):
            holds = f"{option('include')} and {option('exclude')} leave only"
        raise InputError(
            f"No images in {locations.shown(location)}: "
            + (f"{holds} {some(others, 3)}" if others else "it is empty")
            + f". Supported files end in {' '.join(readable)}.{unsupported.extras_for(others)}"
        )
    unsupported.warn_of_unsupported(others, options.labels is not None or not labelled)
    if not labelled:
        return unlabelled(names), {}
    if options.labels is not None:
        from cita_sweep.images.finding.label_file import from_file

        found, skipped = from_file(names, set(listing) - kept, others, location, options)
        return _complete(found, options), skipped
    by_pattern = options.pattern_has("label")
    if not by_pattern and (outex := from_outex(pictures, rest, read, options.outex_problem)):
        return _complete(_restricted(outex, kept), options), {}
    label: Callable[[list[str]], Labelling] = partial(from_layout, tiled=options.tile is not None)
    if by_pattern:
        label = partial(name_pattern.from_pattern, options=options)
    found = _complete(label(names), options, names if by_pattern else None, not by_pattern)
    return found, unsupported.files_of_lost_classes(found, others, label, options.skip_unreadable)


def relabel_ingested(
    stored: Labelling, location: str, options: ImageOptions, labelled: bool
) -> Labelling:
    kept = select(list(stored.by_name), options)
    names = [name for name in stored.by_name if name in kept]
    if not labelled:
        return unlabelled(names)
    if options.labels is not None:
        from cita_sweep.images.finding.label_file import from_file

        found, _ = from_file(names, set(stored.by_name) - kept, [], location, options)
        return _complete(found, options)
    if options.pattern_has("label"):
        return _complete(name_pattern.from_pattern(names, options), options, names)
    return _complete(_restricted(stored, kept), options)


def _complete(
    found: Labelling, options: ImageOptions, names: list[str] | None = None, is_guess: bool = False
) -> Labelling:
    """Add the groups, and give the warnings.

    `names` are those that had to fit the pattern. `is_guess` says that the layout gave the classes.
    """
    if options.name_pattern:
        found = name_pattern.apply_pattern(names or list(found.by_name), found, options)
    if not found.by_name:
        raise InputError(f"No image is left with a label ({found.rule}).")
    # Groups that are there already come from a pattern, or a column that is named 'folder'.
    has_groups = all(known.group for known in found.by_name.values())
    wanted = options.groups if isinstance(options.groups, str) else None
    if wanted == "folder" and not has_groups:
        found = _grouped_by_folder(found)
    for warning in found.warnings:
        warn(warning)
    if is_guess:
        label_warnings.warn_of_roles(found)
    label_warnings.warn_of_masks(found.by_name)
    label_warnings.warn_of_lookalikes(found.classes)
    if wanted in (None, "none", "file", "plate") and not options.pattern_has("group"):
        _warn_of_subfolders(found, is_guess)
    return found


def _restricted(labelling: Labelling, names: set[str]) -> Labelling:
    by_name = {name: known for name, known in labelling.by_name.items() if name in names}
    return replace(labelling, by_name=by_name)


def unlabelled(names: list[str]) -> Labelling:
    return Labelling("no labels", dict.fromkeys(names, Annotation("")))


def _grouped_by_folder(labelling: Labelling) -> Labelling:
    """Group files by subfolder. A file in its class's own folder is a group by itself."""
    groups = _subfolders(labelling)
    for name, known in labelling.by_name.items():
        if (folders := folders_of(name)) and known.label not in folders:
            groups[name] = "/".join(folders)  # the class comes from elsewhere
    if not groups:
        raise InputError(
            f"{option('groups', 'folder')}: no class has subfolders. Lay the images out as "
            f"CLASS/SPECIMEN/FILE, or name the groups with {option('name_pattern')} or a column "
            f"of {LABELS_FILE}."
        )
    by_name = {
        name: replace(known, group=groups.get(name, name))
        for name, known in labelling.by_name.items()
    }
    return replace(labelling, by_name=by_name)


def _warn_of_subfolders(labelling: Labelling, is_guess: bool) -> None:
    """Warn of folders within the class folders, which usually hold one specimen each."""
    groups = _subfolders(labelling)
    if not groups:
        return
    by_class = defaultdict(set)
    for name, known in labelling.by_name.items():
        by_class[known.label].add(groups.get(name))
    example = next(iter(groups))
    parts = []
    if is_guess:
        parts.append(
            f"The outer one is the class, so {example} is {labelling.by_name[example].label!r}; "
            f"if that is wrong, give {OTHER_LABELS}."
        )
    if any(len(found) > 1 for found in by_class.values()):
        parts.append(
            "If each holds one specimen, its images fall in different folds and the score may "
            f"flatter: add {option('groups', 'folder')} to keep them together."
        )
    if parts:
        warn(" ".join(["There are folders within the class folders.", *parts]))


def _subfolders(labelling: Labelling) -> dict[str, str]:
    """Return, for each file below its class's folder, the path down to the next folder."""
    below = {}
    for name, known in labelling.by_name.items():
        if known.label in (folders := folders_of(name)):
            below[name] = folders[folders.index(known.label) + 1 :]
    # A split, or a folder that every class has alone, such as Imgs, is no specimen.
    while outer := {folders[0] if folders else "" for folders in below.values()} - {""}:
        is_split = all(labelling.by_name[name].split for name in below)
        is_shared = len(outer) == 1 or (is_split and set(splits_among(outer)) == outer)
        if not (is_shared and all(below.values())):
            break
        below = {name: folders[1:] for name, folders in below.items()}
    return {
        name: f"{labelling.by_name[name].label}/{folders[0]}"
        for name, folders in below.items()
        if folders
    }
