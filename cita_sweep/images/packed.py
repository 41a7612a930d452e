"""Write and read an ingested data set: one Zarr group of images, decoded and labelled.

`pixels` holds every picture's 8-bit levels end to end, so sizes may differ without padding.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cita_sweep.errors import InputError, option, warn
from cita_sweep.images.collection import ImageSet, load
from cita_sweep.images.finding.labelling import Annotation, Labelling
from cita_sweep.images.finding.sources import Entry
from cita_sweep.images.margins import Margins
from cita_sweep.images.options import Decoding, ImageOptions
from cita_sweep.images.pixels.pictures import Decoded, finish
from cita_sweep.images.pixels.pixel_size import PixelSides
from cita_sweep.io import locations, zarr_groups

FORMAT_VERSION = 3
UNFINISHED = "unfinished images"
CHUNK_BYTES = 4 * 2**20
_TEXTS = ("source", "label", "split", "group")


@dataclass(frozen=True)
class PackedReader:
    """This reads ingested images. An entry's key is its shape and pixel sides."""

    location: str
    further: Decoding | None = None  # the margins and channel that were not applied on ingesting

    def pictures(self, entries: Sequence[Entry]) -> Iterator[tuple[Entry, Decoded | str]]:
        stored = zarr_groups.open_group(self.location)["pixels"]
        start, window = 0, np.empty(0, np.uint8)
        for entry in entries:
            stop = entry.offset + entry.size
            if entry.offset < start or stop > start + len(window):
                start = entry.offset
                try:
                    window = _read_whole(stored, start, -(-stop // CHUNK_BYTES) * CHUNK_BYTES)
                except (ValueError, RuntimeError):
                    window = np.empty(0, np.uint8)
                    yield entry, "its chunk is damaged or missing; ingest the images again"
                    continue
            *shape, height, width = entry.key.split()
            picture = window[entry.offset - start : stop - start].reshape([*map(int, shape)])
            image = Decoded(picture, pixel_sides=PixelSides.of(float(height), float(width)))
            try:
                yield entry, finish(image, self.further) if self.further else image
            except InputError as error:
                yield entry, error.text


def _read_whole(stored: Any, start: int, stop: int) -> np.ndarray:
    """Read a range of pixels, and refuse a missing chunk, which would read as black."""
    for chunk in range(start // CHUNK_BYTES, stop // CHUNK_BYTES):
        if not zarr_groups.has_chunk(stored, (chunk,)):
            raise ValueError("missing chunk")
    return stored[start:stop]


def open_packed(location: str) -> tuple[list[Entry], Labelling, dict[str, Any]] | None:
    """Return the entries, labels and attributes, or None if `location` is no Zarr group."""
    group = zarr_groups.find_group(location)
    if group is None:
        return None
    if group.attrs.get("kind") != "images":
        raise InputError(
            f"{locations.shown(location)} is a Zarr store, but not a finished data set of images. "
            "Make one with `cita-sweep ingest`."
        )
    if group.attrs["format_version"] > FORMAT_VERSION:
        raise InputError(f"{locations.shown(location)} has a newer format. Upgrade cita-sweep.")
    texts = zip(*(group[name][:].tolist() for name in _TEXTS), strict=True)
    entries, by_name, offset = [], {}, 0
    shapes = group["shape"][:].tolist()
    for (name, *annotation), shape, sides in zip(texts, shapes, _pixel_sides(group), strict=True):
        entries.append(Entry(name, " ".join(map(str, [*shape, *sides])), offset, math.prod(shape)))
        by_name[name] = Annotation(*annotation)
        offset += math.prod(shape)
    return entries, Labelling(f"ingested: {group.attrs['rule']}", by_name), dict(group.attrs)


def _pixel_sides(group: Any) -> list[list[float]]:
    """Return each image's pixel height and width, which are 0 if it declares none."""
    if group.attrs["format_version"] < 3:
        return [[0, 0]] * group["shape"].shape[0]
    if "pixel_sides" in group:
        return np.nan_to_num(group["pixel_sides"][:]).tolist()
    return [[size, size] for size in np.nan_to_num(group["pixel_size"][:]).tolist()]


def inherit(
    options: ImageOptions, attributes: dict[str, Any]
) -> tuple[ImageOptions, Decoding | None]:
    """Return the options completed by the data set's own, and the decoding that is left to do."""
    stored = Decoding(**attributes["decoding"])
    if options.value_range not in (None, stored.value_range):
        warn(
            f"{option('value_range')} has no effect: this data set's range was fixed when it was "
            "ingested."
        )
    crop, channel = options.crop or stored.crop, options.channel or stored.channel
    # Margins are always those of the original files.
    more = [a - b for a, b in zip(Margins.parse(crop), Margins.parse(stored.crop), strict=True)]
    for name, is_lost in (
        ("crop", min(more) < 0),
        ("channel", stored.channel not in (None, channel)),
    ):
        if is_lost:
            asked, applied = (option(name, getattr(rules, name)) for rules in (options, stored))
            raise InputError(
                f"{asked} cannot be applied: this data set was ingested with {applied}. "
                "Use the original images."
            )
    further = Decoding(crop=more, channel=None if stored.channel else channel)
    inherited = asdict(replace(stored, crop=crop, channel=channel))
    if not options.tile:
        inherited |= {name: attributes[name] for name in ("tile", "tiles_per_image")}
    if options.groups is None and options.labels is None and not options.name_pattern:
        inherited["groups"] = attributes.get("groups")
    return replace(options, **inherited), further if further != Decoding() else None


def pack(images: ImageSet, location: str, options: ImageOptions) -> None:
    """Store the files whole. The tiling is recorded, and applied when the data set is used."""
    samples = list({s.entry: replace(s, tile=None) for s in images.samples}.values())
    group = zarr_groups.create_group(location, {"kind": UNFINISHED})
    create = partial(zarr_groups.create_array, group)

    shapes = np.array([sample.facts.shape for sample in samples])
    create("shape", ["image", "axis"], shapes.shape, "int64")[:] = shapes
    sizes = np.array([sample.facts.pixel_size for sample in samples], float)
    create("pixel_size", ["image"], sizes.shape, "float64")[:] = sizes
    declared = [sample.facts.pixel_sides for sample in samples]
    if any(own and not own.is_square for own in declared):
        sides = np.array([own or (np.nan, np.nan) for own in declared])
        create("pixel_sides", ["image", "side"], sides.shape, "float64")[:] = sides
    for name in _TEXTS:
        texts = [getattr(s.annotation, name, s.entry.name) for s in samples]
        create(name, ["image"], (len(texts),), "str")[:] = np.array(texts, object)
    ends = shapes.prod(axis=1).cumsum()
    stored = create("pixels", ["value"], (int(ends[-1]),), "uint8", (CHUNK_BYTES,))
    start = written = 0
    while start < len(samples):
        stop = max(start + 1, int(np.searchsorted(ends, written + 16 * CHUNK_BYTES)))
        pictures = load(images.reader, images.decoding, samples[start:stop], colour=True)
        values = np.concatenate([picture.ravel() for picture in pictures])
        stored[written : written + len(values)] = values
        start, written = stop, written + len(values)
    group.attrs.update(
        kind="images",
        format_version=FORMAT_VERSION,
        rule=images.rule.removeprefix("ingested: "),
        decoding=asdict(images.decoding),
        skipped=images.skipped_as_stored,
        tile=options.tile,
        tiles_per_image=options.tiles_per_image,
        groups=_groups_to_keep(options),
    )
    zarr_groups.consolidate(group)


def _groups_to_keep(options: ImageOptions) -> str | None:
    """Return the groups that later runs inherit: those from names, but not a column's."""
    if options.groups in ("folder", "group"):
        return options.groups
    return "group" if options.groups is None and options.pattern_has("group") else None
