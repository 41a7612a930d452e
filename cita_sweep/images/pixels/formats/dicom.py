"""Read DICOM, through the extra `dicom`. A window is for display, and is not applied."""

from dataclasses import replace
from typing import IO, Any

import imagecodecs
import numpy as np
import pydicom
from pydicom import Dataset, pixels, uid

from cita_sweep.errors import InputError
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.pictures import Decoded, declared_white, frames_to_read, require_size
from cita_sweep.images.pixels.pixel_size import PixelSides, from_lengths

_JPEG = (uid.JPEGExtended12Bit, uid.JPEGLossless, uid.JPEGLosslessSV1)
_JPEG_2000 = (
    uid.JPEG2000Lossless,
    uid.JPEG2000,
    uid.HTJ2KLossless,
    uid.HTJ2KLosslessRPCL,
    uid.HTJ2K,
)
_SYNTAXES = (*_JPEG, *uid.JPEGLSTransferSyntaxes, *_JPEG_2000)
_LABEL = "cita-sweep"
_END_OF_IMAGE = b"\xff\xd9"


def read(file: IO[bytes], decoding: Decoding) -> Decoded:
    dataset = pydicom.dcmread(file)
    return replace(_values(dataset, decoding), pixel_sides=_pixel_sides(dataset))


def _pixel_sides(dataset: Dataset) -> PixelSides | None:
    try:
        spacing = _of_frame(dataset, 0, "PixelMeasuresSequence").PixelSpacing
        return from_lengths(float(spacing[0]), float(spacing[1]), "mm")
    except (AttributeError, LookupError, TypeError, ValueError):
        return None


def _of_frame(dataset: Dataset, frame: int, group: str) -> Dataset:
    """Return a frame's elements, which an enhanced file keeps in its own or in shared groups."""
    own = list(dataset.get("PerFrameFunctionalGroupsSequence") or ())[frame : frame + 1]
    for groups in (*own, *(dataset.get("SharedFunctionalGroupsSequence") or ())):
        if items := groups.get(group):
            return items[0]
    return dataset


def _values(dataset: Dataset, decoding: Decoding) -> Decoded:
    if "Rows" not in dataset:
        raise InputError("it is a DICOM file without an image")
    count = frames_to_read(int(dataset.get("NumberOfFrames") or 1), decoding)
    shape = (count, dataset.Rows, dataset.Columns)
    require_size(*shape)
    stored = pixels.pixel_array(dataset, index=0 if count == 1 else None)
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        colours = pixels.apply_color_lut(stored, dataset)
        return Decoded(colours.reshape(*shape, -1))
    frames = []
    for number, frame in enumerate(stored.reshape(*shape, -1)):
        transform = _of_frame(dataset, number, "PixelValueTransformationSequence")
        values, bits = _modality_values(frame, transform, dataset)
        if dataset.PhotometricInterpretation == "MONOCHROME1":  # the lowest value is white
            is_signed = stored.dtype.kind == "i" and values.dtype.kind != "u"
            values = (-1 if is_signed else 2**bits - 1) - values
        frames.append(values)
    picture = frames[0][None] if count == 1 else np.stack(frames)
    return Decoded(picture, declared_white(bits, picture.dtype))


def _modality_values(
    stored: np.ndarray, transform: Dataset, dataset: Dataset
) -> tuple[np.ndarray, int]:
    """Return the transformed values, which compare across a scanner's files, and their bits."""
    if tables := transform.get("ModalityLUTSequence"):
        return _looked_up(stored, tables[0], "<" if dataset.original_encoding[1] else ">")
    bits = 1 if stored.dtype.kind == "f" else dataset.get("BitsStored", dataset.BitsAllocated)
    slope, intercept = transform.get("RescaleSlope") or 1, transform.get("RescaleIntercept") or 0
    if (slope, intercept) == (1, 0):
        return stored, bits
    return stored * float(slope) + float(intercept), bits


def _looked_up(stored: np.ndarray, table: Dataset, order: str) -> tuple[np.ndarray, int]:
    """Apply a lookup table.

    pydicom's `apply_modality_lut` fails on 12 bits, on packed bytes and on wide signed spans.
    """
    length, first, bits = table.LUTDescriptor
    length = length % 2**16 or 2**16
    if stored.dtype.kind == "i" and first >= 2**15:  # written as unsigned
        first -= 2**16
    entries = table.LUTData
    if isinstance(entries, bytes):
        is_packed = bits <= 8 and len(entries) < 2 * length
        entries = np.frombuffer(entries, np.uint8 if is_packed else f"{order}u2")
    if np.size(entries) < length:
        raise InputError("its modality lookup table is cut short; export the file again")
    entries = np.minimum(np.ravel(entries).astype(int), 2**bits - 1)
    places = np.clip(stored.astype(np.int64) - first, 0, length - 1)
    return entries.astype(np.uint8 if bits <= 8 else np.uint16)[places], bits


def _register_plugin() -> None:
    """Let imagecodecs decode what Pillow cannot. It comes last, so pydicom's choices stay."""
    for decoder in map(pixels.get_decoder, _SYNTAXES):
        if _LABEL not in decoder.available_plugins:
            decoder.add_plugin(_LABEL, (__name__, decode_frame.__name__))


def is_available(syntax: str) -> bool:
    """Tell pydicom whether this module, as its plug-in, decodes a syntax."""
    return syntax in _SYNTAXES


def decode_frame(content: bytes, runner: Any) -> bytes:
    """Return the samples as they were coded. pydicom sees to their sign and colour space."""
    if _END_OF_IMAGE not in content[content.rfind(b"\xff\xda") + 1 :]:
        raise ValueError("a frame is cut short")  # libjpeg would make up the rest
    if runner.transfer_syntax in _JPEG:
        space = "RGB" if runner.samples_per_pixel == 3 else None  # in and out: no conversion
        values = imagecodecs.jpeg_decode(content, colorspace=space, outcolorspace=space)
    elif runner.transfer_syntax in uid.JPEGLSTransferSyntaxes:
        values = imagecodecs.jpegls_decode(content)
    else:
        values = imagecodecs.jpeg2k_decode(content, planar=False)
        if runner.photometric_interpretation in ("YBR_ICT", "YBR_RCT"):
            runner.set_option("photometric_interpretation", "RGB")
    if np.atleast_3d(values).shape != (runner.rows, runner.columns, runner.samples_per_pixel):
        raise ValueError(f"a frame has the shape {values.shape}, unlike the header")
    runner.set_option("planar_configuration", 0)
    runner.set_option("bits_allocated", 8 * values.itemsize)
    return values.tobytes()


_register_plugin()
