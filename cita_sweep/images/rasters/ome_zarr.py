"""Find the images of an OME-Zarr, and read them by regions at full resolution."""

import json
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count, product, takewhile
from typing import Any

import numpy as np

from cita_sweep.errors import InputError, some
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.formats.tiff_planes import SIDE_SERIES
from cita_sweep.images.pixels.pictures import (
    RGB,
    Decoded,
    choose_channel,
    frames_to_read,
    is_another_channel,
    require_size,
)
from cita_sweep.images.pixels.pixel_size import PixelSides, in_micrometres, unless_nominal
from cita_sweep.images.rasters.regions import ReadRegion, Size
from cita_sweep.io import files

_OME_KEYS = ("multiscales", "bioformats2raw.layout", "plate", "well")

_RGB_TINTS = ["FF0000", "00FF00", "0000FF"]


@dataclass(frozen=True)
class ZarrNode:
    """This is the address of a group or an array."""

    root: str  # a folder, a URL or a zip
    path: str = ""

    def __truediv__(self, name: object) -> "ZarrNode":
        return ZarrNode(self.root, f"{self.path}/{name}".strip("/"))

    @property
    def location(self) -> str:
        return f"{self.root}/{self.path}" if self.path else self.root

    def document(self, name: str) -> dict[str, Any]:
        """Return a JSON object of the node's, or an empty one if there is none that can be read."""
        try:
            found = json.loads(files.read(self.root, (self / name).path) or b"")
        except (zipfile.BadZipFile, json.JSONDecodeError, UnicodeError):
            return {}
        return found if isinstance(found, dict) else {}

    def attributes(self) -> dict[str, Any]:
        found = self.document("zarr.json").get("attributes") or self.document(".zattrs")
        return found.get("ome", found)  # version 0.5 nests them


def is_ome(attributes: dict[str, Any]) -> bool:
    return any(key in attributes for key in _OME_KEYS)


def images_in(node: ZarrNode) -> list[ZarrNode]:
    """Return the one image, or bioformats2raw's series, or the fields of a plate's wells."""
    attributes = node.attributes()
    if "multiscales" in attributes:
        return [node]
    if "plate" in attributes:
        wells = attributes["plate"]["wells"]
        return [image for well in wells for image in images_in(node / well["path"])]
    if "well" in attributes:
        return [node / field["path"] for field in attributes["well"]["images"]]
    if "bioformats2raw.layout" not in attributes:
        return [node]  # a well that is lost, which reading it will report
    numbered = takewhile(ZarrNode.attributes, (node / number for number in count()))
    series = [node / path for path in (node / "OME").attributes().get("series", ())] or [*numbered]
    return series[:1] + [image for image in series[1:] if not _is_side_series(image)]


def _is_side_series(image: ZarrNode) -> bool:
    name = image.attributes().get("multiscales", [{}])[0].get("name") or ""
    return name.lower().removesuffix(" image") in SIDE_SERIES


def _axes_of(multiscale: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the axes. Early versions give only their names, or imply all five."""
    axes = multiscale.get("axes", "tczyx")
    return [axis if isinstance(axis, dict) else {"name": axis} for axis in axes]


def pixel_sides_of(multiscale: dict[str, Any], y: int, x: int) -> PixelSides | None:
    return unless_nominal(PixelSides.of(_step_along(multiscale, y), _step_along(multiscale, x)))


def _step_along(multiscale: dict[str, Any], axis: int) -> float | None:
    steps = [
        *multiscale["datasets"][0].get("coordinateTransformations", ()),
        *multiscale.get("coordinateTransformations", ()),
    ]
    scales = [step["scale"][axis] for step in steps if "scale" in step]
    unit = _axes_of(multiscale)[axis].get("unit")
    return in_micrometres(math.prod(scales), unit) if scales and unit else None


def _channels_of(attributes: dict[str, Any], number: int, key: str) -> list[str]:
    """Return each channel's `label` or `color`, which is empty where none is given."""
    channels = (attributes.get("omero") or {}).get("channels", ())
    given = [str(channel.get(key) or "") for channel in channels]
    return given if len(given) == number else [""] * number


@dataclass(frozen=True)
class ChunkFiles:
    """This names the files of an array's chunks or shards, as Zarr's specification does."""

    metadata: str
    shape: tuple[int, ...]
    prefix: tuple[str, ...]
    separator: str

    @classmethod
    def of(cls, array: ZarrNode) -> "ChunkFiles":
        if metadata := array.document("zarr.json"):
            shape = metadata["chunk_grid"]["configuration"]["chunk_shape"]
            encoding = metadata["chunk_key_encoding"]
            prefix, separator = ((), ".") if encoding["name"] == "v2" else (("c",), "/")
            separator = encoding.get("configuration", {}).get("separator", separator)
            return cls("zarr.json", tuple(shape), prefix, separator)
        if metadata := array.document(".zarray"):
            separator = metadata.get("dimension_separator") or "."
            return cls(".zarray", tuple(metadata["chunks"]), (), separator)
        raise InputError("its array at full resolution is missing; copy the whole folder again")

    def names(self, selection: tuple[slice, ...]) -> list[str]:
        spans = zip(selection, self.shape, strict=True)
        indices = product(*(range(s.start // side, -(-s.stop // side)) for s, side in spans))
        chunks = (self.separator.join([*self.prefix, *map(str, index)]) for index in indices)
        return [self.metadata, *chunks]


@dataclass(frozen=True)
class ZarrLayer:
    array: ZarrNode
    chunk_files: ChunkFiles
    selection: tuple[slice, ...]  # along each axis, what the rules choose
    picture_axes: tuple[int, ...]  # those of y, x and, if there is one, the channels
    size: Size
    chunk_size: Size
    pixel_sides: PixelSides | None

    @contextmanager
    def opened(self) -> Iterator[ReadRegion]:
        array, axes = _open(self.array, self.chunk_files), self.picture_axes

        def read(rows: slice, columns: slice) -> Decoded:
            values = array[self._selecting(rows, columns)]
            values = np.moveaxis(values, axes, range(-len(axes), 0))
            values = values if len(axes) == 3 else values[..., None]
            return Decoded(values.reshape(-1, *values.shape[-3:]), pixel_sides=self.pixel_sides)

        yield read

    def files(self, rows: slice, columns: slice) -> list[str]:
        if files.is_zip(self.array.root):
            return [self.array.root]
        names = self.chunk_files.names(self._selecting(rows, columns))
        return [(self.array / name).location for name in names]

    def _selecting(self, rows: slice, columns: slice) -> tuple[slice, ...]:
        region = {self.picture_axes[0]: rows, self.picture_axes[1]: columns}
        return tuple(region.get(axis, chosen) for axis, chosen in enumerate(self.selection))


def zarr_layer_of(image: ZarrNode, decoding: Decoding) -> ZarrLayer:
    attributes = image.attributes()
    if not attributes.get("multiscales"):
        raise InputError("its OME-Zarr metadata names no image; copy or convert it again")
    multiscale = attributes["multiscales"][0]
    node = image / multiscale["datasets"][0]["path"]
    chunk_files = ChunkFiles.of(node)
    array = _open(node, chunk_files)
    axes = _axes_of(multiscale)
    names = ["c" if axis.get("type") == "channel" else axis["name"].lower() for axis in axes]
    if len(names) != array.ndim or not {"y", "x"} <= set(names):
        raise InputError(
            f"its axes, {some(names)}, do not name y and x among the {array.ndim} of its array; "
            "convert it again"
        )
    if not array.size:
        raise InputError("it has no pixels")
    y, x, *channel_axis = picture_axes = tuple(names.index(n) for n in "yxc" if n in names)
    stacked = [side for axis, side in enumerate(array.shape) if axis not in picture_axes]
    frames = frames_to_read(math.prod(stacked), decoding)
    size = array.shape[y], array.shape[x]
    if frames > 1:  # a region holds every frame
        require_size(frames, *size)
    selection = [slice(0, side if frames > 1 else 1) for side in array.shape]
    for axis in channel_axis:
        selection[axis] = _channels(attributes, array.shape[axis], array.dtype, decoding)
    chunk_size = array.chunks[y], array.chunks[x]
    pixel_sides = pixel_sides_of(multiscale, y, x)
    return ZarrLayer(
        node, chunk_files, tuple(selection), picture_axes, size, chunk_size, pixel_sides
    )


def _channels(attributes: dict[str, Any], count: int, dtype: np.dtype, decoding: Decoding) -> slice:
    """Choose the channels. OME-Zarr has no mark for colour, so names and tints must tell."""
    names = _channels_of(attributes, count, "label")
    tints = [tint.upper().lstrip("#") for tint in _channels_of(attributes, count, "color")]
    is_named_rgb = [name.lower() for name in names] in (list(RGB), list("rgb"))
    is_shown_as_rgb = tints == _RGB_TINTS or (count == 3 and not any(names + tints))
    if is_named_rgb or (is_shown_as_rgb and dtype == np.uint8):
        if not decoding.channel:
            return slice(0, 3)
        if decoding.channel.lower() in RGB:
            names = list(RGB)
    if count == 1 and not is_another_channel(names[0], decoding):
        return slice(0, 1)
    chosen = choose_channel(names, decoding)
    return slice(chosen, chosen + 1)


def _open(array: ZarrNode, chunk_files: ChunkFiles) -> Any:
    import zarr

    from cita_sweep.images.rasters.shard_store import ShardStore

    version: Any = 2 if chunk_files.metadata == ".zarray" else 3
    return zarr.open_array(ShardStore(array.root), path=array.path, mode="r", zarr_format=version)
