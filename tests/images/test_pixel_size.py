"""What files declare of their scale, and what a model makes of it."""

import io

import numpy as np
import pytest
import tifffile
from helpers import invoke, texture
from image_files import tiff
from PIL import Image

from cita_sweep import DataWarning
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.decode import read

pytestmark = pytest.mark.usefixtures("client")
PIXELS = texture(0, 0)


def saved(kind, **options):
    Image.fromarray(PIXELS).save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def with_tag(code, text):
    return tiff(PIXELS, extratags=[(code, "B", len(text), text, True)])


def as_dicom(spacing):
    from pydicom.dataset import Dataset, FileMetaDataset
    from pydicom.uid import ExplicitVRLittleEndian

    dataset = Dataset()
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    dataset.SOPClassUID, dataset.PixelSpacing = "1.2.840.10008.5.1.4.1.1.7", spacing
    dataset.set_pixel_data(PIXELS, "MONOCHROME2", 8)
    dataset.save_as(file := io.BytesIO(), enforce_file_format=True)
    return file.getvalue()


def imagej(unit, per_unit=4):
    return tiff(PIXELS, imagej=True, resolution=(per_unit,) * 2, metadata={"unit": unit})


def ome(**sizes):
    return tiff(PIXELS, ome=True, metadata={"axes": "YX", **sizes})


@pytest.mark.parametrize(
    ("content", "micrometres"),
    [
        (imagej("um"), 0.25),
        (imagej("\\u00B5m"), 0.25),
        (imagej("nm"), 0.00025),
        (imagej("pixel"), None),
        (ome(PhysicalSizeX=0.5), 0.5),
        (ome(PhysicalSizeX=80, PhysicalSizeXUnit="nm"), 0.08),
        (ome(PhysicalSizeX=2, PhysicalSizeXUnit="µm"), 2),
        (with_tag(34682, b"[Scan]\r\nPixelWidth=2.5e-008\r\n"), 0.025),
        (with_tag(34118, b"AP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 1.5 \xb5m\r\n"), 1.5),
        (tiff(PIXELS, description="Aperio x\n24x24|MPP = 0.499", metadata=None), 0.499),
        (tiff(PIXELS, resolution=(2000, 2000), resolutionunit="CENTIMETER"), 5),
        (tiff(PIXELS, resolution=(72, 72), resolutionunit="INCH"), None),
        (tiff(PIXELS, resolution=((0, 1), (0, 1))), None),
        (tiff(PIXELS), None),
        (saved("PNG", dpi=(2540, 2540)), 10),
        (saved("JPEG", dpi=(300, 300)), None),
        (saved("BMP"), None),
        (as_dicom([0.2, 0.1]), 100),
        (as_dicom(None), None),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else value,
)
def test_declared_sizes(content, micrometres):
    assert read(io.BytesIO(content), Decoding()).pixel_size == pytest.approx(micrometres)


def write_scaled(folder, per_micrometre, start):
    for at, kind in enumerate(np.repeat([0, 9], 10)):
        (folder / str(kind)).mkdir(parents=True, exist_ok=True)
        tags = {"imagej": True, "resolution": (per_micrometre,) * 2, "metadata": {"unit": "um"}}
        tifffile.imwrite(folder / f"{kind}/{start + at}.tif", texture(kind, start + at), **tags)
    return folder


def test_a_model_remembers_the_size_even_through_ingesting_and_warns_of_another(tmp_path):
    invoke("ingest", write_scaled(tmp_path / "in", 2, 0), "--out", tmp_path / "in.zarr")
    invoke("train", tmp_path / "in.zarr", "--out", model := tmp_path / "m.json")
    assert "Declared pixel size: 0.5 µm" in invoke("info", model).stdout
    invoke("predict", model, write_scaled(tmp_path / "alike", 2.05, 100))
    zoomed = write_scaled(tmp_path / "zoomed", 4, 200)
    for command in (
        ("predict", model, zoomed),
        ("evaluate", model, zoomed),
        ("map", model, zoomed / "0/200.tif", "--out", tmp_path / "map.zarr"),
    ):
        with pytest.warns(DataWarning, match="that of training, 0.5 µm: .*200.tif has 0.25 µm"):
            invoke(*command)
    with pytest.warns(DataWarning, match="different pixel sizes, from 0.25 µm in .* to 0.5 µm"):
        invoke("inspect", write_scaled(tmp_path / "in", 4, 300))
