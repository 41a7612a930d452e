"""`onnx(model=FILE)`, on tiny networks made here."""

import hashlib
import json

import numpy as np
import onnx
import pytest
import xarray as xr
from describing import features_of
from helpers import invoke, texture, write_classes
from onnx import TensorProto, helper, numpy_helper
from PIL import Image

from cita_sweep import InputError
from cita_sweep.descriptors.registry import Method, parse_methods

IMAGE = np.dstack([texture(0, seed, (10, 14)) for seed in range(3)])


def write_network(path, shape=(1, 3, "h", "w"), factor=2, kind=TensorProto.FLOAT, **saving):
    """Its two outputs are the squares of its input, and `factor` times its input."""
    nodes = [
        helper.make_node("Cast", ["image"], ["real"], to=TensorProto.FLOAT),
        helper.make_node("Mul", ["real", "real"], ["squares"]),
        helper.make_node("Mul", ["real", "factor"], ["scaled"]),
    ]
    graph = helper.make_graph(
        nodes,
        "tiny",
        [helper.make_tensor_value_info("image", kind, shape)],
        [helper.make_tensor_value_info(n, TensorProto.FLOAT, None) for n in ("squares", "scaled")],
        [numpy_helper.from_array(np.array([factor], np.float32), "factor")],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    path.parent.mkdir(exist_ok=True)
    onnx.save(model, path, **saving)
    return path


def described(path, options=""):
    return features_of(Method.parse(f"onnx(model={path}{options})"), IMAGE[None])


def expected(values):
    values = np.atleast_3d(values).astype(float)
    return [*(values**2).mean(axis=(0, 1)), *2 * values.mean(axis=(0, 1))]


@pytest.mark.parametrize("shape", [(1, 3, "h", "w"), ("n", "h", "w", 3)])
def test_features_are_the_spatial_means_of_every_output(shape, tmp_path):
    path = write_network(tmp_path / "net.onnx", shape)
    imagenet = (IMAGE / 255 - [0.485, 0.456, 0.406]) / [0.229, 0.224, 0.225]
    np.testing.assert_allclose(described(path), expected(imagenet), rtol=1e-4)
    np.testing.assert_allclose(described(path, ", normalisation=unit"), expected(IMAGE / 255), 1e-5)


def test_a_gray_network_of_bytes_and_of_one_size(tmp_path):
    path = write_network(tmp_path / "net.onnx", (1, 1, 6, 8), kind=TensorProto.UINT8)
    small = Image.fromarray(IMAGE).convert("L").resize((8, 6), Image.Resampling.BILINEAR)
    np.testing.assert_allclose(described(path), expected(small), rtol=1e-5)
    with pytest.raises(InputError, match="fixes the size"):
        described(path, ", size=32")


def test_size_resizes(tmp_path):
    found = described(write_network(tmp_path / "net.onnx"), ", size=5, normalisation=none")
    small = Image.fromarray(IMAGE).resize((5, 5), Image.Resampling.BILINEAR)
    np.testing.assert_allclose(found, expected(small), rtol=1e-5)


def test_the_hash_follows_the_content_and_weights_kept_beside_it(tmp_path):
    def parameters(folder, **options):
        path = write_network(tmp_path / folder / "net.onnx", **options)
        return Method.parse(f"onnx(model={path})").parameters

    first = parameters("a")
    assert first["sha256"] == hashlib.sha256((tmp_path / "a/net.onnx").read_bytes()).hexdigest()
    assert first == parameters("b")
    assert first != parameters("a", shape=(1, 3, "height", "width"))
    apart = {"save_as_external_data": True, "location": "weights", "size_threshold": 0}
    assert parameters("c", **apart) != parameters("d", factor=3, **apart)


def test_bad_networks_are_named(tmp_path):
    (tmp_path / "text.onnx").write_text("not a network")
    write_network(tmp_path / "flat.onnx", (1, 10))
    for options, message in {
        "": "name the network's file",
        f"model={tmp_path}/none.onnx": "there is no file",
        f"model={tmp_path}/text.onnx": "text.onnx is no ONNX network",
        f"model={tmp_path}/flat.onnx": "must take one image",
        f"model={tmp_path}/flat.onnx, normalisation=odd": "must be one of imagenet",
    }.items():
        with pytest.raises(InputError, match=message):
            parse_methods(f"onnx({options})")


def test_a_relative_path_serves_workers_and_models_in_other_folders(client, tmp_path, monkeypatch):
    home, spec = tmp_path / "home", "onnx(model=my nets/tiny-1.0.onnx)"
    images = write_classes(tmp_path / "images", count=4)
    home.mkdir()
    digest = hashlib.sha256(write_network(home / "my nets/tiny-1.0.onnx").read_bytes()).hexdigest()
    monkeypatch.chdir(home)
    invoke("benchmark", images, "--out", "b.zarr", "--methods", spec, "--folds", 2)
    scores = xr.open_zarr("b.zarr")
    assert scores.descriptor.values.tolist() == [spec]
    assert digest in json.dumps(scores.attrs)
    invoke("train", images, "--out", "model.json", "--method", spec, "--folds", 2)
    labelled = invoke("predict", "model.json", images).stdout
    monkeypatch.chdir(tmp_path)
    assert invoke("predict", "home/model.json", images).stdout == labelled
    monkeypatch.chdir(home.rename(tmp_path / "moved"))
    assert invoke("predict", "model.json", images).stdout == labelled
