"""Features at every pixel."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import onnx
import pytest
from describing import features_of
from helpers import texture
from micrographs import METHOD, micrograph
from onnx import TensorProto, helper, numpy_helper
from scipy.ndimage import map_coordinates

from cita_sweep import DataWarning, InputError
from cita_sweep.descriptors import dense
from cita_sweep.descriptors.dense import Dense, has_dense_form
from cita_sweep.descriptors.layers import Layer
from cita_sweep.descriptors.local import LocalCorrosion
from cita_sweep.descriptors.registry import Method, parse_methods
from cita_sweep.images.labelled_pixels import Pixel
from cita_sweep.scoring.maps.segmenting import Segmenter


def picture_of(image):
    return np.atleast_3d(image)[None]


def everywhere(descriptor, image, step=1, window=32):
    y, x = np.indices(image.shape[:2])[:, ::step, ::step].reshape(2, -1)
    return Dense(descriptor, window).at(picture_of(image), y, x)


@pytest.mark.parametrize(("step", "first"), [(1, None), (4, None), (8, 15.5), (2.5, 0)])
def test_a_layer_interpolates_as_scipy_does(step, first):
    values = np.random.default_rng(0).normal(size=(2, 5, 7))
    layer, (y, x) = Layer(values.copy(), step, first), np.indices((50, 70))
    places = (np.array([y, x]) - ((step - 1) / 2 if first is None else first)) / step
    expected = np.array([map_coordinates(v, places, order=1, mode="nearest") for v in values])
    np.testing.assert_allclose(layer.over(y[9:, 0], x[0]), expected[:, 9:], atol=1e-6)
    np.testing.assert_allclose(layer.at(y.ravel(), x.ravel()), expected.reshape(2, -1).T, atol=1e-6)
    np.testing.assert_array_equal(layer.values, values)


@pytest.mark.parametrize("options", [{}, {"iterations": 12}, {"normalise": True, "oriented": True}])
@pytest.mark.parametrize("shape", [(37, 701), (701, 37)])
def test_cita_local_in_pieces_is_as_on_the_whole_image(options, shape, monkeypatch):
    image, descriptor = micrograph(0, shape)[0], LocalCorrosion(**options)
    whole = everywhere(descriptor, image, 3)
    monkeypatch.setattr(dense, "PIECE_SIDE", 240)
    assert len(Dense(descriptor).pieces(shape)) == 3
    np.testing.assert_allclose(everywhere(descriptor, image, 3), whole, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (1, 40), (17, 33), (31, 16, 3)])
def test_cita_local_describes_tiny_flat_and_odd_images(shape):
    count = len(LocalCorrosion()(texture(0, 0)))
    noise = np.random.default_rng(0).integers(0, 2, shape, np.uint8) * 255
    for image in (noise, np.zeros_like(noise), np.full_like(noise, 255)):
        for descriptor in (LocalCorrosion(), LocalCorrosion(normalise=True)):
            features = everywhere(descriptor, image)
            assert features.shape == (shape[0] * shape[1], count)
            assert np.isfinite(features).all()


def test_each_option_of_cita_local_counts():
    image = np.dstack([texture(0, seed, (32, 32)) for seed in range(3)])
    options = "nu=1 gamma=0.2 iterations=0 uniform_gamma=0.9 normalise=true oriented=true"
    calls = ["", "colour=gray", *options.split()]
    found = [everywhere(Method.parse(f"cita-local({c})").descriptor, image, 8) for c in calls]
    assert len({features.tobytes() for features in found}) == len(calls)


@pytest.mark.parametrize("call", ["colour=hsv", "iterations=-1", "gamma=x", "normalise=maybe"])
def test_a_bad_option_of_cita_local_is_named(call):
    with pytest.raises(InputError, match=call.partition("=")[0]):
        parse_methods(f"cita-local({call})")


def test_normalising_takes_exposure_away():
    image, descriptor = texture(0, 0, (48, 48)) // 2, LocalCorrosion(normalise=True)
    np.testing.assert_array_equal(*(everywhere(descriptor, i, 5) for i in (image, 2 * image + 1)))


@pytest.mark.parametrize("window", [1, 7, 16, 50])
def test_a_window_slides_on_one_grid_through_all_pieces(window, monkeypatch):
    def corners(image):
        return [image[0, 0], image[-1, -1], image.mean()]

    image = texture(0, 0, (window + 3, 150))
    whole = everywhere(corners, image, window=window)
    monkeypatch.setattr(dense, "SLIDING_PIECE_SIDE", 32)
    np.testing.assert_allclose(everywhere(corners, image, window=window), whole)
    if window % 2:
        middle = whole.reshape(*image.shape, -1)[window // 2, 40 + window // 2]
        np.testing.assert_allclose(middle, corners(image[:window, 40 : 40 + window]))


def test_an_image_smaller_than_the_window_is_mirrored():
    image = texture(0, 0, (4, 8))
    np.testing.assert_allclose(
        everywhere(lambda w: [w.mean(), w.size], image)[5], [image.mean(), 1024]
    )


@pytest.mark.parametrize("text", ["cita-local", "cita-local(normalise=true)", METHOD, "gldm"])
def test_the_segmenter_is_lda_on_the_features_of_each_pixel(text):
    method, image = Method.parse(text), micrograph(1, (45, 83))[0]
    features = everywhere(method.descriptor, image, window=16)
    random, centre = np.random.default_rng(0), features.mean(axis=0)
    weights = random.normal(size=(len(centre), 3)) / (features.std(axis=0)[:, None] + 0.01)
    segmenter = Segmenter(method, 16, centre, weights, random.normal(size=3))
    scores = (features - centre) @ weights + segmenter.offsets
    classes = segmenter.whole(picture_of(image), "image")
    assert len(np.unique(classes)) == 3
    np.testing.assert_allclose(scores[range(image.size), classes.ravel()], scores.max(1), atol=0.02)
    box = segmenter.whole(picture_of(image), "image", (5, 70, 40, 80))
    np.testing.assert_array_equal(box, classes[5:40, 70:80])


PLANES = np.ones((2, 24, 24))
FAULTS = {
    "not (n, rows, columns)": {"dense": lambda image: [(image, 1)]},
    "NaN": {"dense": lambda image: [(PLANES * np.nan, 1)]},
    "ZeroDivisionError": {"dense": lambda image: 1 / 0},
    "no layer": {"dense": lambda image: []},
    "must yield (values, step)": {"dense": lambda image: PLANES},
    "yield (values, step)": {"dense": lambda image: Layer(PLANES, 1)},
    "step": {"dense": lambda image: [(PLANES, 0)]},
    "reach": {"dense": lambda image: [(PLANES, 1)], "reach": -4},
    "piece_side": {"dense": lambda image: [(PLANES, 1)], "piece_side": 0},
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_faulty_dense_form_is_named(message, monkeypatch):
    monkeypatch.setattr(Method, "descriptor", SimpleNamespace(**FAULTS[message]))
    method, picture = Method.parse("mine:faulty"), picture_of(texture(0, 0))
    segmenter = Segmenter(method, 32, np.zeros(2), np.eye(2), np.zeros(2))
    pixel = Pixel(picture, 3, 3, 32, 0)
    for use, given in ((partial(features_of, method), pixel), (segmenter.whole, picture)):
        with pytest.raises(InputError, match=r"mine:faulty failed on a\.png") as raised:
            use(given, "a.png")
        assert message in str(raised.value)


def write_strided(path, size=("h", "w"), channels_last=False, outputs=("half", "quarter")):
    """Two convolutions of stride 2, each the mean of four pixels; and the mean of everything."""
    shape = (1, *size, 3) if channels_last else (1, 3, *size)
    inward, outward = ((0, 3, 1, 2), (0, 2, 3, 1)) if channels_last else [(0, 1, 2, 3)] * 2
    nodes = [
        helper.make_node("Transpose", ["image"], ["x1"], perm=inward),
        helper.make_node("Conv", ["x1", "mean"], ["x2"], strides=(2, 2), group=3),
        helper.make_node("Conv", ["x2", "mean"], ["x4"], strides=(2, 2), group=3),
        helper.make_node("GlobalAveragePool", ["x4"], ["all"]),
        *(
            helper.make_node("Transpose", [inner], [name], perm=outward)
            for inner, name in (("x2", "half"), ("x4", "quarter"), ("all", "pooled"))
        ),
        helper.make_node("Flatten", ["all"], ["vector"]),
    ]
    graph = helper.make_graph(
        nodes,
        "strided",
        [helper.make_tensor_value_info("image", TensorProto.FLOAT, shape)],
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, None) for name in outputs],
        [numpy_helper.from_array(np.full((3, 1, 2, 2), 0.25, np.float32), "mean")],
    )
    opsets = [helper.make_opsetid("", 17)]
    onnx.save(helper.make_model(graph, opset_imports=opsets, ir_version=8), path)
    return Method.parse(f"onnx(model={path}, normalisation=none)").descriptor


@pytest.mark.parametrize("channels_last", [False, True])
@pytest.mark.parametrize("size", [("h", "w"), (64, 64), (64, 96), (100, 100), (72, "w")], ids=str)
def test_a_networks_maps_lie_where_their_pixels_do(size, channels_last, tmp_path):
    network = write_strided(tmp_path / "n.onnx", size, channels_last, ("half", "vector", "quarter"))
    y, x = np.indices((75, 130))
    ramps = np.dstack([3 * y, x, y + x]).astype(np.uint8)  # which means and interpolation keep
    found = everywhere(network, ramps).reshape(75, 130, 6)
    np.testing.assert_allclose(found[4:-6, 4:-6], np.tile(ramps, 2)[4:-6, 4:-6], atol=1e-3)


def test_a_network_with_no_spatial_output_slides_its_window(tmp_path):
    network = write_strided(tmp_path / "n.onnx", outputs=("pooled", "vector"))
    image = texture(0, 0, (40, 40))
    with pytest.warns(DataWarning, match="neither maps nor patch tokens"):
        assert not has_dense_form(network)
    np.testing.assert_allclose(everywhere(network, image)[0], [image[:32, :32].mean()] * 6, 1e-5)


@pytest.mark.parametrize("size", [(64, 64), (100, 72)], ids=str)
def test_a_network_of_fixed_size_joins_a_method_that_reaches_further(size, tmp_path):
    write_strided(tmp_path / "n.onnx", size)
    joined = Method.parse(f"cita-local+onnx(model={tmp_path / 'n.onnx'}, normalisation=none)")
    y, x = np.indices((75, 130))
    ramps = np.dstack([3 * y, x, y + x]).astype(np.uint8)
    y, x = (axis[4:-6, 4:-6].ravel()[::7] for axis in (y, x))
    found = joined.dense(32).at(ramps[None], y, x)
    np.testing.assert_allclose(found[:, -6:], np.tile(ramps[y, x], 2), atol=1e-3)
