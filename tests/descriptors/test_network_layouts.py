"""Which axis of a network's output holds the channels, on real convolutions and on tokens."""

import json
from itertools import product

import numpy as np
import onnx
import pytest
from describing import features_of
from helpers import texture
from micrographs import micrograph
from onnx import TensorProto, helper, numpy_helper

from cita_sweep import CitaClassifier, DataWarning, InputError, benchmark
from cita_sweep.descriptors.registry import Method
from cita_sweep.runs.models.predictor import Predictor
from cita_sweep.runs.train import train
from cita_sweep.store.model import Model

IMAGE = np.dstack([texture(0, seed, (32, 32)) for seed in range(3)])
FIXED, FREE = (1, 3, 32, 32), (1, 3, "h", "w")
# Each leads from the maps to an output, through steps of an operator and its constant.
TO_LAST, POOL, FLAT = (
    ("Transpose", (0, 2, 3, 1)),
    ("GlobalAveragePool", ()),
    ("Reshape", (0, 0, -1)),
)
EXTRA = (0, 5, 0, 0, 0, 0)  # five tokens of zeros, before the others
OUTPUTS = {
    "first": [],
    "last": [TO_LAST],
    "pooled first": [POOL],
    "pooled last": [POOL, TO_LAST],
    "tokens": [FLAT, ("Transpose", (0, 2, 1))],
    "tokens, channels first": [FLAT],
    "tokens, batch second": [FLAT, ("Transpose", (2, 0, 1))],
    "tokens, after a class and registers": [FLAT, ("Transpose", (0, 2, 1)), ("Pad", EXTRA)],
    "no batch": [("Squeeze", (0,))],
}


def weights_of(count, colours=3):
    return np.random.default_rng(0).normal(size=(count, colours, 4, 4)).astype(np.float32)


def write(path, shape, outputs, count=16, last=False, colours=3, embedding=0.0):
    """A convolution of stride 4 and a ReLU. An `embedding` of positions fixes the size."""
    places = embedding * np.random.default_rng(1).normal(size=(count, 8, 8) if embedding else 1)
    constants = {"weights": weights_of(count, colours), "places": places.astype(np.float32)}
    nodes = [
        helper.make_node("Transpose", ["x"], ["planes"], perm=(0, 3, 1, 2) if last else range(4)),
        helper.make_node("Conv", ["planes", "weights"], ["sums"], strides=(4, 4)),
        helper.make_node("Relu", ["sums"], ["active"]),
        helper.make_node("Add", ["active", "places"], ["maps"]),
    ]
    for output in outputs:
        source = "maps"
        for at, (operator, constant) in enumerate(OUTPUTS[output]):
            name, inputs = f"{output} {at}", [source]
            if operator in ("Reshape", "Squeeze", "Pad"):
                constants[f"{name} constant"] = np.array(constant)
                inputs.append(f"{name} constant")
            options = {"perm": constant} if operator == "Transpose" else {}
            nodes.append(helper.make_node(operator, inputs, [source := name], **options))
        nodes.append(helper.make_node("Identity", [source], [output]))
    graph = helper.make_graph(
        nodes,
        "convolution",
        [helper.make_tensor_value_info("x", TensorProto.FLOAT, shape)],
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, None) for name in outputs],
        [numpy_helper.from_array(value, name) for name, value in constants.items()],
    )
    opsets = [helper.make_opsetid("", 17)]
    onnx.save(helper.make_model(graph, opset_imports=opsets, ir_version=8), path)
    return path


def method(path, options=""):
    return Method.parse(f"onnx(model={path}, normalisation=signed{options})")


def maps(count=16, image=IMAGE):
    patches = (image / 127.5 - 1).reshape(8, 4, 8, 4, -1)
    return np.einsum("yixjc,kcij->kyx", patches, weights_of(count, image.shape[2])).clip(0)


def assert_means(found, count=16, outputs=1, image=IMAGE, tolerance=1e-5):
    expected = np.tile(maps(count, image).mean(axis=(1, 2)), outputs)
    np.testing.assert_allclose(features_of(found, image[None]), expected, atol=tolerance)


# With 8 channels every axis of a map is alike, and with 64 both axes of the tokens are.
@pytest.mark.parametrize(
    ("shape", "count"),
    [
        *product([FIXED, (1, 3, 32, "w"), (1, 32, 32, 3)], [1, 8, 16, 64]),
        *product([FREE, (1, "h", "w", 3)], [1, 16]),
    ],
)
def test_each_output_is_averaged_over_its_own_positions(shape, count, tmp_path):
    is_told = count > 1 or "h" in shape  # at one size, 64 tokens of one channel look like a vector
    outputs = [name for name in OUTPUTS if is_told or "tokens" not in name]
    outputs = [name for name in outputs if "registers" not in name]  # they count in the mean
    path = write(tmp_path / "n.onnx", shape, outputs, count, last=shape[1] != 3)
    assert_means(method(path), count, len(outputs))


@pytest.mark.parametrize("output", ["tokens", "tokens, channels first"])
def test_tokens_with_an_embedding_run_at_one_size_whatever_is_declared(output, tmp_path):
    path = write(tmp_path / "n.onnx", FREE, [output], 64, embedding=0.1)
    assert_means(method(path), 64, tolerance=0.05)


@pytest.mark.parametrize("colours", [1, 3])
@pytest.mark.parametrize("last", [False, True])
@pytest.mark.parametrize("size", [("height", "width"), (32, 32)])
def test_symbolic_channels(size, last, colours, tmp_path):
    shape = ("batch", *size, "channels") if last else ("batch", "channels", *size)
    found = method(write(tmp_path / "n.onnx", shape, ["first"], last=last, colours=colours))
    assert found.descriptor.colour == ("rgb" if colours == 3 else "gray")
    assert_means(found, image=IMAGE[..., :colours])


def test_symbolic_channels_that_take_no_image_are_refused(tmp_path):
    path = write(tmp_path / "n.onnx", ("n", "c", "h", "w"), ["first"], colours=5)
    with pytest.raises(InputError, match=r"n\.onnx ran on no image of 3 or 1 channels.*size="):
        _ = method(path).descriptor


@pytest.mark.parametrize("shape", [FREE, (1, "h", "w", 3)])
def test_the_dense_form_has_the_same_layouts(shape, tmp_path):
    outputs = ["first", "pooled last", "last", "pooled first"]
    network = method(write(tmp_path / "n.onnx", shape, outputs, last=shape[1] != 3)).descriptor
    layers = list(network.dense(IMAGE))
    assert [layer.step for layer in layers] == [4, 4]
    for layer in layers:
        np.testing.assert_allclose(layer.values[:, :8, :8], maps(), atol=1e-5)


@pytest.mark.parametrize("shape", [FIXED, FREE, (1, 32, 32, 3)], ids=str)
@pytest.mark.parametrize("output", [name for name in OUTPUTS if "tokens" in name])
def test_patch_tokens_lie_where_their_pixels_do_and_no_window_slides(output, shape, tmp_path):
    path = write(tmp_path / "n.onnx", shape, [output, "pooled first"], last=shape[1] != 3)
    image = np.random.default_rng(0).integers(0, 256, (64, 200, 3), np.uint8)  # several pieces
    patches = (image / 127.5 - 1).reshape(16, 4, 50, 4, 3)
    expected = np.einsum("yixjc,kcij->yxk", patches, weights_of(16)).clip(0)
    dense = method(path).dense(32)
    (layer,) = dense.stitched(image[None])
    assert len(dense.pieces(image.shape[:2])) > 1
    assert layer.step == 4
    np.testing.assert_allclose(np.moveaxis(layer.values, 0, 2), expected, atol=1e-4)


def test_a_network_that_runs_at_one_size_says_so(tmp_path):
    path = write(tmp_path / "n.onnx", FREE, ["tokens"], 64, embedding=0.1)
    large = np.tile(IMAGE, (2, 3, 1))[None]
    with pytest.raises(InputError, match=r"cannot run on 96×64.*only at 32×32.*size=32\)"):
        features_of(method(path), large)
    with pytest.raises(InputError, match="only at 32×32"):
        _ = method(path, ", size=48").descriptor
    assert features_of(method(path, ", size=32"), large).shape == (64,)
    assert method(path).dense(32).at(large, np.array([60]), np.array([90])).shape == (1, 64)


@pytest.mark.usefixtures("client")
def test_features_of_a_sliding_window_never_pass_for_those_of_tokens(tmp_path):
    spec = f"onnx(model={write(tmp_path / 'n.onnx', FIXED, ['tokens'])})"
    images, masks = zip(*map(micrograph, range(2)), strict=True)
    options = {"masks": list(masks), "sample_size": 300, "folds": 2}
    store, out = tmp_path / "s", tmp_path / "m.json"
    train(list(images), str(out), spec, keep_features=str(store), **options)
    Predictor.checked(Model.load(out), None)

    saved, root = (json.loads(path.read_text()) for path in (out, store / "zarr.json"))
    del saved["method_parameters"]["reads_patch_tokens"]
    del root["attributes"]["method_parameters"][spec]["reads_patch_tokens"]
    assert saved["method_parameters"] == Method.parse(spec).parameters  # as for whole images
    out.write_text(json.dumps(saved))
    (store / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(InputError, match=r"slid a window then.*Train it again"):
        Predictor.checked(Model.load(out), None)
    with pytest.raises(InputError, match="slid a window then"):
        benchmark(list(images), store, methods=[spec], **options)
    with pytest.warns(DataWarning, match="Nothing is reused"):
        benchmark(list(images), tmp_path / "new", methods=[spec], reuse=store, **options)


def test_a_layout_that_cannot_be_found_is_asked_for(tmp_path):
    path = write(tmp_path / "n.onnx", FIXED, ["first", "last"], 8, embedding=100)
    with pytest.warns(DataWarning, match=r"'last' of shape \(1, 8, 8, 8\).*channel_axis="):
        assert "corrected_channel_axes" not in method(path).parameters
    told = method(path, ", channel_axis=(1, -1)")
    assert told.parameters["corrected_channel_axes"] == [1, 3]
    np.testing.assert_allclose(*features_of(told, IMAGE[None]).reshape(2, 8), rtol=1e-4)
    for axes, message in {"(1, 1, 1)": "has 2 outputs", "4": "has no axis 4"}.items():
        with pytest.raises(InputError, match=message):
            _ = method(path, f", channel_axis={axes}").descriptor


def test_features_that_were_right_are_recorded_as_before(tmp_path):
    path = write(tmp_path / "n.onnx", FIXED, ["first", "pooled first", "tokens"])
    assert set(method(path).parameters) == {"sha256", "normalisation", "size"}


@pytest.mark.parametrize("others", ["", "+gldm"])
def test_a_model_of_wrong_features_is_refused_with_the_reason(others, tmp_path):
    spec = f"onnx(model={write(tmp_path / 'n.onnx', FIXED, ['last'])}){others}"
    images = [texture(kind, seed, (32, 32)) for kind in (0, 1) for seed in range(4)]
    CitaClassifier(method=spec).fit(images, [*"aaaabbbb"]).save(out := tmp_path / "m.json")
    Predictor.checked(Model.load(out), None)
    saved = json.loads(out.read_text())
    del saved["method_parameters"].get("parts", [saved["method_parameters"]])[0][
        "corrected_channel_axes"
    ]
    out.write_text(json.dumps(saved))
    with pytest.raises(InputError, match=r"averaged over the wrong axes.*Train it again"):
        Predictor.checked(Model.load(out), None)


@pytest.mark.usefixtures("client")
def test_a_store_of_wrong_features_is_refused_with_the_reason(tmp_path):
    spec = f"onnx(model={write(tmp_path / 'n.onnx', FIXED, ['last'])})"
    images = [texture(kind, seed, (32, 32)) for kind in (0, 1) for seed in range(4)]
    options = {"labels": [*"aaaabbbb"], "methods": [spec], "folds": 2}
    benchmark(images, tmp_path / "b", **options)
    root = json.loads((tmp_path / "b/zarr.json").read_text())
    del root["attributes"]["method_parameters"][spec]["corrected_channel_axes"]
    (tmp_path / "b/zarr.json").write_text(json.dumps(root))
    with pytest.raises(InputError, match="averaged over the wrong axes"):
        benchmark(images, tmp_path / "b", **options)
