"""What microscopes and their software say about a TIFF's pixels."""

import json
import re
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

from tifffile import TiffFile

from cita_sweep.images.pixels.pictures import orientation_in

_ORIENTATION, _XMP, _ZEISS = 274, 700, 34118
_FEI = (34680, 34682)  # two generations
PHENOM, TESCAN = 34683, 50431  # tifffile parses neither
_BAR_HEIGHT = re.compile(r"(?:databarHeight>|ImageStripSize\s*=)\s*(\d+)", re.IGNORECASE)
# What reading a missing or damaged tag raises. Such a tag declares nothing.
BAD_TAG = (AttributeError, LookupError, TypeError, ValueError, ZeroDivisionError)


def orientation(page: Any) -> int:
    if (value := page.tags.valueof(_ORIENTATION)) is not None:
        return orientation_in(value)
    found = re.search(r'tiff:Orientation(?:="|>)(\d)', text_of(page, _XMP))
    return int(found[1]) if found else 1


def data_bar(page: Any) -> int:
    """The rows below the scan in which an electron microscope prints its scale and settings."""
    rows = 0
    with suppress(*BAD_TAG):
        if found := _BAR_HEIGHT.search(text_of(page, PHENOM) + text_of(page, TESCAN)):
            rows = int(found[1])
        elif not (fei := fei_sections(page)):
            rows = page.imagelength - zeiss_scan_size(page)[0]
        elif scan_rows := fei.get("Image", {}).get("ResolutionY"):
            rows = page.imagelength - int(scan_rows)
        else:
            rows = int(fei["PrivateFei"]["DatabarHeight"])
    return rows if 0 < rows < page.imagelength else 0


def fei_sections(page: Any) -> dict[str, dict[str, Any]]:
    return {name: part for code in _FEI for name, part in page.tags.valueof(code, {}).items()}


def zeiss_entries(page: Any) -> dict[str, Any]:
    """Return each entry's title, value and unit. The unnamed numbers have the key ''."""
    return page.tags.valueof(_ZEISS, {})


def zeiss_scan_size(page: Any) -> tuple[int, int]:
    """Return the rows and columns that were scanned, or else those of the image."""
    entry = str(zeiss_entries(page).get("dp_image_store"))
    found = re.search(r"(\d+)\s*\*\s*(\d+)", entry)
    return (int(found[2]), int(found[1])) if found else (page.imagelength, page.imagewidth)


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


def text_of(page: Any, code: int) -> str:
    if (tag := page.tags.get(code)) is None:
        return ""
    page.parent.filehandle.seek(tag.valueoffset)
    content = page.parent.filehandle.read(tag.valuebytecount)
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("latin-1")
