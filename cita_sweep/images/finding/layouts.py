"""Read classes and splits from the way that files are laid out, or from an Outex suite's lists."""

from collections import defaultdict
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace

from cita_sweep.errors import InputError, counted, option, some
from cita_sweep.images.finding import roles
from cita_sweep.images.finding.file_names import BY_FOLDER, by_file_name
from cita_sweep.images.finding.labelling import (
    LABELS_FILE,
    OTHER_LABELS,
    Annotation,
    Labelling,
    base_name,
    stem,
)
from cita_sweep.images.finding.selection import excluding, excluding_names
from cita_sweep.images.finding.text import marked_text

Paths = dict[str, list[str]]  # a file's name, and the parts of it that are still unexplained
SplitFinder = Callable[[Collection[str]], dict[str, str]]


def from_layout(names: list[str], tiled: bool) -> Labelling:
    """Return the plain reading; or one that warns, where that fails or makes classes of a split."""
    try:
        plain = _read(names, tiled, _exact_splits)
    except InputError:
        if other := _without_masks(names, tiled) or _by_loose_splits(names):
            return other
        raise
    is_split = plain.rule == BY_FOLDER and set(_loose_splits(plain.classes)) == plain.classes
    return (_by_loose_splits(names) if is_split else None) or plain


def _read(names: list[str], tiled: bool, find_splits: SplitFinder) -> Labelling:
    paths = _unwrap({name: name.split("/") for name in names})
    splits = _take_splits(paths, find_splits)
    if all(len(parts) > 1 for parts in paths.values()):
        found = Labelling(BY_FOLDER, {name: Annotation(parts[0]) for name, parts in paths.items()})
    elif inside := [name for name, parts in paths.items() if len(parts) > 1]:
        outside = some(name for name, parts in paths.items() if len(parts) == 1)
        raise InputError(
            f"Some images are in folders ({some(inside, 2)}) and others lie beside them "
            f"({outside}). Move each into the folder of its class, leave some out with "
            f"{option('exclude')}, or give {LABELS_FILE}."
        )
    else:
        found = by_file_name(names, tiled)
    if not splits:
        return found
    by_name = {name: replace(known, split=splits[name]) for name, known in found.by_name.items()}
    return Labelling(found.rule + ", within a train/test split", by_name, found.warnings)


def _without_masks(names: list[str], tiled: bool) -> Labelling | None:
    if masks := roles.masks_among(names):
        with suppress(InputError):
            return _with_warning(
                from_layout([name for name in names if name not in masks], tiled),
                f"Left out {counted(len(masks), 'mask')}, such as {next(iter(masks))}. "
                f"Add {excluding(masks.values())} to confirm it.",
            )
    return None


def _by_loose_splits(names: list[str]) -> Labelling | None:
    """Read a split from folders such as `IMAGES` and `Validation_Images`, or a bare `test1`."""
    paths = _unwrap({name: name.split("/") for name in names})
    members = defaultdict(list)
    for name, parts in paths.items():
        members[parts[0] if len(parts) > 1 else ""].append(name)
    splits = _loose_splits(members)
    if (
        set(splits) != set(members)
        or "train" not in splits.values()
        or len(set(splits.values())) < 2
    ):
        return None
    try:
        trained = [
            name for folder in members if splits[folder] == "train" for name in members[folder]
        ]
        classes = _read(trained, False, _exact_splits).classes
        bare = [f for f in members if splits[f] != "train" and _shows_no_class(members[f], classes)]
        kept = [name for name, parts in paths.items() if parts[0] not in bare]
        found = _read(kept, False, _loose_splits)
    except InputError:
        return None
    if len(classes) < 2 or classes & set(members):
        return None
    warning = (
        f"The folders {some(map(repr, members))} are taken for a train/test split, not for classes."
    )
    if bare:
        warning += (
            f" Left out {some(bare)}, whose files show no class; add {excluding_names(bare)} to "
            "confirm it."
        )
    return _with_warning(found, f"{warning} If that is wrong, give {OTHER_LABELS}.")


def _shows_no_class(names: list[str], classes: set[str]) -> bool:
    in_one_folder = len({name.rpartition("/")[0] for name in names}) == 1
    starts = tuple(label + gap for label in classes for gap in "_.")
    return in_one_folder and not any(
        base_name(name).startswith(starts) or classes & set(name.split("/")) for name in names
    )


def _with_warning(found: Labelling, warning: str) -> Labelling:
    return replace(found, warnings=(warning, *found.warnings))


def _exact_splits(folders: Collection[str]) -> dict[str, str]:
    return {name: roles.SPLITS[name.lower()] for name in folders if name.lower() in roles.SPLITS}


def _loose_splits(folders: Collection[str]) -> dict[str, str]:
    """Return each folder's split. If none is named for training, one named for images serves."""
    splits = roles.splits_among(folders)
    if splits and "train" not in splits.values():
        return {folder: "train" for folder in folders if roles.is_for_pictures(folder)} | splits
    return splits


def _unwrap(paths: Paths) -> Paths:
    """Drop the folders that hold everything."""
    while len({parts[0] for parts in paths.values()}) == 1 and min(map(len, paths.values())) > 1:
        paths = {name: parts[1:] for name, parts in paths.items()}
    return paths


def _take_splits(paths: Paths, find_splits: SplitFinder) -> dict[str, str]:
    """Remove a level of train and test folders from `paths`, and say which file was in which."""
    for level in (0, 1):
        folders = {parts[level] if len(parts) > level + 1 else "" for parts in paths.values()}
        kinds = find_splits(folders)
        if len(set(kinds.values())) < 2:
            continue
        if strays := sorted(folders - set(kinds)):
            remedy = (
                f"Add {excluding_names(strays)} to leave that out" if all(strays) else "Move that"
            )
            raise InputError(
                "Beside the train and test folders there is also: "
                f"{some(stray or 'loose images' for stray in strays)}. {remedy}, or give "
                f"{LABELS_FILE}."
            )
        splits = {name: kinds[parts.pop(level)] for name, parts in paths.items()}
        inner = {name: parts[level] if parts[level + 1 :] else "" for name, parts in paths.items()}
        if all(kinds.get(inner[name]) == splits[name] for name in paths):  # train/train/, unzipped
            for parts in paths.values():
                del parts[level]
        paths.update(_unwrap(paths))
        return splits
    return {}


def from_outex(
    names: list[str], others: list[str], read: Callable[[str], bytes], problem: str | None
) -> Labelling | None:
    """Return the labels of an Outex suite, or None if this is none."""
    problems = {}
    for other in others:
        *root, folder, file = ["", *other.split("/")]
        images = "/".join([*root[1:], "images", ""])
        lists = other.removesuffix("train.txt")
        if file == "train.txt" and folder.isdigit() and lists + "test.txt" in others:
            problems[folder] = lists, images
    if problem is not None and problem not in problems:
        raise InputError(
            f"{option('outex_problem', problem)}: the problems are {some(problems) or 'none'}."
        )
    if not problems:
        return None
    problem = problem or min(problems)
    lists, images = problems[problem]
    # Converted suites keep the old extensions in their lists.
    by_stem = {stem(name): name for name in names if name.startswith(images)}
    by_name: dict[str, Annotation] = {}
    for split in ("train", "test"):
        file = f"{lists}{split}.txt"
        pairs = _outex_pairs(file, read(file))
        if missing := [name for name, _ in pairs if stem(images + name) not in by_stem]:
            raise InputError(f"{file} lists {some(missing)}, not found in {images}. Restore them.")
        for name, label in pairs:
            annotation = Annotation(label, split)
            if by_name.setdefault(by_stem[stem(images + name)], annotation) != annotation:
                raise InputError(f"{file}: {name} is already listed otherwise. Keep one entry.")
    among = f" of {len(problems)}; choose with --outex-problem" if len(problems) > 1 else ""
    return Labelling(f"Outex lists of problem {problem}{among}", by_name)


def _outex_pairs(file: str, content: bytes) -> list[tuple[str, str]]:
    count, *words = (marked_text(content) or content.decode("latin-1")).split() or [""]
    if not count.isdecimal() or len(words) != 2 * int(count):
        raise InputError(
            f"{file} should hold a count and then that many 'name label' pairs, but starts with "
            f"{count!r} and has {len(words) / 2:g} pairs. Correct it, or give {LABELS_FILE}."
        )
    return list(zip(words[::2], words[1::2], strict=True))
