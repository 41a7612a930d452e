"""Warn of classes and images that are probably not what the user means."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection
from decimal import Decimal

from cita_sweep.errors import counted, option, some, warn
from cita_sweep.images.finding import roles
from cita_sweep.images.finding.labelling import OTHER_LABELS, Labelling, folders_of
from cita_sweep.images.finding.selection import excluding, excluding_names

_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e\+\d{1,3})?")
_PADDING = re.compile(r"(?<![\d.,])0+(?=\d)")


def warn_of_lookalikes(names: Collection[str], kind: str = "class") -> None:
    """Warn of names that differ only in spelling. `kind` says what they are the names of."""
    by_look = defaultdict(list)
    for name in sorted(names):
        by_look[_look_of(name)].append(name)
    if alike := [labels for labels in by_look.values() if len(labels) > 1]:
        warn(
            f"Some {kind} names differ only in case, spacing or Unicode form, or in the spelling "
            f"of a number: {some(map(_quoted, alike))}. Each counts as a {kind} of its own. "
            "If they are one, spell them alike."
        )


def _look_of(name: str) -> str | Decimal:
    text = unicodedata.normalize("NFKC", name).casefold().replace("\N{MINUS SIGN}", "-")
    text = re.sub(r"(?<=[^\W\d])[-_]+(?=\w)|(?<=\d)[-_]+(?=[^\W\d])", "", _PADDING.sub("", text))
    seen = "".join(c for c in text if not c.isspace() and unicodedata.category(c) != "Cf")
    return Decimal(seen.replace(",", ".")) if _NUMBER.fullmatch(seen) else seen


def warn_of_masks(names: Collection[str]) -> None:
    if masks := roles.masks_among(names):
        warn(
            f"By their names, masks are among the images ({counted(len(masks), 'file')}: "
            f"{some(masks, 3)}). Add {excluding(masks.values())} to leave them out, or learn from "
            f"them with {option('masks')}."
        )


def warn_of_roles(labelling: Labelling) -> None:
    """Warn of classes from the layout that are named like parts of a data set."""
    classes = labelling.classes
    suspects = {*roles.splits_among(classes), *filter(roles.is_for_pictures, classes)}
    in_folders = {folder for name in labelling.by_name for folder in folders_of(name)}
    suspects |= set(filter(roles.is_for_masks, classes - in_folders))
    if "invalid" in map(str.lower, classes):
        suspects = {label for label in suspects if label.lower() != "valid"}
    if [label.lower() for label in suspects] == ["train"] and not _holds_classes(
        labelling, *suspects
    ):
        return  # beside car and boat
    if not suspects:
        return
    names, remedy = sorted(suspects), f"Give {OTHER_LABELS}"
    if len(classes - suspects) > 1:
        remedy = f"Add {excluding_names(names)} to leave out, or give {OTHER_LABELS}"
    warn(
        f"{some(map(repr, names))}: taken for {'classes' if names[1:] else 'a class'}, but named "
        "like a part of a data set, such as train or masks. If it is one, the score "
        f"means nothing. {remedy}."
    )


def _holds_classes(labelling: Labelling, label: str) -> bool:
    """Return whether a class is the only one besides masks, or holds other classes' folders."""
    others = {other for other in labelling.classes - {label} if not roles.is_for_masks(other)}
    members = (name for name, known in labelling.by_name.items() if known.label == label)
    return not others or any(others & set(folders_of(name)) for name in members)


def _quoted(labels: list[str]) -> str:
    look_same = len({unicodedata.normalize("NFKC", label) for label in labels}) < len(labels)
    return " and ".join(map(ascii if look_same else repr, labels))
