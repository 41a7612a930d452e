"""Find the images of a map, OME-Zarr among them, check each once, and name the bad ones."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from cita_sweep.errors import InputError, option
from cita_sweep.executor import IN_PROCESS, Executor
from cita_sweep.images import opening
from cita_sweep.images.arrays import ArrayReader
from cita_sweep.images.collection import FileReader, ImageSet, Sample, load
from cita_sweep.images.finding.files import label_files, unlabelled
from cita_sweep.images.finding.labelling import Annotation
from cita_sweep.images.finding.selection import select
from cita_sweep.images.finding.sources import (
    Archive,
    Entry,
    Source,
    ZipSource,
    clean_name,
    source_at,
)
from cita_sweep.images.finding.unsupported import warn_of_unsupported
from cita_sweep.images.margins import Margins
from cita_sweep.images.opening import FoundImages, find_in_places, find_unlabelled, together
from cita_sweep.images.options import ImageOptions
from cita_sweep.images.pixels.decode import SUFFIXES, TIFF_SUFFIXES, with_reasons
from cita_sweep.images.pixels.levels import Facts
from cita_sweep.images.pixels.pictures import cropped_size
from cita_sweep.images.rasters import ome_zarr
from cita_sweep.images.rasters.block_canvas import BlockCanvas
from cita_sweep.images.rasters.block_survey import survey_blocks
from cita_sweep.images.rasters.ome_zarr import ZarrNode, zarr_layer_of
from cita_sweep.images.rasters.raster import Canvas, Raster, WholeCanvas
from cita_sweep.images.rasters.regions import Layer, RegionReader
from cita_sweep.images.rasters.tiff_layer import tiff_layer_at
from cita_sweep.io import locations, zarr_groups


def find_rasters(
    images: Any, options: ImageOptions, executor_for: Callable[[], Executor] = lambda: IN_PROCESS
) -> list[Raster]:
    """Return the rasters of a path, a URL, an array or a PIL image, or of a list of those.

    `executor_for` is called at most once, and only for an image of many blocks.
    """
    listed = images if isinstance(images, list | tuple) else [images]
    found = find_in_places(listed, options, _find_with_stores)
    facts: dict[Entry, Facts | str] = {}
    by_blocks: dict[Entry, RegionReader] = {}
    for files in found:
        ways = IN_PROCESS.map(partial(_regions_of, files), files.entries)
        for entry, way in zip(files.entries, ways, strict=True):
            if isinstance(way, str):
                facts[entry] = way
            elif way:
                by_blocks[entry] = way
        ordinary = [e for e in files.entries if e not in facts and e not in by_blocks]
        facts |= opening.facts_of(files, ordinary)
    openers: dict[Entry, Callable[[], Canvas]] = {}
    surveys = survey_blocks(list(by_blocks.values()), executor_for)
    for (entry, regions), surveyed in zip(by_blocks.items(), surveys, strict=True):
        facts[entry] = surveyed if isinstance(surveyed, str) else surveyed.facts
        if not isinstance(surveyed, str):
            openers[entry] = partial(BlockCanvas, entry.name, regions, surveyed)
    _require_usable(opening.image_set_of(together(found), facts), options.skip_unreadable)
    return [
        Raster(
            entry.name,
            _location_of(files, entry),
            known,
            Margins.parse(files.options.crop),
            openers.get(entry) or partial(_decoded_whole, files, entry, known),
        )
        for files in found
        for entry in files.entries
        if isinstance(known := facts[entry], Facts)
    ]


def _regions_of(files: FoundImages, entry: Entry) -> RegionReader | str | None:
    """Return a reader of regions, or why the file cannot be used, or None to decode it whole."""
    decoding, location = files.options.decoding, _location_of(files, entry)
    layer: Layer | None = None
    try:
        if isinstance(entry, ZarrEntry):
            layer = with_reasons(partial(zarr_layer_of, entry.image, decoding))
        elif location and locations.has_suffix(location, *TIFF_SUFFIXES):
            layer = tiff_layer_at(location, decoding)
        if layer is None:
            return None
        cropped_size(layer.size, decoding.crop)  # for its refusal
    except InputError as error:
        return error.text
    return RegionReader(layer, decoding)


def _location_of(files: FoundImages, entry: Entry) -> str | None:
    reader = files.reader
    if isinstance(reader, ArrayReader):
        item = reader.images[entry.offset]
        return item if isinstance(item, str) else None
    is_own_file = isinstance(reader, FileReader) and not isinstance(reader.source, Archive)
    return (entry.key or None) if is_own_file or isinstance(entry, ZarrEntry) else None


def _decoded_whole(files: FoundImages, entry: Entry, facts: Facts) -> Canvas:
    sample = Sample(entry, facts, Annotation(""))
    return WholeCanvas(load(files.reader, files.options.decoding, [sample], colour=True)[0])


def _require_usable(images: ImageSet, skip_unreadable: bool) -> None:
    if len(images.skipped) == 1 and not (skip_unreadable and images.samples):
        ((name, reason),) = images.skipped.items()
        message = f"{name} cannot be used: {reason}."
        if images.samples:
            message += f" Mend it, or go on without it with {option('skip_unreadable', True)}."
        raise InputError(message)
    opening.require_readable(images, skip_unreadable)


@dataclass(frozen=True, slots=True)
class ZarrEntry(Entry):
    """This is an OME-Zarr image. Its key is its location, or empty if it has none of its own."""

    image: ZarrNode = ZarrNode("")  # noqa: RUF009


def _find_with_stores(place: Any, options: ImageOptions) -> FoundImages:
    """Find images as `find_unlabelled` does. The result's reader cannot read a `ZarrEntry`."""
    if not isinstance(place, str | os.PathLike):
        return find_unlabelled(place, options)
    location = locations.absolute(place)
    source = replace(source_at(location), lists_stores=True)
    may_be_store = not locations.has_suffix(location, *SUFFIXES) or os.path.isdir(location)
    if may_be_store and ome_zarr.is_ome(ZarrNode(location).attributes()):
        entries = _images_of(ZarrNode(location), "")
    elif may_be_store and zarr_groups.root_metadata(location) is not None:
        return find_unlabelled(place, options)  # an ingested set, or refused there
    else:
        entries = [
            image for entry in source.entries() for image in _with_stores_opened(entry, source)
        ]
    kept = _chosen(location, entries, options)
    entries = [entry for entry in entries if entry.name in kept]
    labelling = unlabelled([entry.name for entry in entries])
    return FoundImages(entries, labelling, FileReader(source, options.decoding), options)


def _with_stores_opened(entry: Entry, source: Source) -> list[Entry]:
    """Return a store's images. Any other entry stays, so that a foreign store gets a warning."""
    if not entry.key.endswith("/"):
        return [entry]
    key = entry.key.removesuffix("/")
    if isinstance(source, Archive) and not isinstance(source, ZipSource):
        return [entry]
    store = ZarrNode(source.location, key) if isinstance(source, ZipSource) else ZarrNode(key)
    attributes = store.attributes()
    if ome_zarr.is_ome(attributes) or (key.endswith(".ome.zarr") and not attributes):
        return _images_of(store, entry.name)
    return [] if "kind" in attributes else [entry]  # our own results, kept among the images


def _images_of(store: ZarrNode, name: str) -> list[Entry]:
    """Return a store's images. `name` is the store's within the place, or empty if it is that."""
    try:
        images = with_reasons(lambda: ome_zarr.images_in(store)) or [store]
    except InputError:
        images = [store]  # reading it gives the reason
    is_zipped = locations.has_suffix(store.root, ".zip")
    if len(images) == 1:
        name = name or clean_name(os.path.basename(locations.redact(store.root)))
        return [
            ZarrEntry(name, "" if is_zipped and store.path else store.location, image=images[0])
        ]
    return [
        ZarrEntry(
            clean_name(f"{name}/{image.path.removeprefix(store.path)}"),
            "" if is_zipped else image.location,
            image=image,
        )
        for image in images
    ]


def _chosen(location: str, entries: list[Entry], options: ImageOptions) -> set[str]:
    """Return the names of the images that the globs keep, and warn of the other files."""
    names = [entry.name for entry in entries]
    stored = {entry.name for entry in entries if isinstance(entry, ZarrEntry)}
    if stored:
        kept = select(names, options)
        stored &= kept
        names = [name for name in names if name in kept and name not in stored]
        options = replace(options, include=None, exclude=None)
    if stored and not any(name.lower().endswith(SUFFIXES) for name in names):
        warn_of_unsupported(names, expects_tables=True)
        return stored
    labelling, _ = label_files(location, names, lambda _: b"", options, labelled=False)
    return stored | set(labelling.by_name)
