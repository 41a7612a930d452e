"""Turn a TIFF page's samples into gray or RGB, whatever its colour space.

Each pixel is converted by itself, so that regions agree with the whole.
"""

import io
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from PIL import Image
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG, TIFF

from cita_sweep.errors import InputError, option
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.formats.common import frame_of
from cita_sweep.images.pixels.pictures import (
    RGB,
    Decoded,
    choose_channel,
    declared_white,
    is_another_channel,
    natural_range,
    numeric,
    strips_of,
)

_GRAYS = (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.PALETTE)
_LABS = (PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB)
_COLOUR_SAMPLES = {
    **dict.fromkeys(_GRAYS, 1),
    **dict.fromkeys((PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR, *_LABS), 3),
    PHOTOMETRIC.SEPARATED: 4,
}
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
# Pillow misreads the first, and cannot read the others by regions.
_YCBCR_READ_HERE = (COMPRESSION.NONE, COMPRESSION.JPEG, COMPRESSION.APERIO_JP2000_YCBC)
_PHOTOMETRIC_TAG = 262
_JAGGED = 24  # mean step between neighbouring entries; a display table changes gently

_INK_SET, _COEFFICIENTS, _REFERENCE = 332, 529, 532
_LUMA = (0.299, 0.587, 0.114)
_NOT_CMYK = 2


def needs_pillow(page: Any) -> bool:
    """Return whether tifffile leaves the page's colour space or old codec undecoded."""
    is_jpeg = page.compression == COMPRESSION.JPEG
    is_ours = page.compression in _YCBCR_READ_HERE and page.subsampling == (1, 1)
    return (
        page.compression == COMPRESSION.OJPEG
        or page.compression not in TIFF.DECOMPRESSORS
        or (page.photometric == PHOTOMETRIC.CIELAB and is_jpeg)
        or (_is_left_as_ycbcr(page) and not is_ours)
    )


def by_pillow(page: Any, number: int) -> np.ndarray:
    """Return that page of the file, upright."""
    page.parent.filehandle.seek(0)
    file = io.BytesIO(page.parent.filehandle.read())
    try:
        image = Image.open(file, formats=("TIFF",))
    except Image.UnidentifiedImageError:
        raise InputError("its TIFF compression or colour space is unsupported") from None
    image.seek(number)
    return frame_of(image)[None]


def interpret(
    values: np.ndarray,
    page: Any,
    names: Sequence[str],
    decoding: Decoding,
    unmarked_alpha: bool | None = None,
) -> Decoded:
    """Return gray or RGB, and alpha if there is any, from `(depth, height, width, samples)`.

    A region cannot tell whether its page has `unmarked_alpha`, so its caller says.
    """
    samples = values.shape[-1]
    space, inks, extras, alphas = _roles(page, samples)
    measured = [at for at in range(samples) if at not in alphas]
    white = _white(values, page)
    values = _with_rgb(values, page, _top(values, white))
    if unmarked_alpha is None:
        unmarked_alpha = has_unmarked_alpha([values], page, samples)
    has_colour_map = space == PHOTOMETRIC.PALETTE and not _is_for_display(page)
    if values.dtype == bool and not has_colour_map:
        values = numeric(values)

    colour, is_chosen = values[..., :inks], False
    if unmarked_alpha:
        measured, alphas = [0], [1]
    if inks == 3 and decoding.channel and samples > 3:
        measured, alphas = list(range(samples)), []  # four channels, saved as RGBA by default
    if len(measured) > inks and (inks == 1 or (inks == 3 and decoding.channel)):
        unnamed = [*(RGB if inks == 3 else ()), *[""] * samples][: len(measured)]
        at = choose_channel(names if len(names) == len(measured) else unnamed, decoding)
        colour, is_chosen = values[..., [measured[at]]], True
    elif (
        decoding.channel
        and len(names) == inks
        and (inks > 1 or is_another_channel(names[0], decoding))
    ):
        colour, is_chosen = values[..., [choose_channel(names, decoding)]], True

    if has_colour_map:
        colour, white = palette_of(page)[colour[..., 0].astype(np.intp)], None
    elif space == PHOTOMETRIC.SEPARATED:
        colour = _from_cmyk(colour, page, white, decoding.value_range)
    elif space == PHOTOMETRIC.MINISWHITE:
        if colour.dtype.kind != "u":
            raise InputError("it is white-is-zero with no known white; save it as black-is-zero")
        colour = (white or np.iinfo(colour.dtype).max) - colour
    if alphas:
        alpha = values[..., alphas[:1]]
        if inks == 3 and extras[0] == EXTRASAMPLE.ASSOCALPHA and colour.dtype.kind == "u":
            top = _top(values, white)
            divided = colour.astype(np.uint64) * top // np.maximum(alpha, 1)
            colour = (np.minimum(divided, top) * (alpha > 0)).astype(colour.dtype)
        colour = np.concatenate([colour, alpha], axis=-1)
    return Decoded(colour, white, channel_chosen=is_chosen)


def has_unmarked_alpha(regions: Iterable[np.ndarray], page: Any, samples: int) -> bool:
    """Return whether the second of two gray samples is white all over, as opaque alpha is."""
    _, inks, _, alphas = _roles(page, samples)
    if inks != 1 or samples - len(alphas) != 2:
        return False
    seconds = (values[..., 1] for values in regions)
    return all(
        (second if second.dtype == bool else second == _top(second, _white(second, page))).all()
        for second in seconds
    )


def _roles(page: Any, samples: int) -> tuple[Any, int, Sequence[Any], list[int]]:
    """Return the colour space, its number of samples, the others' kinds, and which are alpha."""
    space = page.photometric
    if _PHOTOMETRIC_TAG not in page.tags and page.bitspersample != 1:
        space = PHOTOMETRIC.RGB if samples > 2 else PHOTOMETRIC.MINISBLACK
    if samples < _COLOUR_SAMPLES.get(space, np.inf):
        kind = getattr(space, "name", space)
        raise InputError(f"its TIFF colour space, {kind}, is unsupported; save it as gray or RGB")
    inks = _COLOUR_SAMPLES[space]
    extras = page.extrasamples or []
    if not extras and samples == inks + 1:  # writers that omit the tag mean it as alpha
        extras = [EXTRASAMPLE.UNASSALPHA]
    alphas = [at for at, kind in enumerate(extras[: samples - inks], inks) if kind in _ALPHAS]
    return space, inks, extras, alphas


def _white(values: np.ndarray, page: Any) -> int | None:
    bits = page.bitspersample if isinstance(page.bitspersample, int) else 8 * values.itemsize
    return declared_white(bits, values.dtype)


def has_ignored_palette(page: Any) -> bool:
    if page.photometric != PHOTOMETRIC.PALETTE or not _is_for_display(page):
        return False
    colours = palette_of(page).astype(int)
    used = colours[: 1 + max(np.flatnonzero(colours.any(axis=1)), default=0)]
    return len(used) > 1 and abs(np.diff(used, axis=0)).mean() > _JAGGED


def _is_for_display(page: Any) -> bool:
    """Return whether the palette is only the table through which ImageJ shows intensities."""
    return page.parent.is_imagej


def palette_of(page: Any) -> np.ndarray:
    """Return the palette in 8 bits. TIFF asks for 16-bit entries, but many programs write 8."""
    table = np.asarray(page.colormap).T
    return (table >> 8 if table.max() > 255 else table).astype(np.uint8)


def _top(values: np.ndarray, white: int | None) -> int:
    return white or int(natural_range(values.dtype)[1])


def _is_left_as_ycbcr(page: Any) -> bool:
    """Return whether it stays YCbCr: a codec converts only three samples stored together."""
    are_together = page.planarconfig == PLANARCONFIG.CONTIG and not page.extrasamples
    has_codec = page.compression in (COMPRESSION.JPEG, COMPRESSION.APERIO_JP2000_YCBC)
    return page.photometric == PHOTOMETRIC.YCBCR and not (has_codec and are_together)


def _with_rgb(values: np.ndarray, page: Any, top: int) -> np.ndarray:
    """Return the samples, with RGB in place of the first three if they are Lab or YCbCr."""
    if page.photometric not in _LABS and not _is_left_as_ycbcr(page):
        return values
    is_lab = page.photometric in _LABS
    if values.dtype.kind not in "ui" or (page.bitspersample != 8 and is_lab):
        kind = f"{page.bitspersample}-bit {page.photometric.name}"
        raise InputError(f"its TIFF colour space, {kind}, is unsupported; save it as RGB")
    converted = values.astype(np.uint8 if is_lab else values.dtype, order="C")
    for frame in converted[..., :3]:
        for strip in strips_of(frame.shape):
            part = frame[strip]
            frame[strip] = _from_lab(part, page) if is_lab else _from_ycbcr(part, page, top)
    return converted


def _from_lab(lab: np.ndarray, page: Any) -> np.ndarray:
    if page.photometric == PHOTOMETRIC.ICCLAB:  # its a and b have an offset in place of a sign
        lab = lab ^ np.array([0, 128, 128], np.uint8)
    image = Image.frombytes("LAB", (lab.size // 3, 1), lab.tobytes())
    return np.asarray(image.convert("RGB")).reshape(lab.shape)


def _from_ycbcr(ycbcr: np.ndarray, page: Any, top: int) -> np.ndarray:
    """Convert to RGB by section 21 of TIFF 6.0."""
    half = (top + 1) // 2
    of_red, of_green, of_blue = _fractions(page, _COEFFICIENTS, _LUMA)
    black, white = _fractions(page, _REFERENCE, (0, top, half, top, half, top)).reshape(3, 2).T
    spans = np.array([top, half - 1, half - 1]) / (white - black)
    luma, cb, cr = np.moveaxis((ycbcr - black) * spans, -1, 0)
    red, blue = luma + cr * (2 - 2 * of_red), luma + cb * (2 - 2 * of_blue)
    green = (luma - of_red * red - of_blue * blue) / of_green
    return np.rint(np.stack([red, green, blue], axis=-1)).clip(0, top)


def _fractions(page: Any, code: int, default: tuple[float, ...]) -> np.ndarray:
    numbers = np.array(page.tags.valueof(code, default), float)
    return numbers if numbers.size == len(default) else numbers[::2] / numbers[1::2]


def _from_cmyk(
    inks: np.ndarray, page: Any, white: int | None, value_range: tuple[float, float] | None
) -> np.ndarray:
    """Convert as Pillow does, at any depth. Where the type gives no full ink, the range does."""
    if page.tags.valueof(_INK_SET) == _NOT_CMYK:
        raise InputError("its inks are not CMYK; save it as gray or RGB")
    low, high = (0, white) if white else natural_range(inks.dtype)
    dtype = inks.dtype
    if not white and dtype.name not in ("uint8", "uint16"):
        if value_range and dtype.kind != "f":
            low, high = value_range
        elif inks.min() < low - 1e-6 or inks.max() > high + 1e-6:
            remedy = (
                f"say which are no ink and full ink with {option('value_range', shell='LOW:HIGH')}"
            )
            raise InputError(
                f"its {dtype} inks lie outside {low:g} to {high:g}; "
                + ("save it as RGB" if dtype.kind == "f" else remedy)
            )
        dtype = dtype if dtype.kind == "f" else np.dtype(np.int64)
    paper = np.clip(high - inks.astype(np.float64), 0, high - low)
    colour = low + paper[..., :3] * paper[..., 3:] / (high - low)
    return (colour if dtype.kind == "f" else np.rint(colour)).astype(dtype)
