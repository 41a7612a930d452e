"""A message must not advise a flag that its command lacks.

Besides these tests, `invoke` and `run` in the helpers check the messages of every other test.
"""

import ast
import json

import numpy as np
import pandas as pd
import pytest
import tifffile
from advice import FLAG, absent_flags, assert_advice_can_be_followed, flags_of
from helpers import ROOT, invoke, load, save, texture, write_classes

from cita_sweep import CitaClassifier
from cita_sweep.cli.main import cli
from cita_sweep.errors import option, spelt_as_flags
from cita_sweep.options import DECLARED, flag

# The flags of Dask's workers, of `hf download`, and of the queues' own programs.
FOREIGN = {"--memory-limit", "--revision"}
SOURCES = [
    path
    for path in sorted((ROOT / "cita_sweep").rglob("*.py"))
    if path.parent.name != "queues" or path.name == "queue_pool.py"
]


def texts_in(path, mentions=True):
    nodes = list(ast.walk(ast.parse(path.read_text())))
    docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
    constants = (n for n in nodes if isinstance(n, ast.Constant) and id(n) not in docstrings)
    texts = [node.value for node in constants if isinstance(node.value, str)]
    calls = (n for n in nodes if isinstance(n, ast.Call) and ast.unparse(n.func) == "option")
    names = [call.args[0].value for call in calls if isinstance(call.args[0], ast.Constant)]
    return texts + [spelt_as_flags(option(name)) for name in names if mentions]


def test_every_flag_in_any_message_exists():
    known = set().union(*map(flags_of, cli.commands.values())) | FOREIGN | {"--help"}
    named = {(p.name, flag) for p in SOURCES for text in texts_in(p) for flag in FLAG.findall(text)}
    assert len(named) > 200
    assert {pair for pair in named if pair[1] not in known} == set()


def test_code_that_python_runs_never_spells_an_option_as_a_flag():
    for_commands = ("cli/", "options.py", "images/fetch.py", "store/exports/")
    for_commands += ("store/integrity/provenance.py",)
    # A store's attribute `labelling` holds the first two, and the others are about a command.
    exceptions = ("labels from --", "choose with --outex", " --exclude ", "command", "cita-sweep ")
    declared = set(map(flag, DECLARED))
    found = [
        text
        for path in SOURCES
        if not path.relative_to(ROOT / "cita_sweep").as_posix().startswith(for_commands)
        for text in texts_in(path, mentions=False)
        if declared & set(FLAG.findall(text))
    ]
    assert found
    assert [text for text in found if not any(part in text for part in exceptions)] == []


@pytest.mark.parametrize("command", ["predict", "evaluate", "map"])
def test_a_command_that_uses_a_model_has_every_flag_that_reading_pixels_advises(command):
    folders = [ROOT / "cita_sweep/images" / name for name in ("pixels", "rasters")]
    reading = [p for p in SOURCES if set(folders) & set(p.parents) and p.name != "tiles.py"]
    advised = " ".join(f for p in reading for text in texts_in(p) for f in FLAG.findall(text))
    assert "--range" in advised
    assert absent_flags(advised, command) == []


def test_the_helpers_notice_another_command_s_flag():
    assert absent_flags("Lower --tile, or add --trust.", "predict") == ["--tile"]
    assert absent_flags("Train with --tile.", "predict") == []
    with pytest.raises(AssertionError, match="lower --tile"):
        assert_advice_can_be_followed(["map"], "Found 1.\nWarning: Left out:\n  a: lower --tile\n")


@pytest.mark.usefixtures("client")
def test_the_advised_flags_read_new_images_as_the_model_needs_them(tmp_path):
    files = sorted(write_classes(tmp_path / "images", shape=(32, 32)).glob("*/*.png"))
    model = tmp_path / "m.json"
    CitaClassifier("gldm").fit(files, [file.parent.name for file in files]).save(model)
    gray = texture(2, 50, (32, 32))
    plain = save(tmp_path / "plain.png", gray)
    deep = save(tmp_path / "deep/c/1.png", gray.astype(np.uint16) * 16)
    for name, image, more in (("a", plain, []), ("b", deep, ["--range=0:4080"])):
        invoke("predict", model, image, "--out", tmp_path / f"{name}.csv", *more)
    first, second = (pd.read_csv(tmp_path / f"{name}.csv") for name in "ab")
    assert first["novelty"][0] == second["novelty"][0]
    said = invoke("evaluate", model, tmp_path / "deep", "--range=0:4080", "--json").stdout
    assert json.loads(said)["success_rate"] == 100 * (first["label"][0] == "c")

    tifffile.imwrite(tmp_path / "o.tif", np.dstack([gray] * 3 + [gray // 2]), photometric="rgb")
    command = ("map", model, tmp_path / "o.tif", "--out", tmp_path / "map.zarr")
    assert "--transparency ignore" in invoke(*command, code=2).stderr
    invoke(*command, "--transparency=ignore")
    (tmp_path / "map.zarr/novelty/c/0/0").unlink()
    invoke("verify", tmp_path / "map.zarr", "--repair")
    assert load(tmp_path / "map.zarr").novelty.item() == pytest.approx(first["novelty"][0], 1e-5)
