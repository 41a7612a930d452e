"""What files declare of their scale, and what a model makes of it."""

import io
import struct

import numpy as np
import pytest
import tifffile
from helpers import invoke, texture
from image_files import tiff, tiff_pages
from PIL import Image

from cita_sweep import DataWarning
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.decode import read
from cita_sweep.images.rasters.ome_zarr import pixel_sides_of
from cita_sweep.store.results import open_snapshot

pytestmark = pytest.mark.usefixtures("client")
PIXELS = texture(0, 0)
ZEISS_NUMBERS = b"0\r\n0\r\n0\r\n6.0e-009\r\n5.0e+004\r\n"
ZEISS_STORE = b"DP_IMAGE_STORE\r\nStore resolution = 512 * 384\r\n"
PHENOM = '<pixelWidth unit="µm">0.5</pixelWidth><pixelHeight unit="um">2</pixelHeight>'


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


def imagej(unit, across=4, down=None, **more):
    resolution = across, down or across
    return tiff(PIXELS, imagej=True, resolution=resolution, metadata={"unit": unit, **more})


def gatan(unit, width, height):
    units = [(code, "s", 0, unit, True) for code in (65003, 65004)]
    scales = [(65009, "d", 1, width, True), (65010, "d", 1, height, True)]
    return tiff(PIXELS, extratags=units + scales)


def olympus(exponent, width, height, page=0):
    """The tag points to a directory of blocks, one of which holds the calibration."""
    mark = b"SIS0".ljust(180, b"\0")
    pages = [(PIXELS, {})] * page + [(PIXELS, {"extratags": [(33560, "B", 180, mark, True)]})]
    content = tiff_pages(*pages)
    directory = struct.pack("<4s54xHhhI", b"SIS0", 1, 1, 112, content.index(mark) + 68)
    return content.replace(mark, directory + struct.pack("<10xhdd84x", exponent, width, height))


def turned(orientation):
    exif = Image.Exif()
    exif[274] = orientation
    return exif


def ome(**sizes):
    return tiff(PIXELS, ome=True, metadata={"axes": "YX", **sizes})


@pytest.mark.parametrize(
    ("content", "micrometres"),
    [
        (imagej("um"), 0.25),
        (imagej("\\u00B5m"), 0.25),
        (imagej("nm"), 0.00025),
        (imagej("pixel"), None),
        (imagej("inch", 96), None),
        (imagej("inch", 64), None),
        (imagej("inch", 2540), 10),
        (imagej("cm", 96 / 2.54), None),
        (imagej("cm", 50), 200),
        (ome(PhysicalSizeX=352.7778, PhysicalSizeY=352.7778), None),
        (with_tag(34118, ZEISS_NUMBERS + ZEISS_STORE), 0.012),
        (with_tag(34118, b"AP_PIXEL_SIZE\r\nPixel Size = 5.5 nm\r\n" + ZEISS_STORE), 0.011),
        (with_tag(34118, ZEISS_NUMBERS), 0.006 * 1024 / PIXELS.shape[1]),
        (with_tag(34118, b"damaged"), None),
        (with_tag(34682, b"[Scan]\r\nPixelWidth=\r\n"), None),
        (olympus(0, 1, 1), None),
        (gatan(b"1/nm", 0.5, 0.5), None),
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
        (as_dicom([0.1, 0.1]), 100),
        (as_dicom(None), None),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else value,
)
def test_declared_sizes(content, micrometres):
    assert read(io.BytesIO(content), Decoding()).pixel_size == pytest.approx(micrometres)


STRETCHED = {
    "OME": ome(PhysicalSizeX=0.5, PhysicalSizeY=2000, PhysicalSizeYUnit="nm"),
    "ImageJ": imagej("um", 2, 0.5),
    "ImageJ, two units": imagej("um", 2, 500, yunit="mm"),
    "FEI": with_tag(34682, b"[Scan]\r\nPixelWidth=5e-007\r\nPixelHeight=2e-006\r\n"),
    "Phenom": with_tag(34683, f"<FeiImage>{PHENOM}</FeiImage>".encode()),
    "Tescan": with_tag(50431, b"PixelSizeX=5e-7\nPixelSizeY=2e-6\n"),
    "Olympus": olympus(-9, 500, 2000),
    "Olympus, second page": olympus(-9, 500, 2000, page=1),
    "Gatan": gatan(b"\xb5m", 0.5, 2),
    "TIFF": tiff(PIXELS, resolution=(20_000, 5000), resolutionunit="CENTIMETER"),
    "turned TIFF": tiff(PIXELS, resolution=(12_700, 50_800), extratags=[(274, "H", 1, 6)]),
    "PNG": saved("PNG", dpi=(50_800, 12_700)),
    "turned JPEG": saved("JPEG", dpi=(12_700, 50_800), exif=turned(6)),
    "DICOM": as_dicom([0.002, 0.0005]),
}


@pytest.mark.parametrize("kind", STRETCHED)
def test_pixels_that_are_not_square(kind):
    image = read(io.BytesIO(STRETCHED[kind]), Decoding(frames="first"))
    assert image.pixel_sides == pytest.approx((2, 0.5))
    assert image.pixel_size == pytest.approx(1)


def test_an_ome_zarrs_pixels_have_both_sides():
    axes = [{"name": name, "unit": "micrometer"} for name in "xy"]
    dataset = {"coordinateTransformations": [{"scale": [0.5, 2]}]}
    assert pixel_sides_of({"axes": axes, "datasets": [dataset]}, y=1, x=0) == (2, 0.5)


def test_a_map_has_the_area_and_the_sides_that_the_file_now_declares(tmp_path):
    invoke("train", write_scaled(tmp_path / "in", 1, 0), "--out", model := tmp_path / "m.json")
    image, labels = tmp_path / "a.tif", tmp_path / "labels.tif"

    def area_and_sides(source, out):
        invoke("map", model, source, "--out", out, "--label-image", labels)
        area = open_snapshot(str(out)).shares()["area_um2"].sum()
        return area / PIXELS.size, read(io.BytesIO(labels.read_bytes()), Decoding()).pixel_sides

    image.write_bytes(ome(PhysicalSizeX=0.5, PhysicalSizeY=2.25))
    with pytest.warns(DataWarning, match="texture is stretched: a.tif has 0.5×2.25 µm"):
        assert area_and_sides(image, tmp_path / "map.zarr") == (1.125, (2.25, 0.5))
    image.write_bytes(ome(PhysicalSizeX=1))
    assert area_and_sides(image, tmp_path / "map.zarr") == (1, (1, 1))


def test_ingesting_keeps_both_sides(tmp_path):
    (write_scaled(tmp_path / "in", 1, 0) / "0/0.tif").write_bytes(STRETCHED["OME"])
    with pytest.warns(DataWarning, match="stretched"):
        invoke("ingest", tmp_path / "in", "--out", tmp_path / "in.zarr")
    with pytest.warns(DataWarning, match="stretched: 0/0.tif has 0.5×2 µm"):
        assert "1 µm: 19, 0.5×2 µm: 1" in invoke("inspect", tmp_path / "in.zarr").stdout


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
