"""`network(model=...)`, on tiny random networks. One file, so that one process imports PyTorch."""

import json
import shutil
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from helpers import assert_same_store, free_port, invoke, load, texture, write_classes
from micrographs import micrograph, write_painted
from PIL import Image
from tiny_networks import CONFIGS, DEVIATION, MEAN, require_networks, serving_hub, write_network

import cita_sweep
from cita_sweep import CitaClassifier, CitaTransformer, InputError, errors
from cita_sweep.descriptors.networks.reading import _tile_spans
from cita_sweep.descriptors.pretrained import Pretrained
from cita_sweep.descriptors.registry import Method, method_of
from cita_sweep.features.describe import describe, describe_settings
from cita_sweep.images.labelled_pixels import Pixel
from cita_sweep.runs.train import train

IMAGE = np.dstack([texture(0, seed, (50, 70)) for seed in range(3)])
GRAY = np.array([texture(kind, seed) for kind in (0, 2) for seed in range(6)])
LABELS = np.repeat(["a", "b"], 6)
ON_THREADS = {"workers": 2, "processes": False, "folds": 3}  # Dask schedules, and passes are seen


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    return write_network(tmp_path_factory.mktemp("tiny"))


@pytest.fixture(scope="module")
def few(tmp_path_factory):
    return write_classes(tmp_path_factory.mktemp("few"), ("a", "b"), count=6)


@pytest.fixture
def hub(monkeypatch, tmp_path):
    with serving_hub(monkeypatch, tmp_path / "cache") as hub:
        yield hub


@pytest.fixture
def passes(monkeypatch, tiny):
    """How often each image goes through a network."""
    from cita_sweep.descriptors.networks.torch_network import TorchNetwork

    seen, run = [], TorchNetwork.run

    def counting(self, image, layers):
        seen.append(image.tobytes())
        return run(self, image, layers)

    Pretrained(str(tiny))(IMAGE)  # loading makes trials
    monkeypatch.setattr(TorchNetwork, "run", counting)
    return lambda: sorted(Counter(seen).values())


def directly(folder, image, size=None):
    """The model and its output, from transformers alone."""
    import torch
    import transformers

    model = transformers.AutoModel.from_pretrained(folder).eval()
    model = getattr(model, "vision_model", model)
    if size:
        image = np.asarray(Image.fromarray(image).resize(size[::-1], Image.Resampling.BICUBIC))
    batch = torch.tensor((image / 255 - MEAN) / DEVIATION).float().permute(2, 0, 1)[None]
    return model.requires_grad_(False), model(batch, output_hidden_states=True)


def close(found, expected):
    np.testing.assert_allclose(found, np.hstack(expected), rtol=1e-3, atol=2e-5)


@pytest.mark.parametrize(
    ("kind", "extra"), [("dinov2", 1), ("dinov2_with_registers", 5), ("vit", 1), ("clip", 1)]
)
def test_a_transformer_gives_its_layers_means_and_its_class_token(kind, extra, tmp_path):
    folder = write_network(tmp_path, kind)
    model, output = directly(folder, IMAGE, (32, 32))
    norm = getattr(model, "layernorm", lambda state: state)  # CLIP's patches have none
    states = *map(norm, output.hidden_states[:-1]), output.last_hidden_state
    tokens = [state[0].numpy() for state in states]
    close(Pretrained(folder)(IMAGE), [*(own[extra:].mean(0) for own in tokens[1:]), tokens[4][0]])
    chosen = Pretrained(folder, layers=(3, 1), pooling=("class", "max"))
    close(chosen(IMAGE), [tokens[3][0], tokens[3][extra:].max(0), tokens[1][extra:].max(0)])
    assert Pretrained(folder, size=(16, 48))(IMAGE).shape == (60,)


@pytest.mark.parametrize("kind", ["resnet", "convnext"])
def test_a_convolutional_network_gives_the_means_of_all_stages_but_the_last(kind, tmp_path):
    folder = write_network(tmp_path, kind)
    _, output = directly(folder, IMAGE, (48, 64))
    means = [state.mean((0, 2, 3)) for state in output.hidden_states[1:3]]
    close(Pretrained(folder, size=(48, 64))(IMAGE), means)
    with pytest.raises(InputError, match="has no class token"):
        Pretrained(folder, pooling="class")(IMAGE)
    layers = list(Pretrained(folder).dense(IMAGE[:48, :64]))
    assert [layer.step for layer in layers] == [4, 8]
    for layer, state in zip(
        layers, directly(folder, IMAGE[:48, :64])[1].hidden_states[1:3], strict=True
    ):
        close(layer.values.ravel(), [state.ravel()])


def test_a_network_that_fails_on_small_images_always_gets_its_own_size(tmp_path):
    folder, small = write_network(tmp_path, "swin"), IMAGE[:12, :20]
    maps = directly(folder, small, (32, 32))[1].reshaped_hidden_states[1]
    close(Pretrained(folder)(small), [maps.mean((0, 2, 3))])
    assert [layer.values.shape for layer in Pretrained(folder).dense(IMAGE)] == [(16, 7, 9)]
    with pytest.raises(InputError, match="runs only at size=32"):
        Pretrained(folder, size=64)(small)


def test_a_small_image_keeps_its_scale(tiny):
    _, output = directly(tiny, IMAGE[:17, :27], (16, 28))
    close(Pretrained(tiny, pooling="class")(IMAGE[:17, :27]), [output.pooler_output[0]])


def test_a_gray_network_in_shards(tmp_path):
    folder = write_network(tmp_path, num_channels=1, saving={"max_shard_size": "9KB"})
    assert len(list(folder.glob("*.safetensors"))) > 1
    assert CitaTransformer(method=Pretrained(folder)).transform(GRAY).shape == (12, 60)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("layers=5", "has the layers 1 to 4"),
        ("layers=0", "layers"),
        ("pooling=median", "pooling must be one of mean, max, class"),
        ("size=(1, 2, 3)", "one side"),
        ("device=abacus", "cannot use device=abacus"),
        ("revision=../other", "a commit, a branch or a tag"),
    ],
)
def test_bad_options_are_refused(tiny, options, message):
    with pytest.raises(InputError, match=message):
        method_of(f"network(model={tiny}, {options})").descriptor(IMAGE)


def test_tiles_keep_every_place_once_and_only_with_a_margin():
    for length in range(1, 80):
        spans = _tile_spans(length, 16, 2)
        assert [at for s in spans for at in range(s.first_kept, s.end_kept)] == list(range(length))
        for span in spans:
            assert span.stop - span.start == min(length, 16)
            assert span.first_kept == 0 or span.first_kept - span.start >= 2
            assert span.end_kept == length or span.stop - span.end_kept >= 2


def test_dense_features_are_the_tokens_of_small_tiles_at_the_images_scale(tiny, passes):
    middle, last = Pretrained(tiny).dense(IMAGE[:32, :48])
    assert (middle.step, middle.values.shape, passes()) == (4, (12, 8, 12), [1, 1])
    for left, kept in ((0, slice(0, 6)), (4, slice(2, 8))):
        _, output = directly(tiny, IMAGE[:32, 4 * left : 4 * left + 32])
        tokens = output.last_hidden_state[0, 1:].T.reshape(12, 8, 8)
        close(last.values[:, :, left:][:, :, kept].ravel(), [tokens[:, :, kept].ravel()])


def test_settings_that_share_a_pass_have_the_features_that_they_have_alone(tiny):
    texts = [f"network(model={tiny}{rest}" for rest in (")", ", layers=2)+gldm", ", size=16)")]
    methods, pictures = list(map(Method.parse, texts)), [IMAGE[None], GRAY[:2, ..., None]]
    for method, found in zip(methods, describe_settings(methods, pictures, "ab"), strict=True):
        np.testing.assert_array_equal(found, describe(method, pictures, "ab"))


def test_a_sweep_runs_the_network_once_for_each_image(tiny, few, passes, tmp_path):
    grid = {"layers": [1, (2, 4)], "pooling": ["mean", "class"]}
    asked = {"method": f"network(model={tiny})", "grid": grid, **ON_THREADS}
    cita_sweep.sweep(few, tmp_path / "a.zarr", **asked, block_size=5)
    assert passes()[:-1] == [1] * 11  # the smallest also serves to count the features
    cita_sweep.sweep(few, tmp_path / "b.zarr", **asked | {"workers": 1}, block_size=12)
    assert_same_store(tmp_path / "a.zarr", tmp_path / "b.zarr")

    more = shutil.copytree(few, tmp_path / "more")
    Image.fromarray(texture(1, 99)).save(more / "b" / "new.png")
    cita_sweep.sweep(more, tmp_path / "c.zarr", **asked, reuse=tmp_path / "a.zarr")
    assert passes()[:-1] == [1] + [2] * 11


def test_a_network_shares_its_pass_with_its_join_in_small_blocks(tiny, passes, tmp_path):
    images = write_classes(tmp_path / "images", ("a", "b"), count=17)
    methods = [f"network(model={tiny})", f"gldm+network(model={tiny})"]
    cita_sweep.sweep(images, tmp_path / "s.zarr", method=methods, **ON_THREADS)
    assert passes()[:-1] == [1] * 33
    assert load(tmp_path / "s.zarr").attrs["block_size"] == 32


def test_masks_are_learnt_and_mapped_with_a_joined_network(tiny, tmp_path):
    images, masks = write_painted(tmp_path, seeds=range(3))
    method, model = f"cita-local(iterations=0)+network(model={tiny})", tmp_path / "m.json"
    train(images, model, method, masks=masks, sample_size=2000, **ON_THREADS)
    image, phases = micrograph(9)
    mapped = cita_sweep.map_image(model, image, workers=1)
    assert np.mean(mapped.class_index.values == phases) > 0.7


def test_layers_share_a_pass_with_masks_too(tiny, passes):
    methods = [Method.parse(f"network(model={tiny}, layers={n})") for n in (1, (1, 3))]
    picture = IMAGE[None, :32, :32]
    pixels = [Pixel(picture, y, x, 32, 0) for y, x in ((3, 4), (30, 9))]
    together = describe_settings(methods, pixels, "aa")
    assert passes() == [1]
    for method, found in zip(methods, together, strict=True):
        np.testing.assert_array_equal(found, describe(method, pixels, "aa"))


def test_a_model_refuses_other_weights_and_other_settings(tmp_path):
    folder = write_network(tmp_path / "net")
    fitted = CitaClassifier(f"network(model={folder})", folds=2).fit(GRAY, LABELS)
    fitted.save(tmp_path / "m.json")
    loaded = cita_sweep.load_model(tmp_path / "m.json")
    np.testing.assert_array_equal(loaded.predict_proba(GRAY), fitted.predict_proba(GRAY))
    refusal = f"The network in {folder} has other weights or settings"
    (folder / "preprocessor_config.json").write_text('{"size": 32}')
    with pytest.raises(InputError, match=refusal):
        cita_sweep.load_model(tmp_path / "m.json")
    write_network(folder, seed=1)
    with pytest.raises(InputError, match=refusal):
        fitted.predict(GRAY)


def test_stores_and_models_keep_their_revision_when_the_hub_moves_on(hub, tiny, few, tmp_path, log):
    old, method = hub.publish("lab/net", tiny), "network(model=lab/net)"
    fitted = CitaClassifier(method, folds=2).fit(GRAY, LABELS)
    fitted.save(tmp_path / "m.json")
    cita_sweep.benchmark(few, tmp_path / "b.zarr", methods=method, **ON_THREADS)
    assert log.text.count("Downloading lab/net from the Hugging Face hub") == 1
    assert hub.requests.count(("GET", f"/lab/net/resolve/{old}/model.safetensors")) == 1
    recorded = load(tmp_path / "b.zarr").attrs["method_parameters"][method]
    assert (recorded["revision"], len(recorded["weights_sha256"])) == (old, 64)

    shutil.rmtree(tmp_path / "cache")
    new = hub.publish("lab/net", write_network(tmp_path / "newer", seed=1))
    assert method_of(method).parameters["revision"] == new
    loaded = cita_sweep.load_model(tmp_path / "m.json", trust="lab/net")
    np.testing.assert_array_equal(loaded.predict_proba(GRAY), fitted.predict_proba(GRAY))
    cita_sweep.benchmark(few, tmp_path / "b.zarr", methods=method, **ON_THREADS)  # it resumes

    weights = next((tmp_path / "cache").glob(f"*/snapshots/{old}/model.safetensors"))
    weights.write_bytes((tmp_path / "newer" / "model.safetensors").read_bytes())
    with pytest.raises(InputError, match=f"not those of lab/net at revision {old}"):
        cita_sweep.load_model(tmp_path / "m.json")


def test_a_strangers_file_starts_no_download(hub, tiny, few, tmp_path):
    hub.publish("lab/net", tiny)
    method, store, model = "network(model=lab/net)", tmp_path / "s.zarr", tmp_path / "m.json"
    CitaClassifier(method, folds=2).fit(GRAY, LABELS).save(model)
    cita_sweep.sweep(few, store, method=method, grid={"layers": [1, 2]}, **ON_THREADS)
    shutil.rmtree(tmp_path / "cache")
    hub.requests.clear()
    out = "--out", tmp_path / "new.zarr"
    for command in (("predict", model, few), ("benchmark", few, "--from-sweep", store, *out)):
        refusal = invoke(*command, code=2).stderr
        assert "would download lab/net" in refusal
        assert "--trust lab/net" in refusal
    assert "would download lab/net" in invoke("sweep", "--reuse", store, *out, code=2).stderr
    own = f"network(model={tiny})"
    with pytest.warns(cita_sweep.DataWarning, match="Nothing is reused"):
        cita_sweep.benchmark(few, out[1], methods=own, reuse=store, **ON_THREADS)
    assert not hub.requests

    script = (
        "import sys; from cita_sweep.cli.main import cli\n"
        "store, model = sys.argv[1:]\n"
        "for words in (['info', store], ['info', model], ['export', store, '--out', 's.csv'],\n"
        "              ['report', store, model, '--out', 's.html']):\n"
        "    assert not cli(words, standalone_mode=False), words\n"
        "assert not {'torch', 'transformers', 'huggingface_hub'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, store, model], check=True, cwd=tmp_path)


def test_what_cannot_be_downloaded_is_explained(hub, tiny, tmp_path, monkeypatch):
    from huggingface_hub import constants

    def refusal(name, options=""):
        with pytest.raises(InputError) as caught:
            method_of(f"network(model={name}{options})")
        return str(caught.value)

    text, pickled = tmp_path / "text", shutil.copytree(tiny, tmp_path / "pickled")
    text.mkdir()
    (text / "config.json").write_text('{"model_type": "bert"}')
    (pickled / "model.safetensors").rename(pickled / "pytorch_model.bin")
    for name, folder in {"text": text, "pickled": pickled, "gated": tiny, "net": tiny}.items():
        hub.publish(f"lab/{name}", folder)
    hub.gated.add("lab/gated")
    assert "offers no such model" in refusal("lab/unknown")
    assert "There is no config.json in" in refusal(tmp_path / "absent")
    assert "lab/gated is gated" in refusal("lab/gated")
    assert "no revision v9 of lab/net" in refusal("lab/net", ", revision=v9")
    for name in ("lab/text", text):
        assert "is a bert model, which takes no images" in refusal(name)
    for name in ("lab/pickled", pickled):
        assert "lacks model.safetensors" in refusal(name)
    assert not [path for _, path in hub.requests if path.endswith((".bin", ".safetensors"))]

    method_of("network(model=lab/net)")
    hub.publish("lab/other", tiny)
    monkeypatch.setattr(constants, "ENDPOINT", f"http://127.0.0.1:{free_port()}")
    assert "Run `hf download lab/other` on a machine that has internet" in refusal("lab/other")
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    assert "HF_HUB_OFFLINE is set" in refusal("lab/other")
    with pytest.raises(InputError, match=r"^facebook/dinov2-small is not in .* --revision ed25f"):
        cita_sweep.benchmark(tmp_path / "unread", methods="lbp+dinov2")
    assert method_of("network(model=lab/net)").descriptor(IMAGE).shape == (60,)


def test_a_models_own_code_is_never_run_and_no_weight_is_made_up(tiny, tmp_path):
    folder = shutil.copytree(tiny, tmp_path / "net")
    (folder / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    config = json.loads((folder / "config.json").read_text())
    config["auto_map"] = {"AutoConfig": "own.Config", "AutoModel": "own.Model"}
    for changes, message in (
        ({"model_type": "homemade"}, "Code that comes with a model is never run"),
        ({"num_hidden_layers": CONFIGS["dinov2"]["num_hidden_layers"] + 1}, "lack encoder.layer.4"),
    ):
        (folder / "config.json").write_text(json.dumps(config | changes))
        with pytest.raises(InputError, match=message):
            Pretrained(folder)(IMAGE)
    assert not (tmp_path / "ran").exists()


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(errors, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"needs torch.*pip install '.\[networks\]'"):
        Pretrained("lab/net")


def test_the_callers_threads_are_left_as_they_were(tiny):
    require_networks()
    import torch

    before = torch.get_num_threads()
    try:
        found = []
        for threads in (1, 3):
            torch.set_num_threads(threads)
            found.append(Pretrained(tiny, size=128)(IMAGE))
            assert torch.get_num_threads() == threads
    finally:
        torch.set_num_threads(before)
    np.testing.assert_array_equal(*found)
