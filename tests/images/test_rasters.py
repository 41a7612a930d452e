import json
import os
import pickle
import shutil
import tracemalloc
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import fsspec
import numpy as np
import pytest
import tifffile
import zarr
from flaky_server import flaky
from helpers import save, write_classes
from image_files import noise, tiff
from PIL import Image

from cita_sweep import DataWarning
from cita_sweep.errors import InputError, RunError
from cita_sweep.executor import Executor
from cita_sweep.images.options import Decoding, ImageOptions
from cita_sweep.images.pixels import pictures
from cita_sweep.images.pixels.decode import read
from cita_sweep.images.pixels.levels import describe, to_gray, to_levels
from cita_sweep.images.pixels.reduction import reduced
from cita_sweep.images.rasters import block_survey, large_files, regions, tiff_layer
from cita_sweep.images.rasters.finding import find_rasters
from cita_sweep.runs.inputs.ingest import ingest

SIZE = 150, 170
GRAY, RGB = noise(*SIZE), noise(*SIZE, 3)
DEEP = noise(*SIZE, top=65535, dtype=np.uint16)
TWELVE = DEEP >> 4
TILED = {"tile": (32, 48), "compression": "zlib"}
ALL = slice(None), slice(None)
REGIONS = [ALL, np.s_[:20, :20], np.s_[37:101, 45:99], np.s_[60:67, :], np.s_[120:999, -9:]]


@pytest.fixture(autouse=True)
def small_is_large(monkeypatch):
    monkeypatch.setattr(tiff_layer, "MOST_PIXELS_DECODED_WHOLE", 100**2)
    monkeypatch.setattr(regions, "PIXELS_PER_PIECE", 48**2)
    monkeypatch.setattr(block_survey, "PIXELS_PER_BLOCK", 64**2)
    monkeypatch.setattr(block_survey, "DIGEST_SIDE", 32)


def find(images, **options):
    return find_rasters(images, ImageOptions(**options))


def names(images, **options):
    return [raster.name for raster in find(images, **options)]


def write_tiff(path, values, **options):
    tifffile.imwrite(path, values, **options)
    return path


def write_zarr(path, values, axes="yx", version=3, channels=None, name="", **layout):
    multiscale = {
        "name": name,
        "axes": [{"name": axis, "unit": "nanometer"} for axis in axes],
        "datasets": [
            {"path": level, "coordinateTransformations": [{"type": "scale", "scale": scale}]}
            for level, scale in [("s0", [500 if axis in "xy" else 7 for axis in axes]), ("s1", [])]
        ],
    }
    ome = {"multiscales": [multiscale]} | ({"omero": {"channels": channels}} if channels else {})
    group = write_group(path, ome, version)
    layout.setdefault("chunks", [{"y": 64, "x": 80}.get(axis, 1) for axis in axes])
    group.create_array("s0", data=values, **layout)
    return path


def write_group(path, ome, version):
    attributes = {"ome": ome} if version == 3 else ome
    return zarr.create_group(str(path), zarr_format=version, attributes=attributes)


def assert_shows(raster, levels, by_workers=True):
    canvas = raster.opened()
    assert (canvas.is_read_by_workers, raster.facts.shape) == (by_workers, levels.shape)
    for rows, columns in REGIONS:
        part = pickle.loads(pickle.dumps(canvas.part(rows, columns)))
        np.testing.assert_array_equal(part(), levels[:, rows, columns], strict=True)
    np.testing.assert_array_equal(canvas.picture, reduced(levels[0], 2048), strict=True)
    counts = np.bincount(to_gray(levels[0]).ravel(), minlength=256)
    np.testing.assert_array_equal(canvas.histogram, counts)


def assert_equals_the_whole_decode(path, by_workers=True, **rules):
    with open(path, "rb") as file:
        whole = read(file, decoding := Decoding(**rules))
    (raster,) = find(path, **rules)
    assert_shows(raster, to_levels(whole.picture, decoding), by_workers)
    facts = describe(whole, decoding)
    for name in (
        "dtype",
        "white",
        "data_bar",
        "drawn_bars",
        "pixel_sides",
        *["digest"] * (not by_workers),
    ):
        assert getattr(raster.facts, name) == getattr(facts, name)
    if facts.spread:
        assert raster.facts.spread.extremes == facts.spread.extremes


def with_corner(values, corner):
    changed = values.copy()
    changed[-5:, -5:] = corner
    return changed


def turned(orientation):
    return {"extratags": [(274, "H", 1, orientation)]}


PLANAR = {"photometric": "rgb", "planarconfig": "separate"}
PAIR = {"photometric": "minisblack", "planarconfig": "contig", "extrasamples": ["unspecified"]}
STACK = {"photometric": "minisblack"}
CHANNELS = {"ome": True, "metadata": {"axes": "CYX", "Channel": {"Name": ["a", "b"]}}}
WHITE_SECOND = np.dstack([GRAY, np.full(SIZE, 255, np.uint8)])
CROP = {"crop": "3,5,7,11"}
TIFFS = {
    "tiles": (DEEP, TILED | {"predictor": True, "bigtiff": True}, CROP),
    "strips": (DEEP, {"rowsperstrip": 7, "compression": "lzw", "byteorder": ">"}, CROP),
    "one bare strip": (DEEP, {"byteorder": ">", "rowsperstrip": 999}, CROP),
    "bare tiles": (RGB, {"tile": (32, 32)}, {}),
    "range": (TWELVE, TILED, {"value_range": "0:4095"}),
    "floats": (GRAY / np.float32(255), TILED, {}),
    "bits": (GRAY > 99, {}, CROP),
    "bits in tiles": (GRAY > 99, TILED, {}),
    "jpeg": (RGB, {"tile": (32, 32), "compression": "jpeg"}, {}),
    "planar tiles": (np.moveaxis(RGB, 2, 0), TILED | PLANAR, {}),
    "planar bare": (np.moveaxis(RGB, 2, 0), PLANAR, {"channel": "green"}),
    "colour in a corner": (with_corner(np.dstack([GRAY] * 3), (1, 2, 3)), TILED, {}),
    "gray as colour": (np.dstack([GRAY] * 3), TILED, {}),
    "palette": (GRAY, TILED | {"colormap": noise(3, 256, top=65535, dtype=np.uint16)}, {}),
    "white is zero": (DEEP, TILED | {"photometric": "miniswhite"}, {}),
    "cmyk": (noise(*SIZE, 4), TILED | {"photometric": "separated"}, {}),
    "transparent": (noise(*SIZE, 4), TILED, {"transparency": "ignore"}),
    "unmarked alpha": (WHITE_SECOND, TILED | PAIR, {}),
    "nearly white channel": (with_corner(WHITE_SECOND, 9), TILED | PAIR, {"channel": 1}),
    "ome channel": (noise(2, *SIZE), TILED | CHANNELS, {"channel": "b"}),
    "imagej channel": (noise(2, *SIZE), {"imagej": True, "truncate": True}, {"channel": 1}),
    "first frame": (noise(2, *SIZE), TILED | STACK, {"frames": "first"}),
    **{f"turned {way}": (RGB, TILED | turned(way), CROP) for way in range(2, 9)},
    "turned strips": (GRAY, turned(6), CROP),
}


@pytest.mark.parametrize("case", TIFFS)
def test_a_tiffs_regions_equal_its_whole_decode(tmp_path, case):
    values, layout, rules = TIFFS[case]
    assert_equals_the_whole_decode(write_tiff(tmp_path / "a.tif", values, **layout), **rules)


@pytest.mark.parametrize("rows", [SIZE[0], 10])
def test_twelve_packed_bits_are_read_by_regions(tmp_path, rows):
    bits = np.unpackbits(TWELVE.astype(">u2")[..., None].view(np.uint8), axis=-1)[..., 4:]
    packed = np.packbits(bits.reshape(SIZE[0], -1), axis=-1)
    path = write_tiff(tmp_path / "a.tif", packed, rowsperstrip=rows, metadata=None)
    with tifffile.TiffFile(path, mode="r+") as file:
        file.pages.first.tags["ImageWidth"].overwrite(SIZE[1])
        file.pages.first.tags["BitsPerSample"].overwrite(12)
    assert_equals_the_whole_decode(path)
    assert find(path)[0].facts.white == 4095


@pytest.mark.parametrize("ending", ["svs", "ndpi", "scn", "bif", "qptiff", "tf2", "tf8"])
def test_a_slide_is_read_at_full_resolution(tmp_path, ending):
    with tifffile.TiffWriter(path := tmp_path / f"slide.{ending}") as slide:
        slide.write(RGB, **TILED, description="Aperio x\n170x150|MPP = 0.5", metadata=None)
        slide.write(RGB[::4, ::4], metadata=None)
        slide.write(RGB[::2, ::2], **TILED, metadata=None)
    (raster,) = find(tmp_path)
    assert (raster.location, raster.facts.pixel_size) == (str(path), 0.5)
    assert_shows(raster, RGB[None])


@pytest.mark.parametrize(
    ("values", "layout", "rules"),
    [
        (GRAY[:90, :90], TILED, {}),
        (GRAY, {"compression": "zlib", "rowsperstrip": 999}, {}),
        (noise(2, *SIZE), TILED | STACK, {"frames": "stack"}),
        (RGB, TILED | {"photometric": "ycbcr", "subsampling": (1, 1)}, {}),
    ],
)
def test_other_tiffs_are_decoded_whole(tmp_path, values, layout, rules):
    path = write_tiff(tmp_path / "a.tif", values, **layout)
    assert_equals_the_whole_decode(path, by_workers=False, **rules)


def labelled(*labels, key="label"):
    return {"channels": [{key: label} for label in labels]}


FIVE = noise(2, 2, 1, *SIZE)
TINTS = labelled("FF0000", "00FF00", "0000FF", key="color")
SLASHED = {"chunk_key_encoding": {"name": "v2", "separator": "/"}}
ZARRS = {
    "0.5": (DEEP, {}, CROP, DEEP[3:-7, 11:-5]),
    "0.4": (DEEP.astype(">u2"), {"version": 2}, {}, DEEP),
    "shards": (DEEP, {"chunks": (40, 40), "shards": (80, 120)}, {}, DEEP),
    "x before y": (GRAY.T, {"axes": "xy"}, {}, GRAY),
    "colour": (np.moveaxis(RGB, 2, 0), {"axes": "cyx"} | TINTS, {}, RGB),
    "green": (RGB, {"axes": "yxc"}, {"channel": "green"}, RGB[..., 1]),
    "named channel": (
        FIVE,
        {"axes": "tczyx", "version": 2} | SLASHED | labelled("DAPI", "GFP"),
        {"channel": "gfp", "frames": "first"},
        FIVE[0, 1, 0],
    ),
    "stack": (FIVE, {"axes": "tczyx"}, {"channel": 0, "frames": "stack"}, FIVE[:, 0, 0]),
}


@pytest.mark.parametrize("case", ZARRS)
def test_an_ome_zarrs_regions_equal_its_array(tmp_path, case):
    values, layout, rules, expected = ZARRS[case]
    (raster,) = find(path := write_zarr(tmp_path / "a.zarr", values, **layout), **rules)
    assert (raster.name, raster.location, raster.facts.pixel_size) == ("a.zarr", str(path), 0.5)
    decoding = Decoding(frames="stack")
    assert_shows(raster, to_levels(pictures.from_array(expected, decoding), decoding))


@pytest.mark.parametrize("version", [2, 3])
def test_series_and_wells_are_images_of_their_own(tmp_path, version):
    write_group(slide := tmp_path / "slide.zarr", {"bioformats2raw.layout": 3}, version)
    write_zarr(slide / "0", GRAY, version=version)
    write_zarr(slide / "1", GRAY, version=version, name="label image")
    assert names(slide) == ["slide.zarr"]
    write_zarr(slide / "2", GRAY, version=version)
    write_group(plate := tmp_path / "p.zarr", {"plate": {"wells": [{"path": "A/1"}]}}, version)
    write_group(plate / "A/1", {"well": {"images": [{"path": "0"}, {"path": "1"}]}}, version)
    write_zarr(plate / "A/1/0", GRAY, version=version)
    write_zarr(plate / "A/1/1", GRAY, version=version)
    assert names(tmp_path) == ["p.zarr/A/1/0", "p.zarr/A/1/1", "slide.zarr/0", "slide.zarr/2"]
    assert [raster.location for raster in find(slide, exclude="0")] == [str(slide / "2")]


@pytest.fixture
def folder(tmp_path):
    save(tmp_path / "in/a.png", GRAY)
    write_zarr(tmp_path / "in/b 2.zarr", GRAY, version=2)
    write_zarr(tmp_path / "in/c/d.ome.zarr", GRAY, chunks=(80, 80), shards=(160, 160))
    write_tiff(tmp_path / "in/e.tif", GRAY, **TILED)
    zarr.create_group(tmp_path / "in/map.zarr", attributes={"kind": "map"})
    return tmp_path / "in"


IN_FOLDER = ["a.png", "b 2.zarr", "c/d.ome.zarr", "e.tif"]


def test_names_are_those_of_predict(folder):
    assert [(r.name, r.location) for r in find(folder)] == [(n, f"{folder}/{n}") for n in IN_FOLDER]
    assert names(folder, include="*.zarr", exclude="c") == ["b 2.zarr"]
    places = [folder / "a.png", folder / "b 2.zarr", folder / "c"]
    assert names(places) == [f"{folder}/{name}" for name in IN_FOLDER[:3]]


def test_the_digest_follows_the_pixels_and_not_their_layout(folder):
    values = with_corner(np.dstack([GRAY] * 3), (1, 2, 3))
    alike = [
        write_tiff(folder / "tiles.tif", values, **TILED),
        write_tiff(folder / "pictures.tif", values),
        write_zarr(folder / "chunks.zarr", values, "yxc"),
    ]
    other = write_tiff(folder / "other.tif", with_corner(values, (1, 2, 4)), **TILED)
    assert len({raster.facts.digest for raster in find(alike)}) == 1
    assert len({raster.facts.digest for raster in find([*alike, other])}) == 2


class PartsHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        path = self.translate_path(self.path)
        if "Range" not in self.headers or not os.path.isfile(path):
            return super().do_GET()
        first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
        with open(path, "rb") as file:
            content = file.read()[first : last + 1]
        self.send_response(206)
        self.send_header("Content-Length", len(content))
        self.end_headers()
        self.wfile.write(content)


class PartsServer(ThreadingHTTPServer):
    request_queue_size = 128


@contextmanager
def serving_parts(folder):
    with PartsServer(("127.0.0.1", 0), partial(PartsHandler, directory=folder)) as server:
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", None
        finally:
            server.shutdown()


@pytest.mark.parametrize("server", [serving_parts, flaky])
def test_images_are_read_from_the_web(folder, server):
    with server(folder) as (url, _):
        rasters = [*find(url), *find(f"{url}/e.tif"), *find(f"{url}/c/d.ome.zarr")]
        assert [raster.name for raster in rasters] == [*IN_FOLDER, "e.tif", "d.ome.zarr"]
        for raster in rasters:
            canvas, is_tiff = raster.opened(), raster.name == "e.tif"
            np.testing.assert_array_equal(canvas.part(*REGIONS[2])().squeeze(), GRAY[REGIONS[2]])
            by_workers = server is serving_parts if is_tiff else raster.name != "a.png"
            assert canvas.is_read_by_workers == by_workers


def test_only_the_needed_bytes_of_a_remote_tiff_are_fetched(monkeypatch):
    content, fetched = tiff(DEEP, tile=(16, 16)), []
    fsspec.filesystem("memory").pipe_file(url := "memory://rasters/a.tif", content)
    part = find(url)[0].opened().part(slice(16), slice(16))
    monkeypatch.setattr(large_files, "_BYTES_PER_REQUEST", 512)
    read_part = large_files.read_part
    monkeypatch.setattr(large_files, "read_part", lambda *a: fetched.append(a) or read_part(*a))
    assert part().shape == (1, 16, 16, 1)
    assert 0 < sum(stop - start for _, start, stop in fetched) < len(content) / 5


def test_a_zip_gives_its_stores_by_regions_and_its_files_whole(folder):
    rasters = find(shutil.make_archive(folder, "zip", folder))
    assert [(raster.name, raster.location) for raster in rasters] == [(n, None) for n in IN_FOLDER]
    for raster in rasters:
        assert_shows(raster, GRAY[None, ..., None], by_workers=raster.name.endswith(".zarr"))


def test_arrays_and_ingested_sets_are_carried_to_the_workers(tmp_path):
    assert_shows(find(RGB)[0], RGB[None], by_workers=False)
    first, second = find([Image.fromarray(GRAY), RGB], crop=2)
    assert (first.name, first.location, second.margins) == ("image 0", None, (2, 2, 2, 2))
    assert len(pickle.dumps(second.opened().part(slice(10), slice(10)))) < 1000
    ingest(str(write_classes(tmp_path / "in", count=2)), str(tmp_path / "set.zarr"), crop=1)
    raster = find(tmp_path / "set.zarr")[0]
    assert (raster.location, raster.margins) == (None, (1, 1, 1, 1))
    assert raster.opened().part(*ALL)().shape == raster.facts.shape == (1, 22, 22, 1)


class Pickling(Executor):
    width = 1

    def map(self, function, items):
        def sent(value):
            return pickle.loads(pickle.dumps(value))

        return (sent(sent(function)(sent(item))) for item in items)


def test_workers_are_asked_for_only_by_an_image_of_many_blocks(folder):
    asked = []

    def executor_for():
        asked.append(True)
        return Pickling()

    find_rasters(folder, ImageOptions(), executor_for)
    assert not asked
    write_tiff(folder / "many.tif", noise(300, 300), tile=(32, 32))
    assert find_rasters(folder, ImageOptions(), executor_for) == find(folder)
    assert asked == [True]


@pytest.mark.parametrize("size", [(2500, 130), (90, 4096)])
def test_the_picture_is_reduced_as_that_of_a_whole_image(tmp_path, monkeypatch, size):
    monkeypatch.setattr(block_survey, "_MOST_BYTES_IN_MEMORY", 1000)
    values = noise(*size, 3)
    canvas = find(write_tiff(tmp_path / "a.tif", values, tile=(80, 80)))[0].opened()
    np.testing.assert_allclose(canvas.picture, reduced(values, 2048).astype(int), atol=1)
    assert len(pickle.dumps(canvas.part(*ALL))) < 1500


def test_the_limit_on_pixels_is_only_for_whole_decodes(folder, monkeypatch):
    monkeypatch.setattr(pictures, "MAX_PIXELS", 1000)
    with pytest.warns(DataWarning, match="a.png: it has 25,500 pixels"):
        assert names(folder, skip_unreadable=True) == IN_FOLDER[1:]


def test_all_bad_images_are_named_at_once(folder):
    (folder / "cut.tif").write_bytes(tiff(GRAY, **TILED)[:-500])
    with pytest.raises(InputError, match=r"^cut\.tif cannot be used: it is truncated\.$"):
        find(folder / "cut.tif")
    with pytest.raises(InputError, match=r"^cut\.tif cannot be used: .* `skip_unreadable=True`\.$"):
        find(folder)
    write_tiff(folder / "wide.tif", with_corner(GRAY - np.float32(4), 900), **TILED)
    write_tiff(folder / "nan.tif", with_corner(GRAY / 255, np.nan), **TILED)
    write_tiff(folder / "clear.tif", with_corner(WHITE_SECOND, 0), **TILED, **PAIR)
    write_zarr(folder / "three.zarr", RGB, "yxc", **labelled("a", "b", "c"))
    write_zarr(folder / "stack.zarr", FIVE[0, :, 0], "zyx")
    (write_zarr(folder / "chunk.zarr", GRAY) / "s0/c/1/1").write_bytes(b"junk")
    shutil.rmtree(write_zarr(folder / "bare.zarr", GRAY) / "s0")
    write_group(folder / "odd.zarr", {"multiscales": [{}]}, 2)
    with pytest.raises(InputError, match="9 images cannot be used") as caught:
        find(folder)
    for words in (
        "wide.tif: its float32 values run from -4 to 900",
        "nan.tif: it has NaN",
        "clear.tif: it has 2 channels",
        "three.zarr: it has 3 channels: 0 (a), 1 (b), 2 (c)",
        "stack.zarr: it has 2 frames",
        "chunk.zarr: it is damaged",
        "bare.zarr: its array at full resolution is missing",
    ):
        assert words in str(caught.value)
    with pytest.raises(InputError, match="leaves nothing of its 170×150 pixels"):
        find(folder / "e.tif", crop=80)


def test_the_usual_warnings_are_given(tmp_path):
    with pytest.warns(DataWarning, match='`value_range="0:4095"` holds these values'):
        find(write_zarr(tmp_path / "a.zarr", TWELVE))
    bar = [(34682, "s", 0, "[Image]\nResolutionY=140\n")]
    with pytest.warns(DataWarning, match='Add `crop="bottom=10"`'):
        find(write_tiff(tmp_path / "a.tif", GRAY, extratags=bar))
    (tmp_path / "plain.zarr").mkdir()
    (tmp_path / "plain.zarr/.zgroup").write_text(json.dumps({"zarr_format": 2}))
    with pytest.warns(DataWarning, match="Passed over 1 file .*: plain.zarr"):
        find(tmp_path, value_range="0:4095", exclude="*.tif")


def test_a_file_that_changes_or_vanishes_stops_the_run(folder):
    png, in_chunks, _, in_tiles = find(folder)
    save(folder / "a.png", GRAY[::-1])
    with pytest.raises(RunError, match=r"a\.png changed during the run"):
        png.opened()
    (folder / "b 2.zarr/s0/0.0").unlink()  # it would read as black
    with pytest.raises(RunError, match=r"b 2\.zarr changed during the run"):
        in_chunks.opened().part(slice(9), slice(9))()
    os.utime(folder / "e.tif", (1, 1))
    with pytest.raises(RunError, match=r"e\.tif changed during the run"):
        in_tiles.opened().part(*ALL)()
    (folder / "e.tif").unlink()
    with pytest.raises(RunError, match=r"e\.tif can no longer be read: it is not there"):
        in_tiles.opened().part(*ALL)()


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("layout", [{"tile": (64, 64)}, {"rowsperstrip": 8, "compression": 8}, {}])
def test_a_region_needs_little_more_than_its_own_size(tmp_path, layout):
    path = write_tiff(tmp_path / "a.tif", np.tile(DEEP, (2, 18)), **layout)
    for region in (np.s_[20:280, 900:1200], np.s_[50:80, :]):
        # Other threads count too, such as the shared cluster's scheduler, and only ever add.
        peaks = [peak_bytes(find(path)[0].opened().part(*region)) for _ in range(5)]
        assert min(peaks) < 600_000  # the image has 1,836,000


@pytest.mark.parametrize("values", [np.tile(DEEP, (8, 6)), np.tile(RGB, (8, 6, 1))])
def test_a_large_pil_image_is_copied_in_strips(values):
    decoding = Decoding()
    levels = to_levels(pictures.from_array(values, decoding), decoding)
    assert_shows(find(Image.fromarray(values))[0], levels, by_workers=False)


def test_converting_in_strips_changes_no_bit_and_needs_no_copy(monkeypatch):
    values, decoding = noise(2, 300, 400, 3, top=4095, dtype=np.uint16), Decoding()

    def converted():
        stretched = pictures.finish(pictures.Decoded(values, white=4095), decoding).picture
        return to_gray(to_levels(stretched, decoding))

    at_once = converted()
    monkeypatch.setattr(pictures, "VALUES_PER_STRIP", 5000)
    np.testing.assert_array_equal(converted(), at_once, strict=True)
    assert peak_bytes(converted) < 2 * values.nbytes
