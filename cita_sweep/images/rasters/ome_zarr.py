"""Which images an OME-Zarr holds, and what its metadata says of each."""

import json
import math
import zipfile
from dataclasses import dataclass
from itertools import count, takewhile
from typing import Any

from cita_sweep.images.pixels.formats.tiff_planes import SIDE_SERIES
from cita_sweep.images.pixels.pixel_size import PixelSides, in_micrometres, unless_nominal
from cita_sweep.io import files

_OME_KEYS = ("multiscales", "bioformats2raw.layout", "plate", "well")


@dataclass(frozen=True)
class Node:
    """A group or an array."""

    root: str  # a folder, a URL or a zip
    path: str = ""

    def __truediv__(self, name: object) -> "Node":
        return Node(self.root, f"{self.path}/{name}".strip("/"))

    @property
    def location(self) -> str:
        return f"{self.root}/{self.path}" if self.path else self.root

    def document(self, name: str) -> dict[str, Any]:
        """Empty, if there is none that can be read as one."""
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


def images_in(node: Node) -> list[Node]:
    """One, or the series of bioformats2raw's layout, or the fields of a plate's wells."""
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
    numbered = takewhile(Node.attributes, (node / number for number in count()))
    series = [node / path for path in (node / "OME").attributes().get("series", ())] or [*numbered]
    return series[:1] + [image for image in series[1:] if not _is_aside(image)]


def _is_aside(image: Node) -> bool:
    name = image.attributes().get("multiscales", [{}])[0].get("name") or ""
    return name.lower().removesuffix(" image") in SIDE_SERIES


def axes_of(multiscale: dict[str, Any]) -> list[dict[str, Any]]:
    """Early versions give only the names, or imply all five."""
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
    unit = axes_of(multiscale)[axis].get("unit")
    return in_micrometres(math.prod(scales), unit) if scales and unit else None


def channels_of(attributes: dict[str, Any], number: int, key: str) -> list[str]:
    """Each channel's `label` or `color`; empty where none is given."""
    channels = (attributes.get("omero") or {}).get("channels", ())
    given = [str(channel.get(key) or "") for channel in channels]
    return given if len(given) == number else [""] * number
