"""DICOM, through the extra `dicom`. A window is for display, and is not applied."""

from dataclasses import replace
from typing import IO

import numpy as np
import pydicom
from pydicom import pixels

from cita_sweep.errors import InputError
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.pictures import Decoded, declared_white, frames_to_read, require_size
from cita_sweep.images.pixels.pixel_size import in_micrometres


def read(file: IO[bytes], decoding: Decoding) -> Decoded:
    dataset = pydicom.dcmread(file)
    return replace(_values(dataset, decoding), pixel_size=_pixel_size(dataset))


def _pixel_size(dataset: pydicom.Dataset) -> float | None:
    try:
        return in_micrometres(float(dataset.PixelSpacing[1]), "mm")
    except (AttributeError, LookupError, TypeError, ValueError):
        return None


def _values(dataset: pydicom.Dataset, decoding: Decoding) -> Decoded:
    if "Rows" not in dataset:
        raise InputError("it is a DICOM file without an image")
    count = frames_to_read(int(dataset.get("NumberOfFrames") or 1), decoding)
    shape = (count, dataset.Rows, dataset.Columns)
    require_size(*shape)
    values = pixels.pixel_array(dataset, index=0 if count == 1 else None)
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        colours = pixels.apply_color_lut(values, dataset)
        return Decoded(colours.reshape(*shape, -1))
    bits = dataset.get("BitsStored", dataset.BitsAllocated)
    values = values.reshape(*shape, -1)
    if dataset.PhotometricInterpretation == "MONOCHROME1":  # white is zero
        values = 2**bits - 1 - values if values.dtype.kind == "u" else np.invert(values)
    rescale = (dataset.get("RescaleSlope") or 1, dataset.get("RescaleIntercept") or 0)
    if rescale != (1, 0):  # files of one scanner may differ in it, so only its result compares
        return Decoded(values * float(rescale[0]) + float(rescale[1]))
    return Decoded(values, declared_white(bits, values.dtype))
