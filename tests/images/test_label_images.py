import fsspec
import numpy as np
import pytest
import tifffile
from image_files import noise
from PIL import Image

from cita_sweep.errors import InputError
from cita_sweep.images.options import Decoding, ImageOptions
from cita_sweep.images.pixels.decode import read
from cita_sweep.images.pixels.pixel_size import PixelSides
from cita_sweep.images.rasters import label_image
from cita_sweep.images.rasters.finding import find_rasters
from cita_sweep.images.rasters.label_image import require_label_image_name, write_label_image

SIZE = 2100, 530
KINDS = {
    "uint8": noise(*SIZE, top=3),
    "uint16": noise(*SIZE, top=3, dtype=np.uint16) * 300,
    "int32": noise(*SIZE, top=3, dtype=np.int32) * 70_000 - 1,
    "rgb": noise(*SIZE, 3, top=1) * 200,
}


def write(path, values, **options):
    write_label_image(path, values.shape[:2], values.__getitem__, **options)
    return path


@pytest.mark.parametrize(
    ("kind", "name"),
    [(k, n) for k in KINDS for n in ("a.png", "a.TIF") if (k, n) != ("int32", "a.png")],
)
def test_every_value_is_kept_and_each_band_is_asked_for_once(tmp_path, kind, name):
    values, asked = KINDS[kind], []
    write_label_image(tmp_path / name, SIZE, lambda rows: asked.append(rows) or values[rows])
    assert asked == [slice(0, 1024), slice(1024, 2048), slice(2048, 2100)]
    with Image.open(tmp_path / name) as image:
        np.testing.assert_array_equal(image, values)
    if name == "a.TIF":
        with tifffile.TiffFile(tmp_path / name) as tiff:
            page = tiff.pages.first
            assert (page.dtype, page.is_tiled, tiff.is_bigtiff) == (values.dtype, False, False)
            assert tiff.filehandle.size < values.nbytes / 2


@pytest.mark.parametrize("name", ["a.png", "a.tiff"])
def test_a_palette_keeps_the_indices_and_shows_the_colours(tmp_path, name):
    indices, palette = noise(20, 30, top=3), noise(4, 3)
    path = write(tmp_path / name, indices, palette=palette)
    with Image.open(path) as image:
        np.testing.assert_array_equal(image, indices)
    (raster,) = find_rasters(path, ImageOptions())
    seen = raster.opened().part(slice(None), slice(None))()
    np.testing.assert_array_equal(seen[0], palette[indices])


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
@pytest.mark.parametrize("size", [None, 1e-6, 0.3251, np.float64(250), 3e7])
def test_our_reader_finds_the_pixel_size(tmp_path, name, size):
    path = write(tmp_path / name, noise(8, 8), pixel_sides=PixelSides.of(size, size))
    assert find_rasters(path, ImageOptions())[0].facts.pixel_size == size


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_both_sides_of_a_pixel_are_written_for_us_and_for_other_programs(tmp_path, name):
    path = write(tmp_path / name, noise(8, 8), pixel_sides=PixelSides(height=1, width=0.5))
    with path.open("rb") as file:
        assert read(file, Decoding()).pixel_sides == (1, 0.5)
    with Image.open(path) as image:
        assert image.info["dpi"] == pytest.approx((50_800, 25_400))


@pytest.mark.parametrize("limit", ["MOST_PIXELS_IN_IMAGEJ", "MOST_BYTES_IN_CLASSIC_TIFF"])
def test_only_a_tiff_too_large_for_imagej_is_tiled(tmp_path, monkeypatch, limit):
    values = KINDS["uint8"]
    for most, is_tiled in ((values.size, False), (values.size - 1, True)):
        monkeypatch.setattr(label_image, limit, most)
        with tifffile.TiffFile(write(tmp_path / "a.tif", values)) as tiff:
            assert tiff.pages.first.is_tiled == is_tiled
            np.testing.assert_array_equal(tiff.asarray(), values)


def test_a_tiff_that_may_outgrow_its_offsets_is_a_bigtiff(tmp_path, monkeypatch):
    monkeypatch.setattr(label_image, "MOST_BYTES_IN_CLASSIC_TIFF", 63)
    with tifffile.TiffFile(write(tmp_path / "a.tif", noise(8, 8))) as tiff:
        assert tiff.is_bigtiff


def test_a_tiff_can_go_to_a_url():
    url = write("memory://label-images/a.tif", values := noise(40, 30))
    with fsspec.open(url) as file:
        np.testing.assert_array_equal(tifffile.imread(file), values)


def test_a_name_that_cannot_hold_the_values_is_refused(tmp_path):
    require_label_image_name(tmp_path / "a.tif", np.int32)
    with pytest.raises(InputError, match=r"a\.jpg: end the name in \.png or \.tif"):
        require_label_image_name(tmp_path / "a.jpg", np.uint8)
    with pytest.raises(InputError, match=r"a\.png: .* End the name in \.tif"):
        write(tmp_path / "a.png", KINDS["int32"])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_a_failure_leaves_the_earlier_file(tmp_path, name):
    before = write(tmp_path / name, noise(8, 8)).read_bytes()
    with pytest.raises(ValueError, match="does not fit"):
        write_label_image(tmp_path / name, SIZE, lambda _: KINDS["uint8"][:1024])
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
