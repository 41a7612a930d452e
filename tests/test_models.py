import csv
import io
import json

import numpy as np
import pytest
from helpers import flags, invoke, save, texture

from cita_sweep.store.results import open_results

pytestmark = pytest.mark.usefixtures("client")
KINDS = {"=fine": 0, "coarse": 8}


def predictions(*arguments):
    return list(csv.DictReader(io.StringIO(invoke("predict", *arguments, "--csv").stdout)))


def test_a_model_carries_its_range_and_tiles_to_new_images(tmp_path):
    for name, kind in KINDS.items():
        save(tmp_path / f"in/{name}.png", texture(kind, 0, (128, 128)) * np.uint16(16))
        save(tmp_path / f"new/{kind}.png", texture(kind, 1, (70, 90)) * np.uint16(16))
    model = tmp_path / "model.json"
    assert (
        "100.0"
        in invoke("train", tmp_path / "in", *flags(out=model, tile=32, range="0:4080")).stdout
    )
    rows = predictions(model, tmp_path / "new")
    assert [(row["file"], row["label"]) for row in rows] == [
        ("0.png", "'=fine"),
        ("8.png", "coarse"),
    ]
    assert all(0.9 < float(row["probability"]) <= 1 for row in rows)
    assert "8.png  coarse" in invoke("predict", model, tmp_path / "new/8.png").stdout
    assert {path.name for path in tmp_path.iterdir()} == {"in", "new", "model.json"}


def test_training_from_a_sweep(swept, images, tmp_path):
    invoke("train", images, *flags(out=tmp_path / "m", from_sweep=swept))
    model, peak = json.loads((tmp_path / "m").read_text()), open_results(swept).peak()
    assert len(model["weights"]) == peak["iterations"]
    assert model["training"]["success_rate"] == peak["success_rate"]


def test_a_model_never_imports_code_unasked(images, tmp_path):
    invoke("train", images, *flags(out=tmp_path / "m", method="numpy:diagonal"))
    assert "--trust numpy:diagonal" in invoke("predict", tmp_path / "m", images, code=2).stderr
    assert len(predictions(tmp_path / "m", images, "--trust", "numpy:diagonal")) == 30


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x80\x04pickle", "not a cita-sweep model"),
        (b"[]", "not a cita-sweep model"),
        (b'{"kind": "model", "format_version": 2}', "Upgrade"),
    ],
)
def test_other_files_are_neither_loaded_nor_overwritten(images, tmp_path, content, message):
    (tmp_path / "m").write_bytes(content)
    assert message in invoke("predict", tmp_path / "m", images, code=2).stderr
    invoke("train", images, "--out", tmp_path / "m", code=2)
    assert (tmp_path / "m").read_bytes() == content
