"""Read the folders that CVAT and LabelMe export: find the masks and the classes' names."""

import os
import posixpath
import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

from cita_sweep.errors import InputError, option, warn
from cita_sweep.images.finding.sources import ARCHIVE_ERRORS, Entry, Source
from cita_sweep.images.finding.text import marked_text
from cita_sweep.images.masks.options import Value, colour_text
from cita_sweep.images.masks.pairing import pair
from cita_sweep.images.masks.reading import MaskFile
from cita_sweep.images.pixels.decode import SUFFIXES
from cita_sweep.io import locations

ClassNames = dict[Value, str | None]  # None for a value that is to be ignored

_VOC_FILE = re.compile(r"(.*/)?(Segmentation(?:Class|Object)(?:PNG|Npy|Visualization)?)/.+")
# In order of preference: LabelMe may save the same masks twice.
_VOC_MASKS = ("SegmentationClassPNG", "SegmentationClass", "SegmentationClassNpy")
_VOC_LISTS = ("labelmap.txt", "class_names.txt")
_CVAT_LINE = re.compile(r"(.+?)\s*:\s*(\d{1,3})\s*,\s*(\d{1,3})\s*,\s*(\d{1,3})\s*(?::.*)?")
_IGNORE, _BACKGROUNDS = "__ignore__", ("_background_", "background")
_VOID = 255  # LabelMe's -1, as a PNG holds it


class Export(NamedTuple):
    masks: dict[str, str | None]  # each with the file that lists its classes
    not_images: set[str]  # the masks, their previews, masks of objects, and copies of images


def export_among(names: Collection[str]) -> Export | None:
    pictures = [name for name in names if name.lower().endswith(SUFFIXES)]
    return _as_voc(pictures, names) or _as_labelme_folders(pictures, names)


def _as_voc(pictures: list[str], names: Collection[str]) -> Export | None:
    """Recognise Pascal VOC's layout, which CVAT's "Segmentation mask 1.1" and labelme2voc write."""
    places = {n: (found[1] or "", found[2]) for n in pictures if (found := _VOC_FILE.fullmatch(n))}
    folders, masks = set(places.values()), {}
    for name, (root, folder) in places.items():
        if folder == next((kind for kind in _VOC_MASKS if (root, kind) in folders), None):
            masks[name] = next((root + file for file in _VOC_LISTS if root + file in names), None)
    return Export(masks, set(places)) if masks else None


def _as_labelme_folders(pictures: list[str], names: Collection[str]) -> Export | None:
    """Recognise labelme_export_json's folder for each image, often beside the original."""

    def beside(mask: str, file: str) -> str:
        return posixpath.join(posixpath.dirname(mask), file)

    masks: dict[str, str | None] = {}
    for name in pictures:
        listing = beside(name, "label_names.txt")
        has_company = listing in names or beside(name, "label_viz.png") in names
        if posixpath.basename(name) == "label.png" and has_company:
            masks[name] = listing if listing in names else None
    if not masks:
        return None
    drawn = {*masks, *(beside(mask, "label_viz.png") for mask in masks)}
    originals = set(pictures) - drawn - {beside(mask, "img.png") for mask in masks}
    with_original = pair(sorted(originals), masks).masks.values()
    return Export(masks, drawn | {beside(m, "img.png") for found in with_original for m in found})


def with_class_names(
    files: dict[str, MaskFile], export: Export, source: Source, entries: Mapping[str, Entry]
) -> tuple[dict[str, MaskFile], ClassNames]:
    """Return the masks, numbered alike, and the name of each value."""
    listings = {image: export.masks[file.name] for image, file in files.items()}
    tables = {name: _read(source, entries[name]) for name in set(listings.values()) if name}
    if tables and (bare := [files[image].name for image, name in listings.items() if not name]):
        raise InputError(
            f"{bare[0]} has no list of classes like {min(tables)}, so its values may mean others. "
            "Export it again."
        )
    meanings = {meaning for table in tables.values() for meaning in table.items()}
    # LabelMe numbers each image's classes by themselves, and each task of CVAT has its own colours.
    if len(dict(meanings)) == len(meanings) and len({type(value) for value, _ in meanings}) < 2:
        return files, dict(meanings)
    classes = sorted({n for _, n in meanings if n}, key=lambda n: (n not in _BACKGROUNDS, n))
    numbers = {name: number for number, name in enumerate(classes)} | {None: _VOID}
    renumbered = {
        image: replace(
            files[image], numbers=tuple((v, numbers[n]) for v, n in tables[name].items())
        )
        for image, name in listings.items()
        if name
    }
    return renumbered, {number: name for name, number in numbers.items()}


def warn_of_unread_names(masks: str | os.PathLike[str]) -> None:
    """Warn if `masks` is one folder of an export, whose list of classes lies outside it."""
    root, folder = os.path.split(locations.absolute(masks))
    lists = [file for file in _VOC_LISTS if os.path.isfile(os.path.join(root, file))]
    if lists and folder in _VOC_MASKS:
        warn(
            f"{lists[0]} was not read, since it lies outside {option('masks')}. To name the "
            f"classes from it, give the whole export: {option('masks', locations.shown(root))}"
        )


def _read(source: Source, entry: Entry) -> ClassNames:
    title = f"{entry.name} in {locations.shown(source.location)}"
    try:
        content = source.read(entry)
    except ARCHIVE_ERRORS as error:
        raise InputError(f"{title} cannot be read: {error}. Export it again.") from None
    if (text := marked_text(content)) is None:  # LabelMe writes in Windows' code page
        text = content.decode("cp1252", "replace")
        warn(f"{title} is not Unicode and was read as cp1252. If that is wrong, save it as UTF-8.")
    lines = [" ".join(line.split()) for line in unicodedata.normalize("NFC", text).splitlines()]
    try:
        if any(unicodedata.category(letter) == "Cc" for letter in "".join(lines)):
            raise InputError("it is not text")
        if not any(lines):
            raise InputError("it is empty")
        return _by_colour(lines) if entry.name.endswith("labelmap.txt") else _by_line(lines)
    except InputError as error:
        raise InputError(f"{title}: {error}. Correct it, or export it again.") from None


def _by_colour(lines: list[str]) -> ClassNames:
    names: ClassNames = {}
    for number, line in enumerate(lines, 1):
        if not line or line.startswith("#"):
            continue
        found = _CVAT_LINE.fullmatch(line)
        if not found or max(parts := [int(part) for part in found.groups()[1:]]) > 255:
            raise InputError(f"line {number} is not like 'pore:255,0,0::'")
        if (other := names.setdefault(colour_text(*parts), found[1])) != found[1]:
            raise InputError(f"{other!r} and {found[1]!r} have the same colour")
    return names


def _by_line(lines: list[str]) -> ClassNames:
    listed = "\n".join(lines).strip().split("\n")
    if "" in listed:  # labelme2voc may or may not have given it a value
        raise InputError("a blank line lies among the names, so their values are in doubt")
    if listed[0] == _IGNORE:  # as in the list that labelme2voc is given
        del listed[0]
    # Any other first line would shift every name to the wrong value.
    if not listed or listed[0].strip("_").lower() != "background":
        raise InputError("its first line is not _background_, which LabelMe gives the value 0")
    names: ClassNames = {-1: None, _VOID: None}
    return names | {at: None if name == _IGNORE else name for at, name in enumerate(listed)}
