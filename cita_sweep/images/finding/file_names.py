"""Guess classes from the names of files that lie side by side."""

import glob
import re
import shlex
from collections import Counter
from collections.abc import Iterable

from cita_sweep.errors import InputError, counted, option, some
from cita_sweep.images.finding.labelling import OTHER_LABELS, Annotation, Labelling, base_name, stem
from cita_sweep.images.finding.roles import masks_among
from cita_sweep.images.finding.selection import excluding

BY_FOLDER, BY_NUMBER, BY_FILE = (
    "a folder per class",
    "the name before the last _number",
    "one plate per class",
)
_BY_DOT = "the name before the .number"
_NUMBERED = re.compile(r"(.+)_\d+")
_DOTTED = re.compile(r"([^\W\d][^.]*)\.\d+")  # cat.0
_COUNTED = re.compile(r"(?=.*[^\W\d_])(.*\D)\d+")  # a name with a letter, and then a number
_WORDS_OF_ACQUISITION = {
    *("exp", "exposure", "num", "img", "image", "dsc", "dscn", "pxl", "photo", "pic", "snap"),
    *("frame", "cam", "camera", "scan", "shot", "capture", "screenshot", "ch", "channel"),
}
_LAYOUTS = (
    "Use a folder for each class, names like brick_01.png, one plate per class with "
    f"{option('tile')}, {OTHER_LABELS}; or leave files out with {option('exclude')}."
)


def is_by_name(rule: str) -> bool:
    """Return whether a labelling's rule guessed the classes from the files' names."""
    return any(guess in rule for guess in (BY_NUMBER, BY_FILE, _BY_DOT))


def by_file_name(names: list[str], tiled: bool) -> Labelling:
    stems = {name: stem(base_name(name)) for name in names}
    labels = _captured(_NUMBERED, stems)
    if len(labels) == len(stems) and not (tiled and len(set(labels.values())) == 1):
        return _labelling(BY_NUMBER, labels, *_warning_of_serial_names(labels.values()))
    if tiled:
        return _class_per_file(stems, labels)
    dotted = _captured(_DOTTED, stems)
    if len(dotted) == len(stems) and len(set(dotted.values())) > 1:
        return _labelling(_BY_DOT, dotted)
    folders = {base_name(name.rpartition("/")[0]) for name in names}
    if len(folders) == 1 and folders != {""} and not labels:
        return _labelling(BY_FOLDER, dict.fromkeys(names, folders.pop()))
    unmatched = some(name for name in stems if name not in labels)
    raise InputError(f"Cannot tell the class of {unmatched}. {_LAYOUTS}")


def _class_per_file(stems: dict[str, str], numbered: dict[str, str]) -> Labelling:
    """Make each file a class, unless the names are numbered but for a few odd ones."""
    classes = {label.casefold(): label for label in numbered.values()}
    odd = [name for name in stems if name not in numbered]
    masks = masks_among(stems)
    adopted = {
        name: classes[start]  # the longest wins
        for name in odd
        for end in re.finditer(r"(?<=\w)(?![^\W\d_])(?<!\d(?=\d))", stems[name])
        if name not in masks and (start := stems[name][: end.start()].casefold()) in classes
    }
    labels = numbered | adopted
    if not odd or len(labels) == len(set(labels.values())):
        warnings = _warning_of_serial_names(stems.values()) or _warning_of_families(stems.values())
        return _labelling(BY_FILE, stems, *warnings)
    if len(classes) < 2 or len(set(odd) - set(masks)) > len(numbered):
        return _labelling(
            BY_FILE,
            stems,
            f"Every file is a class of its own, though names such as {some(labels, 3)} begin "
            f"alike, because {some(odd, 3)} ends in no _number. If that is wrong, give "
            f"{OTHER_LABELS}.",
        )
    warnings = []
    if adopted:
        taken = some(f"{name} for {label!r}" for name, label in adopted.items())
        warnings.append(
            f"Took {taken}, by the start of the name. If that is wrong, give {OTHER_LABELS}."
        )
    if left := [name for name in odd if name not in adopted]:
        globs = list(dict.fromkeys(masks.get(name) or glob.escape(name) for name in left))
        warnings.append(
            f"Left out {counted(len(left), 'image')} whose name shows no class: {some(left)}. "
            f"Add {excluding(globs[:5])} to confirm it, "
            f"or give {OTHER_LABELS}."
        )
    return _labelling(BY_NUMBER, labels, *warnings)


def _warning_of_serial_names(labels: Iterable[str]) -> list[str]:
    """Return a warning of classes such as exp1_num, which tell how an image was taken."""
    classes = sorted(set(labels))
    words = {word for label in classes for word in re.findall(r"[^\W\d_]+", label.casefold())}
    forms = {re.sub(r"\d+", "0", label.casefold()) for label in classes}
    if len(classes) < 2 or len(forms) > 1 or not words & _WORDS_OF_ACQUISITION:
        return []
    return [
        "The classes were guessed from the files' names, and look like exposures, dates or serial "
        f"numbers: {some(map(repr, classes))}. If they are no classes, the score means nothing. "
        f"Use a folder for each class, {OTHER_LABELS}."
    ]


def _warning_of_families(stems: Iterable[str]) -> list[str]:
    """Return a warning of files such as canvas-a-p001 and canvas-a-p002, which may be one class."""
    starts = Counter(match[1] for text in stems if (match := _COUNTED.fullmatch(text)))
    if len(starts) < 2 or max(starts.values()) < 2:
        return []
    pattern = r"^(?P<label>.*\D)\d+$"
    return [
        "Every file is a class of its own, guessed from its name, though the names fall into "
        f"{len(starts)} families: {some(map(repr, starts))}. If those are the "
        f"classes, add {option('name_pattern', pattern, shell=shlex.quote(pattern))}"
    ]


def _captured(pattern: re.Pattern[str], stems: dict[str, str]) -> dict[str, str]:
    return {name: match[1] for name, text in stems.items() if (match := pattern.fullmatch(text))}


def _labelling(rule: str, labels: dict[str, str], *warnings: str) -> Labelling:
    return Labelling(rule, {name: Annotation(label) for name, label in labels.items()}, warnings)
