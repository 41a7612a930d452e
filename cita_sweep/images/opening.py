"""From IMAGES and options to an `ImageSet`: find, label, look at every file once, tile."""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from cita_sweep import locations
from cita_sweep.errors import InputError, counted, some, warn
from cita_sweep.images.arrays import ArrayReader, label_arrays, require_images
from cita_sweep.images.collection import FileReader, ImageSet, Reader, Sample
from cita_sweep.images.finding import label_file, layouts
from cita_sweep.images.finding.layouts import Annotation, Labelling
from cita_sweep.images.finding.sources import Entry, source_at
from cita_sweep.images.options import Decoding, ImageOptions
from cita_sweep.images.packed import PackedReader, open_packed
from cita_sweep.images.pixels.decode import SUFFIXES
from cita_sweep.images.pixels.levels import Facts, describe, warn_of_lost_levels
from cita_sweep.images.pixels.tiles import tile_positions

FILES_PER_BATCH = 256
_NOT_PICTURES = (
    ".txt",
    ".md",
    ".toml",
    ".json",
    ".xml",
    ".pdf",
    ".html",
    ".sha1",
    ".py",
    "license",
)

BatchWork = Callable[[Reader, Sequence[Entry]], Any]
MapBatches = Callable[[BatchWork, Reader, Sequence[Sequence[Entry]]], Iterable[Any]]


def in_threads(
    work: BatchWork, reader: Reader, batches: Sequence[Sequence[Entry]]
) -> Iterable[Any]:
    pool = ThreadPoolExecutor(min(8, os.cpu_count() or 1))
    try:
        yield from pool.map(partial(work, reader), batches)
    finally:
        pool.shutdown(cancel_futures=True)


@dataclass(frozen=True)
class Found:
    """Labelled files that have not been opened yet."""

    entries: list[Entry]
    labelling: Labelling
    reader: Reader
    options: ImageOptions  # as given, completed by those that an ingested set remembers


def find_images(images: Any, options: ImageOptions, labelled: bool = True) -> Found:
    if not isinstance(images, str | os.PathLike):
        require_images(images)
        entries, labelling = label_arrays(len(images), options)
        return Found(entries, labelling, ArrayReader(images, options.decoding), options)
    location = locations.absolute(images)
    if packed := open_packed(location):
        entries, labelling, attributes = packed
        if options.labels is not None:
            labelling = label_file.from_file([entry.name for entry in entries], options)
        found = Found(entries, labelling, PackedReader(location), _inherit(options, attributes))
    else:
        found = _find_files(location, options, labelled)
    return replace(found, entries=[e for e in found.entries if e.name in found.labelling.by_name])


def _inherit(options: ImageOptions, ingested: dict[str, Any]) -> ImageOptions:
    """Its pixels are already decoded, so its rules are the ones to record."""
    if options.value_range not in (None, Decoding(**ingested["decoding"]).value_range):
        warn("--range has no effect: this data set's range was fixed when it was ingested.")
    tiling = {} if options.tile else {name: ingested[name] for name in ("tile", "tiles_per_image")}
    return replace(options, **ingested["decoding"], **tiling)


def _find_files(location: str, options: ImageOptions, labelled: bool) -> Found:
    source = source_at(location)
    everything = source.entries()
    entries = [entry for entry in everything if entry.name.lower().endswith(SUFFIXES)]
    others = {e.name: e for e in everything if not e.name.lower().endswith(SUFFIXES)}
    if not entries:
        holds = f"it holds {some(others, 3)}" if others else "it is empty"
        raise InputError(
            f"No images in {locations.shown(location)}: {holds}. "
            f"Supported files end in {' '.join(SUFFIXES)}."
        )
    expected = _NOT_PICTURES + ((".csv", ".tsv") if options.labels or not labelled else ())
    if strange := [name for name in others if not name.lower().endswith(expected)]:
        has_table = any(name.lower().endswith((".csv", ".tsv")) for name in strange)
        warn(
            f"Passed over {counted(len(strange), 'file')} of no supported image type: "
            f"{some(strange)}." + " If a table holds the labels, give it as --labels." * has_table
        )

    def read(name: str) -> bytes:
        with source.opener() as open_entry, open_entry(others[name]) as file:
            return file.read()

    names = [entry.name for entry in entries]
    if not labelled:
        labelling = Labelling("no labels", dict.fromkeys(names, Annotation("")))
    elif options.labels is not None:
        labelling = label_file.from_file(names, options)
    else:
        labelling = layouts.from_outex(
            names, list(others), read, options.outex_problem
        ) or layouts.from_layout(names, options.tile is not None)
    return Found(entries, labelling, FileReader(source, options.decoding), options)


def survey(found: Found, map_batches: MapBatches = in_threads) -> ImageSet:
    """Decode every file once. Those that fail are in the result's `skipped`, with the reason."""
    options = found.options
    ordered = sorted(found.entries, key=lambda entry: entry.offset)
    batches = [ordered[at : at + FILES_PER_BATCH] for at in range(0, len(ordered), FILES_PER_BATCH)]
    facts: dict[Entry, Facts | str] = {}
    for batch in map_batches(partial(_look, options.decoding), found.reader, batches):
        facts.update(batch)

    samples: list[Sample] = []
    skipped: dict[str, str] = {}
    for index, entry in enumerate(found.entries):
        fact, annotation = facts[entry], found.labelling.by_name[entry.name]
        if isinstance(fact, str):
            skipped[entry.name] = fact
            continue
        if isinstance(options.groups, str) and options.groups == "plate":
            annotation = replace(annotation, group=entry.name)
        if options.tile is None:
            samples.append(Sample(entry, fact, annotation))
            continue
        try:
            seed = (options.seed, index - len(skipped))
            tiles = tile_positions(fact.shape[1:3], options.tile, options.tiles_per_image, seed)
            samples.extend(Sample(entry, fact, annotation, tile) for tile in tiles)
        except InputError as error:
            skipped[entry.name] = str(error)
    if not isinstance(found.reader, PackedReader):
        warn_of_lost_levels((sample.facts for sample in samples), options.decoding)
    grouped = options.groups is not None or options.pattern_has("group")
    return ImageSet(samples, found.reader, options.decoding, found.labelling.rule, skipped, grouped)


def _look(decoding: Decoding, reader: Reader, entries: Sequence[Entry]) -> dict[Entry, Facts | str]:
    facts: dict[Entry, Facts | str] = {}
    for entry, picture in reader.pictures(entries):
        try:
            facts[entry] = picture if isinstance(picture, str) else describe(picture, decoding)
        except InputError as error:
            facts[entry] = str(error)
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
            f"{files} cannot be used:{listing}\nMend them, "
            "or go on without them with --skip-unreadable."
        )
    warn(f"Skipping {files}:{listing}")


def require_classes(labels: Iterable[str], rule: str) -> None:
    if len(classes := set(labels)) < 2:
        raise InputError(
            f"Found only one class, {some(map(repr, classes)) or 'if any'} ({rule}), "
            "and classifying "
            "needs two. Give the folder that holds all the classes, or --labels FILE."
        )
