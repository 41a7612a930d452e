"""Labels from the way files are laid out."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from cita_sweep.errors import InputError, some, warn
from cita_sweep.images.finding.text import marked_text

SPLITS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("val", "valid", "validation"), "validation"),
    **dict.fromkeys(("test", "testing"), "test"),
}
_NUMBERED = re.compile(r"(.+)_\d+")
_LAYOUTS = (
    "Use a folder for each class, names like brick_01.png, one plate per class with --tile, "
    "or --labels FILE."
)


@dataclass(frozen=True, slots=True)
class Annotation:
    label: str
    split: str = ""
    group: str = ""


@dataclass(frozen=True)
class Labelling:
    rule: str
    by_name: dict[str, Annotation]


Paths = dict[str, list[str]]  # a file's name, and the parts of it that are still unexplained


def from_layout(names: list[str], tiled: bool) -> Labelling:
    paths = _unwrap({name: name.split("/") for name in names})
    splits = _take_splits(paths)
    by_name = {}
    if all(len(parts) > 1 for parts in paths.values()):
        rule, labels = _by_folder(paths)
    elif loose := [name for name, parts in paths.items() if len(parts) > 1]:
        outside = some(name for name, parts in paths.items() if len(parts) == 1)
        raise InputError(
            f"Some images are in folders ({some(loose, 2)}) and others lie beside them "
            f"({outside}). "
            "Move each into the folder of its class, or give --labels FILE."
        )
    else:
        rule, labels = _by_file_name(paths, tiled)
    for name, label in labels.items():
        by_name[name] = Annotation(label, splits.get(name, ""))
    return Labelling(rule + (", within a train/test split" if splits else ""), by_name)


def from_outex(
    names: list[str], others: list[str], read: Callable[[str], bytes], problem: str | None
) -> Labelling | None:
    """The labels of an Outex suite, if this is one."""
    problems = {}
    for other in others:
        *root, folder, file = ["", *other.split("/")]
        images = "/".join([*root[1:], "images", ""])
        lists = other.removesuffix("train.txt")
        if file == "train.txt" and folder.isdigit() and lists + "test.txt" in others:
            problems[folder] = lists, images
    if problem is not None and problem not in problems:
        raise InputError(f"--outex-problem {problem}: the problems are {some(problems) or 'none'}.")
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


def stem(name: str) -> str:
    return name.rpartition(".")[0] or name


def _outex_pairs(file: str, content: bytes) -> list[tuple[str, str]]:
    count, *words = (marked_text(content) or content.decode("latin-1")).split() or [""]
    if not count.isdecimal() or len(words) != 2 * int(count):
        raise InputError(
            f"{file} should hold a count and then that many 'name label' pairs, but starts with "
            f"{count!r} and has {len(words) / 2:g} pairs. Correct it, or give --labels FILE."
        )
    return list(zip(words[::2], words[1::2], strict=True))


def _unwrap(paths: Paths) -> Paths:
    """Drop the folders that hold everything."""
    while len({parts[0] for parts in paths.values()}) == 1 and min(map(len, paths.values())) > 1:
        paths = {name: parts[1:] for name, parts in paths.items()}
    return paths


def _take_splits(paths: Paths) -> dict[str, str]:
    """Remove a level of train and test folders from `paths`, and say which file was in which."""
    for level in (0, 1):
        folders = {parts[level] if len(parts) > level + 1 else "" for parts in paths.values()}
        kinds = {SPLITS.get(folder.lower()) for folder in folders}
        if len(kinds - {None}) < 2:
            continue
        if None in kinds:
            strays = some(sorted(f or "loose images" for f in folders if f.lower() not in SPLITS))
            raise InputError(
                f"Beside the train and test folders there is also: {strays}. "
                "Move that away, or give --labels FILE."
            )
        splits = {name: SPLITS[parts.pop(level).lower()] for name, parts in paths.items()}
        paths.update(_unwrap(paths))
        return splits
    return {}


def _by_folder(paths: Paths) -> tuple[str, dict[str, str]]:
    if nested := [name for name, parts in paths.items() if len(parts) > 2]:
        warn(
            f"There are folders within the class folders; the outer one is the class, so "
            f"{nested[0]} is {paths[nested[0]][0]!r}. If that is wrong, give --labels FILE."
        )
    return "a folder per class", {name: parts[0] for name, parts in paths.items()}


def _by_file_name(paths: Paths, tiled: bool) -> tuple[str, dict[str, str]]:
    stems = {name: stem(parts[0]) for name, parts in paths.items()}
    labels = {name: match[1] for name in stems if (match := _NUMBERED.fullmatch(stems[name]))}
    if len(labels) == len(stems) and not (tiled and len(set(labels.values())) == 1):
        return "the name before the last _number", labels
    if tiled:
        return "one plate per class", stems
    folders = {name.rpartition("/")[0].rpartition("/")[2] for name in paths}
    if len(folders) == 1 and folders != {""} and not labels:
        return "a folder per class", dict.fromkeys(paths, folders.pop())
    unmatched = some(name for name in stems if name not in labels)
    raise InputError(f"Cannot tell the class of {unmatched}. {_LAYOUTS}")
