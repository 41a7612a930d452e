"""Read the class and the group from each file's name, by a regular expression."""

import re
import unicodedata
from dataclasses import replace

from cita_sweep.errors import InputError, counted, option, some
from cita_sweep.images.finding.labelling import Annotation, Labelling, base_name, folders_of, stem
from cita_sweep.images.finding.roles import splits_among
from cita_sweep.images.options import ImageOptions


def from_pattern(names: list[str], options: ImageOptions) -> Labelling:
    """Return the classes that the pattern finds. Train and test folders still make a split."""
    parts = captured(names, options)
    splits = splits_among({folder for name in names for folder in folders_of(name)})
    if len(set(splits.values())) < 2:
        splits = {}
    by_name = {}
    for name, found in parts.items():
        own = [splits[f] for f in folders_of(name) if f in splits and f != found["label"]]
        by_name[name] = Annotation(found["label"], own[-1] if own else "")
    return Labelling("labels from --name-pattern", by_name)


def apply_pattern(names: list[str], labelling: Labelling, options: ImageOptions) -> Labelling:
    """Add the pattern's groups, and account for the `names` that it does not fit."""
    parts, warnings = captured(names, options), labelling.warnings
    if unmatched := [name for name in names if name not in parts]:
        listing = f"{counted(len(unmatched), 'name')}: {some(unmatched)}"
        if not options.skip_unlabelled or not parts:
            raise InputError(
                f"{option('name_pattern', options.name_pattern)} does not fit {listing}. Correct "
                f"it, or leave those files out with {option('exclude')} or "
                f"{option('skip_unlabelled', True)}."
            )
        warnings += (f"Left out the images that {option('name_pattern')} does not fit, {listing}.",)
    by_name = {
        name: replace(known, group=known.group or parts[name].get("group", ""))
        for name, known in labelling.by_name.items()
        if name in parts
    }
    return Labelling(labelling.rule, by_name, warnings)


def captured(names: list[str], options: ImageOptions) -> dict[str, dict[str, str]]:
    """Return what the pattern finds in each file's name, or else in its stem, or else its path."""
    pattern = re.compile(unicodedata.normalize("NFC", options.name_pattern or ""))
    wanted = {"label", "group"} & set(pattern.groupindex)
    found = {}
    for name in names:
        for text in (base_name(name), stem(base_name(name)), name, stem(name)):
            if (match := pattern.search(text)) and all(match[part] for part in wanted):
                found[name] = {part: match[part] for part in wanted}
                break
    return found
