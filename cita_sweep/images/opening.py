"""Build an `ImageSet`: find and label the files, decode each once, and cut the tiles."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from cita_sweep.errors import InputError, counted, option, some, warn
from cita_sweep.executor import IN_PROCESS, Executor
from cita_sweep.images import pixel_warnings
from cita_sweep.images.arrays import find_arrays
from cita_sweep.images.collection import FileReader, ImageSet, Reader, Sample
from cita_sweep.images.finding.files import label_files, relabel_ingested
from cita_sweep.images.finding.label_warnings import warn_of_lookalikes
from cita_sweep.images.finding.labelling import LABELS_FILE, Labelling
from cita_sweep.images.finding.sources import Entry, clean_name, source_at
from cita_sweep.images.options import Decoding, ImageOptions
from cita_sweep.images.packed import PackedReader, inherit, open_packed
from cita_sweep.images.pixels.levels import Facts, describe
from cita_sweep.images.pixels.lost_levels import warn_of_lost_levels
from cita_sweep.images.pixels.tiles import tile_positions
from cita_sweep.io import locations

FILES_PER_BATCH = 256

BatchWork = Callable[[Reader, Sequence[Entry]], Any]


def in_batches(entries: Sequence[Entry]) -> list[Sequence[Entry]]:
    return [entries[at : at + FILES_PER_BATCH] for at in range(0, len(entries), FILES_PER_BATCH)]


@dataclass(frozen=True)
class FoundImages:
    """These are labelled files that have not been opened yet."""

    entries: list[Entry]
    labelling: Labelling
    reader: Reader
    options: ImageOptions  # as given, completed by those that an ingested set remembers
    skipped: dict[str, str] = field(default_factory=dict)


def find_images(images: Any, options: ImageOptions, labelled: bool = True) -> FoundImages:
    if not isinstance(images, str | os.PathLike):
        found = FoundImages(*find_arrays(images, options, labelled), options)
        warn_of_lookalikes(found.labelling.classes)
        return found
    location = locations.absolute(images)
    if packed := open_packed(location):
        entries, stored, attributes = packed
        if options.pattern_has("group") or (
            options.groups == "folder" != attributes.get("groups", "folder")
        ):
            by_name = {name: replace(known, group="") for name, known in stored.by_name.items()}
            stored = replace(stored, by_name=by_name)
        options, further = inherit(options, attributes)
        labelling = relabel_ingested(stored, location, options, labelled)
        found = FoundImages(entries, labelling, PackedReader(location, further), options)
    else:
        found = _find_files(location, options, labelled)
    return replace(found, entries=[e for e in found.entries if e.name in found.labelling.by_name])


def _find_files(location: str, options: ImageOptions, labelled: bool) -> FoundImages:
    source = source_at(location)
    entries = source.entries()
    by_name = {entry.name: entry for entry in entries}
    labelling, skipped = label_files(
        location, list(by_name), lambda name: source.read(by_name[name]), options, labelled
    )
    return FoundImages(entries, labelling, FileReader(source, options.decoding), options, skipped)


def survey(found: FoundImages, executor: Executor = IN_PROCESS) -> ImageSet:
    """Decode every file once. Those that fail are in the result's `skipped`, with the reason."""
    return image_set_of(found, facts_of(found, found.entries, executor))


def facts_of(
    found: FoundImages, entries: Iterable[Entry], executor: Executor = IN_PROCESS
) -> dict[Entry, Facts | str]:
    """Return each file's facts, or the reason why it cannot be used."""
    batches = in_batches(sorted(entries, key=lambda entry: entry.offset))
    results = executor.read(partial(_facts_of_batch, found.options.decoding), found.reader, batches)
    return {entry: facts for batch in results for entry, facts in batch.items()}


def image_set_of(found: FoundImages, facts: Mapping[Entry, Facts | str]) -> ImageSet:
    """Cut the tiles, and give the warnings that the facts call for."""
    options = found.options
    samples: list[Sample] = []
    skipped: dict[str, str] = {}
    # A table's column that is named 'file' says what the files are.
    has_groups = all(known.group for known in found.labelling.by_name.values())
    is_column = has_groups and options.labels is not None and not options.pattern_has("group")
    for index, entry in enumerate(found.entries):
        fact, annotation = facts[entry], found.labelling.by_name[entry.name]
        if isinstance(fact, str):
            skipped[entry.name] = fact
            continue
        if options.groups_by("plate") or (options.groups_by("file") and not is_column):
            annotation = replace(annotation, group=entry.name)
        if options.tile is None:
            samples.append(Sample(entry, fact, annotation))
            continue
        try:
            seed = (options.seed, index - len(skipped))
            tiles = tile_positions(fact.shape[1:3], options.tile, options.tiles_per_image, seed)
            samples.extend(Sample(entry, fact, annotation, tile) for tile in tiles)
        except InputError as error:
            skipped[entry.name] = error.text
    skipped |= found.skipped
    images = ImageSet(
        samples, found.reader, options.decoding, found.labelling.rule, skipped, options.gives_groups
    )
    files = {sample.entry.name: sample.facts for sample in samples}
    if not isinstance(found.reader, PackedReader):
        warn_of_lost_levels(files.values(), options.decoding, list(files))
    pixel_warnings.warn_of_declarations(files, options.decoding)
    pixel_warnings.warn_of_twins(images)
    return images


def _facts_of_batch(
    decoding: Decoding, reader: Reader, entries: Sequence[Entry]
) -> dict[Entry, Facts | str]:
    facts: dict[Entry, Facts | str] = {}
    for entry, picture in reader.pictures(entries):
        try:
            facts[entry] = picture if isinstance(picture, str) else describe(picture, decoding)
        except InputError as error:
            facts[entry] = error.text
    return facts


def require_readable(images: ImageSet, skip_unreadable: bool) -> None:
    if not images.skipped:
        return
    listing = "".join(f"\n  {name}: {reason}" for name, reason in images.skipped.items())
    files = counted(len(images.skipped), "image")
    if not images.samples:
        raise InputError(f"None of the {files} can be used:{listing}")
    if not skip_unreadable:
        raise InputError(
            f"{files} cannot be used:{listing}\nMend them, or go on without them with "
            f"{option('skip_unreadable', True)}."
        )
    warn(f"Skipping {files}:{listing}")


def require_classes(labels: Iterable[str], rule: str) -> None:
    if len(classes := set(labels)) < 2:
        raise InputError(
            f"Found only one class, {some(map(repr, classes)) or 'if any'} ({rule}), and "
            f"classifying needs two. Give the folder that holds all the classes, or {LABELS_FILE}."
        )


find_unlabelled = partial(find_images, labelled=False)


def find_in_places(
    images: Any,
    options: ImageOptions,
    find: Callable[[Any, ImageOptions], FoundImages] = find_unlabelled,
) -> list[FoundImages]:
    """Find the images at each path of a list. Anything else is one place."""
    are_paths = isinstance(images, list | tuple) and all(
        isinstance(item, str | os.PathLike) for item in images
    )
    places = list(dict.fromkeys(images)) if are_paths and images else [images]
    found = [find(place, options) for place in places]
    return list(map(_named_from, places, found)) if len(found) > 1 else found


def together(found: Sequence[FoundImages]) -> FoundImages:
    """Join the places for their warnings and errors. The reader is only the first place's."""
    first = found[0]
    by_name = {name: known for files in found for name, known in files.labelling.by_name.items()}
    return FoundImages(
        [entry for files in found for entry in files.entries],
        replace(first.labelling, by_name=by_name),
        first.reader,
        replace(first.options, tile=None, tiles_per_image=None),
        {name: why for files in found for name, why in files.skipped.items()},
    )


def _named_from(place: str | os.PathLike[str], found: FoundImages) -> FoundImages:
    """Name the files by their whole paths, since names from several places may clash."""
    given = locations.redact(os.fspath(place)).rstrip("/")
    prefix = given.encode(errors="surrogateescape").decode(errors="backslashreplace")
    is_one_file = [entry.name for entry in found.entries] == [clean_name(os.path.basename(given))]

    def whole(name: str) -> str:
        return prefix if is_one_file else f"{prefix}/{name}"

    by_name = {whole(name): known for name, known in found.labelling.by_name.items()}
    return replace(
        found,
        entries=[replace(entry, name=whole(entry.name)) for entry in found.entries],
        labelling=replace(found.labelling, by_name=by_name),
        skipped={whole(name): why for name, why in found.skipped.items()},
    )
