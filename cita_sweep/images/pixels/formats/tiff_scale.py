"""The size of a TIFF's pixels, from the tags of microscopes and their software."""

import html
import re
from contextlib import suppress

from tifffile import TiffPage

from cita_sweep.images.pixels.formats.tiff_metadata import (
    BAD_TAG,
    PHENOM,
    TESCAN,
    fei_sections,
    text_of,
    zeiss_entries,
    zeiss_scan_size,
)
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

_X_RESOLUTION, _Y_RESOLUTION, _RESOLUTION_UNIT, _OLYMPUS = 282, 283, 296, 33560
_GATAN_UNIT_AND_SCALE = {"x": (65003, 65009), "y": (65004, 65010)}
_UNITS_PER_INCH = {2: 1, 3: 2.54, 4: 25.4, 5: 25_400}
_ZEISS_SCREEN_COLUMNS = 1024


def pixel_sides(page: TiffPage) -> PixelSides | None:
    """Return the sides as stored, from the first of several kinds of tag that declares them."""
    sources = (_ome, _fei, _zeiss, _phenom, _tescan, _olympus, _gatan, _description, _resolution)
    for source in sources:
        with suppress(*BAD_TAG):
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
    scan = fei_sections(page)["Scan"]
    return from_lengths(float(scan.get("PixelHeight") or 0), float(scan["PixelWidth"]), "m")


def _zeiss(page: TiffPage) -> PixelSides | None:
    entries = zeiss_entries(page)
    if "ap_image_pixel_size" in entries:
        _, size, unit = entries["ap_image_pixel_size"]
        return from_lengths(size, size, unit)
    # Older files give only a pixel of the screen: by name, or as their fourth unnamed number.
    size, unit = (
        entries["ap_pixel_size"][1:] if "ap_pixel_size" in entries else (entries[""][3], "m")
    )
    _, columns = zeiss_scan_size(page)
    size = float(size) * _ZEISS_SCREEN_COLUMNS / columns
    return from_lengths(size, size, unit)


def _phenom(page: TiffPage) -> PixelSides | None:
    found = re.findall(rf'<pixel(Height|Width) unit="([^"]*)">{NUMBER}', text_of(page, PHENOM))
    sides = {side: in_micrometres(float(length), unit) for side, unit, length in found}
    return PixelSides.of(sides.get("Height"), sides.get("Width"))


def _tescan(page: TiffPage) -> PixelSides | None:
    metres = dict(re.findall(rf"PixelSize([XY])\s*=\s*{NUMBER}", text_of(page, TESCAN)))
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
    """Aperio's slides and our own label images state it there."""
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
