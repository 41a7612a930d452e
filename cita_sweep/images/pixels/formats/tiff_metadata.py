"""Read what microscopes and their software say of a TIFF: pixel size, data bar and channels."""

import html
import json
import re
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

from tifffile import TiffFile, TiffPage

from cita_sweep.images.pixels.pictures import orientation_in
from cita_sweep.images.pixels.pixel_size import (
    NUMBER,
    PIXEL_SIZE_KEY,
    PixelSides,
    from_dots_per_inch,
    from_lengths,
    from_statement,
    in_micrometres,
    unless_nominal,
)

_ORIENTATION, _XMP, _ZEISS = 274, 700, 34118
_FEI = (34680, 34682)  # two generations
_PHENOM, _TESCAN = 34683, 50431  # tifffile parses neither
_BAR_HEIGHT = re.compile(r"(?:databarHeight>|ImageStripSize\s*=)\s*(\d+)", re.IGNORECASE)
# What reading a missing or damaged tag raises. Such a tag declares nothing.
_BAD_TAG = (AttributeError, LookupError, TypeError, ValueError, ZeroDivisionError)

_X_RESOLUTION, _Y_RESOLUTION, _RESOLUTION_UNIT, _OLYMPUS = 282, 283, 296, 33560
_GATAN_UNIT_AND_SCALE = {"x": (65003, 65009), "y": (65004, 65010)}
_UNITS_PER_INCH = {2: 1, 3: 2.54, 4: 25.4, 5: 25_400}
_ZEISS_SCREEN_COLUMNS = 1024


def orientation(page: Any) -> int:
    if (value := page.tags.valueof(_ORIENTATION)) is not None:
        return orientation_in(value)
    found = re.search(r'tiff:Orientation(?:="|>)(\d)', _text_of(page, _XMP))
    return int(found[1]) if found else 1


def data_bar(page: Any) -> int:
    """Return the rows below the scan in which a microscope prints its scale and settings."""
    rows = 0
    with suppress(*_BAD_TAG):
        if found := _BAR_HEIGHT.search(_text_of(page, _PHENOM) + _text_of(page, _TESCAN)):
            rows = int(found[1])
        elif not (fei := _fei_sections(page)):
            rows = page.imagelength - _zeiss_scan_size(page)[0]
        elif scan_rows := fei.get("Image", {}).get("ResolutionY"):
            rows = page.imagelength - int(scan_rows)
        else:
            rows = int(fei["PrivateFei"]["DatabarHeight"])
    return rows if 0 < rows < page.imagelength else 0


def _fei_sections(page: Any) -> dict[str, dict[str, Any]]:
    return {name: part for code in _FEI for name, part in page.tags.valueof(code, {}).items()}


def _zeiss_entries(page: Any) -> dict[str, Any]:
    """Return each entry's title, value and unit. The unnamed numbers have the key ''."""
    return page.tags.valueof(_ZEISS, {})


def _zeiss_scan_size(page: Any) -> tuple[int, int]:
    """Return the rows and columns that were scanned, or else those of the image."""
    entry = str(_zeiss_entries(page).get("dp_image_store"))
    found = re.search(r"(\d+)\s*\*\s*(\d+)", entry)
    return (int(found[2]), int(found[1])) if found else (page.imagelength, page.imagewidth)


def imagej_images(tiff: TiffFile) -> int:
    count = (tiff.imagej_metadata or {}).get("images", 1)
    return count if isinstance(count, int) else 1


def channel_names(tiff: TiffFile) -> list[str]:
    """Return the names of the first image's channels, as far as they are given."""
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


def _text_of(page: Any, code: int) -> str:
    if (tag := page.tags.get(code)) is None:
        return ""
    page.parent.filehandle.seek(tag.valueoffset)
    content = page.parent.filehandle.read(tag.valuebytecount)
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("latin-1")


def pixel_sides(page: TiffPage) -> PixelSides | None:
    """Return the sides as stored, from the first of several kinds of tag that declares them."""
    sources = (_ome, _fei, _zeiss, _phenom, _tescan, _olympus, _gatan, _description, _resolution)
    for source in sources:
        with suppress(*_BAD_TAG):
            if sides := source(page):
                return sides
    return None


def _ome(page: TiffPage) -> PixelSides | None:
    element = re.search(r'<[^<>]*\bPhysicalSizeX="[^<>]*', page.description)
    given = dict(re.findall(r'\bPhysicalSize(\w+)="([^"]*)"', element[0] if element else ""))
    sides = (
        in_micrometres(float(given.get(axis, 0)), html.unescape(given.get(f"{axis}Unit", "um")))
        for axis in "YX"
    )
    return unless_nominal(PixelSides.of(*sides))


def _fei(page: TiffPage) -> PixelSides | None:
    scan = _fei_sections(page)["Scan"]
    return from_lengths(float(scan.get("PixelHeight") or 0), float(scan["PixelWidth"]), "m")


def _zeiss(page: TiffPage) -> PixelSides | None:
    entries = _zeiss_entries(page)
    if "ap_image_pixel_size" in entries:
        _, size, unit = entries["ap_image_pixel_size"]
        return from_lengths(size, size, unit)
    # Older files give only a pixel of the screen: by name, or as their fourth unnamed number.
    size, unit = (
        entries["ap_pixel_size"][1:] if "ap_pixel_size" in entries else (entries[""][3], "m")
    )
    _, columns = _zeiss_scan_size(page)
    size = float(size) * _ZEISS_SCREEN_COLUMNS / columns
    return from_lengths(size, size, unit)


def _phenom(page: TiffPage) -> PixelSides | None:
    found = re.findall(rf'<pixel(Height|Width) unit="([^"]*)">{NUMBER}', _text_of(page, _PHENOM))
    sides = {side: in_micrometres(float(length), unit) for side, unit, length in found}
    return PixelSides.of(sides.get("Height"), sides.get("Width"))


def _tescan(page: TiffPage) -> PixelSides | None:
    metres = dict(re.findall(rf"PixelSize([XY])\s*=\s*{NUMBER}", _text_of(page, _TESCAN)))
    return from_lengths(float(metres.get("Y", 0)), float(metres["X"]), "m")


def _olympus(page: TiffPage) -> PixelSides | None:
    # The tag may follow on the second page, after a colour copy of the same size.
    pages = (own.aspage() for own in page.parent.pages[:2])
    alike = [own for own in pages if own.imagewidth == page.imagewidth and _OLYMPUS in own.tags]
    entries = alike[0].tags.valueof(_OLYMPUS)
    height, width = entries["pixelsizey"], entries["pixelsizex"]
    return from_lengths(height, width, "m") if width != 1 else None  # 1 is no calibration


def _gatan(page: TiffPage) -> PixelSides | None:
    sides = {
        axis: in_micrometres(float(page.tags.valueof(scale, 0)), str(page.tags.valueof(unit)))
        for axis, (unit, scale) in _GATAN_UNIT_AND_SCALE.items()
    }
    return PixelSides.of(sides["y"], sides["x"])


def _description(page: TiffPage) -> PixelSides | None:
    """Read the size from the description, where Aperio and our label images state it."""
    if found := re.search(rf"\|MPP\s*=\s*{NUMBER}", page.description):
        return from_lengths(0, float(found[1]), "um")
    return from_statement(page.description.partition(f"{PIXEL_SIZE_KEY} = ")[2])


def _resolution(page: TiffPage) -> PixelSides | None:
    down, across = (_ratio(page, code) for code in (_Y_RESOLUTION, _X_RESOLUTION))
    imagej = page.parent.imagej_metadata or {}
    unit = str(imagej.get("unit", ""))
    if unit == "inch":  # ImageJ gives this unit to any file that it opened with a resolution
        return from_dots_per_inch(down, across)
    if unit:
        height = in_micrometres(1 / down, str(imagej.get("yunit", unit))) if down else None
        return unless_nominal(PixelSides.of(height, in_micrometres(1 / across, unit)))
    per_inch = _UNITS_PER_INCH.get(int(page.tags.valueof(_RESOLUTION_UNIT, 2)), 0)
    return from_dots_per_inch(per_inch * down, per_inch * across)


def _ratio(page: TiffPage, code: int) -> float:
    pixels, length = page.tags.valueof(code, (0, 1))
    return pixels / length if length else 0
