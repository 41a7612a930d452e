"""`auto-network`, with a stand-in for its network, and the advice to try it."""

import numpy as np
import pytest
from helpers import invoke, save, texture
from micrographs import micrograph

import cita_sweep
from cita_sweep import CitaClassifier, InputError, errors
from cita_sweep.descriptors.naming import building
from cita_sweep.runs.sweeps import across
from cita_sweep.runs.train import train
from cita_sweep.store.results import open_sweep

pytestmark = pytest.mark.usefixtures("client")
ADVICE = "try the method auto-network"
STAND_IN = "micrographs:Roughness"


@pytest.fixture
def stand_in(monkeypatch):
    monkeypatch.setattr(across, "DEFAULT_NETWORK", STAND_IN)


@pytest.fixture(scope="module")
def noise(tmp_path_factory):
    folder = tmp_path_factory.mktemp("noise")
    for at, image in enumerate(np.random.default_rng(0).integers(0, 256, (24, 16, 16), np.uint8)):
        save(folder / "ab"[at % 2] / f"{at}.png", image)
    return folder


@pytest.mark.usefixtures("stand_in")
@pytest.mark.parametrize("kind", ["gray", "colour", "masks"])
def test_it_adds_the_network_and_its_join_to_auto(kind, tmp_path, log):
    images = [texture(look, seed, (64, 64)) for look in (0, 5) for seed in range(3)]
    options, corrosion = {"labels": list("aaabbb")}, "cita-cov"
    if kind == "colour":
        images, corrosion = [np.dstack([own, own // 2, own]) for own in images], "cita-cov-rgb"
    elif kind == "masks":
        images, masks = map(list, zip(*map(micrograph, range(3)), strict=True))
        options, corrosion = {"masks": masks, "sample_size": 300}, "cita-local"
    for method in ("auto", "auto-network"):
        cita_sweep.sweep(images, tmp_path / "s", method=method, folds=3, dry_run=True, **options)
    plain, wide = (line for line in log.messages if line.startswith("Trying"))
    assert wide == f"{plain[:-1]}, {STAND_IN}, {corrosion}+{STAND_IN}."


def test_it_trains_and_scores_again_without_images(noise, tmp_path, monkeypatch):
    monkeypatch.setattr(across, "DEFAULT_NETWORK", "fourier")
    kept = tmp_path / "kept"
    flags = ["--method=auto-network", "--folds=3", f"--keep-features={kept}"]
    said = invoke("train", noise, *flags, "--out", tmp_path / "m.json").stdout
    assert ADVICE not in said
    assert open_sweep(kept).tuned_method().startswith("auto-network=")
    again = cita_sweep.sweep(None, tmp_path / "again", reuse=kept)
    assert again.attrs["method"] == ["auto-network"]
    assert again.setting.values[-2] == "fourier"


def test_auto_names_it_only_after_a_low_score(noise, tmp_path):
    for command, out in (("sweep", "s"), ("train", "m.json")):
        said = invoke(command, noise, "--method=auto", "--folds=3", "--out", tmp_path / out).stdout
        assert said.count(ADVICE) == 1
    images = [texture(look, seed, (16, 16)) // (1 + look) for look in (0, 5) for seed in range(12)]
    model = train(images, str(tmp_path / "m.json"), "auto", labels=[*"a" * 12, *"b" * 12], folds=3)
    assert model.training["success_rate"] == 100
    assert ADVICE not in model.training["choice"]


@pytest.mark.parametrize("command", ["sweep", "train"])
def test_a_missing_extra_is_named_before_any_image_is_read(command, tmp_path, monkeypatch):
    monkeypatch.setattr(errors, "find_spec", lambda module: None)
    building._instance.cache_clear()
    said = invoke(command, "nowhere", "--method=auto-network", "--out", tmp_path / "s", code=2)
    assert "pip install '.[networks]'" in said.stderr


def test_it_is_refused_where_one_method_is_needed(tmp_path):
    with pytest.raises(InputError, match='method="auto-network"'):
        CitaClassifier("auto-network").fit([texture(0, 0, (16, 16))] * 2, ["a", "b"])
    said = invoke("benchmark", "nowhere", "--methods=auto-network", "--out", tmp_path / "s", code=2)
    assert "auto-network is a choice among others" in said.stderr
