"""DICOM files against the values that were written."""

import io

import imagecodecs
import numpy as np
import pytest
from image_files import noise
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset
from pydicom.encaps import encapsulate

from cita_sweep import InputError
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.decode import read

VALUES = noise(20, 34).astype(np.uint16) * 8
COLOUR = noise(20, 34, 3)


def item(**elements):
    dataset = Dataset()
    dataset.update(elements)
    return dataset


def dicom(stored, space="MONOCHROME2", bits=12, syntax=None, frames=(), **elements):
    file = item(SOPClassUID=uid.SecondaryCaptureImageStorage, **elements)
    file.file_meta = FileMetaDataset()
    file.set_pixel_data(stored, space, bits)
    file.file_meta.TransferSyntaxUID = syntax or uid.ExplicitVRLittleEndian
    if frames:
        file.PixelData = encapsulate([bytes(frame) for frame in frames])
        file["PixelData"].VR = "OB"
    file.save_as(content := io.BytesIO(), enforce_file_format=True)
    return content.getvalue()


def values(content, **rules):
    rules = {"value_range": (0, 4095), "frames": "stack", **rules}
    return read(io.BytesIO(content), Decoding(**rules)).picture.squeeze()


def rescale(slope, intercept):
    return {"RescaleSlope": slope, "RescaleIntercept": intercept}


def group(slope, intercept):
    return item(PixelValueTransformationSequence=[item(**rescale(slope, intercept))])


def table(entries, first, bits=12, form="OW"):
    lookup = Dataset()
    lookup.add_new(
        "LUTDescriptor", "SS" if first < 0 else "US", [len(entries) % 2**16, first, bits]
    )
    lookup.add_new("LUTData", form, entries.tobytes() if form == "OW" else entries.tolist())
    return {"ModalityLUTSequence": [lookup]}


DOUBLES = np.arange(0, 4096, 2, dtype="<u2")
FORMS = {
    "none": (VALUES, {}),
    "slope": (VALUES // 2, rescale(2, 0)),
    "intercept": (VALUES + 1000, rescale(1, -1000)),
    "negative slope": (3000 - VALUES, rescale(-1, 3000)),
    "empty": (VALUES, rescale(None, None)),
    "shared group": (VALUES // 2 + 5, {"SharedFunctionalGroupsSequence": [group(2, -10)]}),
    "table of words": (VALUES // 2 + 7, table(DOUBLES, 7)),
    "table of numbers": (VALUES // 2, table(DOUBLES, 0, form="US")),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_modality_transform_comes_before_the_inversion(form):
    stored, elements = FORMS[form]
    np.testing.assert_array_equal(values(dicom(stored, **elements)), VALUES)
    inverted = dicom(stored, "MONOCHROME1", PresentationLUTShape="INVERSE", **elements)
    np.testing.assert_array_equal(values(inverted), 4095 - VALUES)


def test_each_frame_has_its_own_transform():
    groups = [group(1, 0), group(2, 0), group(1, -9)]
    stored = np.stack([VALUES, VALUES // 2, VALUES + 9])
    content = dicom(stored, PerFrameFunctionalGroupsSequence=groups)
    np.testing.assert_array_equal(values(content), [VALUES] * 3)
    np.testing.assert_array_equal(values(content, frames="first"), VALUES)
    with pytest.raises(InputError, match="3 frames"):
        values(content, frames="refuse")


def test_a_table_is_clamped_and_may_span_all_signed_values():
    stored = np.array([[-32768, -3, -2], [0, 1, 32767]], np.int16)
    short = table(np.array([10, 20, 30, 40], np.uint8), -2, 8)
    np.testing.assert_array_equal(values(dicom(stored, bits=16, **short)), [[10] * 3, [30, 40, 40]])
    whole = table(np.arange(2**16, dtype="<u2"), -32768, 16)
    np.testing.assert_array_equal(
        values(dicom(stored, bits=16, **whole)), stored.astype(int) + 2**15
    )


def test_the_declared_depth_is_white_and_the_window_is_not_applied():
    content = dicom(VALUES, WindowCenter=100, WindowWidth=50)
    np.testing.assert_array_equal(values(content, value_range=None), np.rint(VALUES / 4095 * 65535))


def test_the_pixel_size_of_an_enhanced_file():
    shared = [item(PixelMeasuresSequence=[item(PixelSpacing=[0.5, 0.25])])]
    content = dicom(VALUES, SharedFunctionalGroupsSequence=shared)
    assert read(io.BytesIO(content), Decoding()).pixel_sides == (500, 250)


def lossless_jpeg(stored, bits):
    space = "RGB" if stored.ndim == 3 else None
    return imagecodecs.jpeg8_encode(
        stored, lossless=True, bitspersample=bits, colorspace=space, outcolorspace=space
    )


CODECS = {
    uid.JPEGLosslessSV1: lossless_jpeg,
    uid.JPEGLossless: lossless_jpeg,
    uid.JPEGLSLossless: lambda stored, _: imagecodecs.jpegls_encode(stored),
    uid.JPEGLSNearLossless: lambda stored, _: imagecodecs.jpegls_encode(stored),
    uid.JPEG2000Lossless: lambda stored, _: imagecodecs.jpeg2k_encode(stored, codecformat="j2k"),
}
PICTURES = {
    "gray": (VALUES, "MONOCHROME2", 12),
    "signed": (VALUES.astype(np.int16) - 1000, "MONOCHROME2", 16),
    "colour": (COLOUR, "RGB", 8),
    "deep colour": (COLOUR.astype(np.uint16) * 200, "RGB", 16),
}


@pytest.mark.parametrize("picture", PICTURES)
@pytest.mark.parametrize("syntax", CODECS, ids=lambda syntax: syntax.keyword)
def test_lossless_codecs(syntax, picture):
    stored, space, bits = PICTURES[picture]
    film = np.stack([stored, stored[::-1]])
    coded = film if syntax == uid.JPEG2000Lossless else film.view(f"u{film.itemsize}")
    frames = [CODECS[syntax](frame, bits) for frame in coded]
    np.testing.assert_array_equal(values(dicom(film, space, bits, syntax, frames)), film)
    with pytest.raises(InputError, match="truncated"):
        values(dicom(stored, space, bits, syntax, [frames[0][:-200]]))


def test_high_throughput_jpeg_2000():
    if not getattr(getattr(imagecodecs, "HTJ2K", None), "available", False):
        pytest.skip("this imagecodecs cannot write it")
    frame = imagecodecs.htj2k_encode(VALUES, reversible=True)
    content = dicom(VALUES, bits=16, syntax=uid.HTJ2KLossless, frames=[frame])
    np.testing.assert_array_equal(values(content), VALUES)


def test_jpeg_of_twelve_bits():
    frame = imagecodecs.jpeg8_encode(VALUES, 100, bitspersample=12)
    content = dicom(VALUES, syntax=uid.JPEGExtended12Bit, frames=[frame])
    np.testing.assert_allclose(values(content), VALUES, atol=3)
