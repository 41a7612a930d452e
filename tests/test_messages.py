"""A message names an option as its reader writes it: an argument in Python, or a flag."""

import pickle

import pytest
from helpers import UNSPELT, invoke

from cita_sweep import DataWarning, InputError, RunError, sweep
from cita_sweep.errors import on_command_line, option, spelt, spelt_as_flags, warn


@pytest.mark.parametrize(
    ("mention", "python", "shell"),
    [
        (option("tile", 24), "`tile=24`", "--tile 24"),
        (option("seed", 0), "`seed=0`", "--seed 0"),
        (option("value_range"), "`value_range`", "--range"),
        (option("split", "given"), '`split="given"`', "--split given"),
        (option("skip_unreadable", True), "`skip_unreadable=True`", "--skip-unreadable"),
        (option("nested", False), "`nested=False`", "--no-nested"),
        (option("labels", shell="FILE"), "`labels`", "--labels FILE"),
        (option("exclude", "é *", shell="'é *'"), '`exclude="é *"`', "--exclude 'é *'"),
        (option("images"), "`images`", "IMAGES"),
    ],
)
def test_each_reader_gets_their_own_spelling(mention, python, shell):
    assert (spelt(mention), spelt_as_flags(mention)) == (python, shell)
    with on_command_line():
        assert spelt(mention) == shell
    assert spelt(mention) == python


@pytest.mark.parametrize("kind", [InputError, RunError, DataWarning])
def test_an_error_from_a_worker_is_spelt_where_it_is_read(kind):
    error = pickle.loads(pickle.dumps(kind(f"Lower {option('tile')}, or {option('folds', 2)}.")))
    assert str(error) == "Lower `tile`, or `folds=2`."
    assert error.options == ("tile", "folds")
    assert not UNSPELT.search(repr(error))
    with on_command_line():
        assert str(error) == "Lower --tile, or --folds 2."


def test_a_warning_is_spelt_too():
    with pytest.warns(DataWarning, match="^Try another `seed`"):
        warn(f"Try another {option('seed')}.")


@pytest.mark.parametrize("name", ["--tile.png", "{tile}", "`tile`", "tile=24", r"a\1"])
def test_users_own_text_stays_as_it_is(name):
    error = InputError(f"{name} is small; lower {option('tile')}")
    assert (str(error), error.options) == (f"{name} is small; lower `tile`", ("tile",))
    assert spelt_as_flags(error.text) == f"{name} is small; lower --tile"


def test_the_same_mistake_in_python_and_on_the_command_line(tmp_path):
    with pytest.raises(InputError, match=r"^`gamma` must lie in") as caught:
        sweep(tmp_path, tmp_path / "s.zarr", gamma=5)
    assert caught.value.options == ("gamma",)
    said = invoke("sweep", tmp_path, "--out", tmp_path / "s.zarr", "--gamma=5", code=2).stderr
    assert said.startswith("Error: --gamma must lie in")
