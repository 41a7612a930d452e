"""What microscopes and their software say about a TIFF's pixels."""

import json
import re
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

from tifffile import TiffFile

_ORIENTATION, _XMP = 274, 700
# FEI and Thermo Fisher (two generations), Phenom, Zeiss, Tescan
_SEM_TAGS = (34682, 34680, 34683, 34118, 50431)
_SCAN_HEIGHT = re.compile(rb"(?:\bResolutionY\s*=|Store resolution\s*=\s*\d+\s*\*)\s*(\d+)")
_BAR_HEIGHT = re.compile(rb"(?:DatabarHeight|ImageStripSize)\s*[=>]\s*(\d+)", re.IGNORECASE)


def orientation(page: Any) -> int:
    if (value := page.tags.valueof(_ORIENTATION)) is not None:
        return int(value)
    found = re.search(rb'tiff:Orientation(?:="|>)(\d)', _raw(page, _XMP))
    return int(found[1]) if found else 1


def data_bar(page: Any) -> int:
    """The rows below the scan in which an electron microscope prints its scale and settings."""
    text = b"\n".join(_raw(page, code) for code in _SEM_TAGS)
    scan, bar = _SCAN_HEIGHT.search(text), _BAR_HEIGHT.search(text)
    rows = page.imagelength - int(scan[1]) if scan else int(bar[1]) if bar else 0
    return rows if 0 < rows < page.imagelength else 0


def imagej_images(tiff: TiffFile) -> int:
    count = (tiff.imagej_metadata or {}).get("images", 1)
    return count if isinstance(count, int) else 1


def channel_names(tiff: TiffFile) -> list[str]:
    """Those of the first image, as far as they are given."""
    with suppress(ElementTree.ParseError, ValueError, TypeError, KeyError):
        if tiff.is_ome:
            pixels = ElementTree.fromstring(tiff.ome_metadata or "").find(".//{*}Pixels")
            channels = [] if pixels is None else pixels.findall("{*}Channel")
            return [channel.get("Name") or channel.get("Fluor") or "" for channel in channels]
        if metadata := tiff.imagej_metadata:
            if (count := metadata.get("channels", 1)) == 1:
                return []
            if "ChNames" in (info := str(metadata.get("Info"))):  # Micro-Manager
                return list(map(str, json.loads(info)["ChNames"]))
            return [str(label).partition("\n")[0] for label in metadata["Labels"][:count]]
    return []


def _raw(page: Any, code: int) -> bytes:
    if (tag := page.tags.get(code)) is None:
        return b""
    page.parent.filehandle.seek(tag.valueoffset)
    return page.parent.filehandle.read(tag.valuebytecount)
