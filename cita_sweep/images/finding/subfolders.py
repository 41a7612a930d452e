"""Folders within class folders, which usually hold one specimen each."""

from collections import defaultdict
from dataclasses import replace

from cita_sweep.errors import InputError, warn
from cita_sweep.images.finding.labelling import Labelling, folders_of
from cita_sweep.images.finding.roles import splits_among


def grouped_by_folder(labelling: Labelling) -> Labelling:
    """`--groups folder`. A file that lies in its class's own folder is a group by itself."""
    groups = _subfolders(labelling)
    for name, known in labelling.by_name.items():
        if (folders := folders_of(name)) and known.label not in folders:
            groups[name] = "/".join(folders)  # the class comes from elsewhere
    if not groups:
        raise InputError(
            "--groups folder: no class has subfolders. Lay the images out as CLASS/SPECIMEN/FILE, "
            "or name the groups with --name-pattern or a column of --labels FILE."
        )
    by_name = {
        name: replace(known, group=groups.get(name, name))
        for name, known in labelling.by_name.items()
    }
    return replace(labelling, by_name=by_name)


def warn_of_subfolders(labelling: Labelling, is_guess: bool) -> None:
    """For a run whose folds take no notice of them. `is_guess`: the layout gave the classes."""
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
            "if that is wrong, give --name-pattern or --labels FILE."
        )
    if any(len(found) > 1 for found in by_class.values()):
        parts.append(
            "If each holds one specimen, its images fall in different folds and the score may "
            "flatter: add --groups folder to keep them together."
        )
    if parts:
        warn(" ".join(["There are folders within the class folders.", *parts]))


def _subfolders(labelling: Labelling) -> dict[str, str]:
    """For files below a folder named as their class, the path down to the next folder."""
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
