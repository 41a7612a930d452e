"""A chunk of each variable is deleted in turn; no reader may take fill values for results."""

import shutil
import warnings

import pytest
from click.testing import CliRunner
from helpers import invoke, snapshot

from cita_sweep import InputError, open_store
from cita_sweep.cli.main import cli
from cita_sweep.store.results import open_results


def told(reader):
    """What a reader says, by output, warning or error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            text = reader()
        except InputError as error:
            text = error
    return f"{text} {[str(warning.message) for warning in caught]}"


def command(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False).output


@pytest.mark.parametrize("kind", ["swept", "benchmarked"])
def test_every_reader_names_the_repair_for_every_variable(kind, request, tmp_path):
    store = shutil.copytree(request.getfixturevalue(kind), tmp_path / "s.zarr")
    readers = {
        "info": lambda: command("info", store),
        "json": lambda: command("info", "--json", store),
        "zip": lambda: command("export", store, "--out", tmp_path / "s.zip"),
        "table": lambda: command("export", store, "--table=classes", "--out", tmp_path / "t.csv"),
        "xarray": lambda: open_store(store),
    }
    assert not [name for name, reader in readers.items() if "repair" in told(reader)]
    for variable in open_results(store).store.layout.variables():
        chunk = store / max(snapshot(store, f"{variable.name}/c/**/*") or [f"{variable.name}/c"])
        chunk.rename(tmp_path / "aside")
        for name, reader in readers.items():
            assert "verify --repair" in told(reader), (variable.name, name)
        results = open_results(store)
        lazily = told(lambda results=results, name=variable.name: (results[name], results.loss))
        assert "verify --repair" in lazily, variable.name
        (tmp_path / "aside").rename(chunk)
    chunk.unlink()
    assert "Missing (lost): 1 chunk" in invoke("verify", store, code=1).stdout


def test_work_that_was_never_done_is_not_called_lost(store, tmp_path):
    root = (store / "zarr.json").read_text()
    (store / "zarr.json").write_text(root.replace('"finished": true', '"finished": false'))
    for pattern in ("nested_*/c/0", "best_success_rate/c/2/1", "corroded_mass/c/1/2/1/0"):
        for path in store.glob(pattern):
            path.unlink()
    output = invoke("info", store).stdout
    assert "unfinished" in output
    assert "repair" not in output
    assert "lost" not in invoke("verify", store, code=1).stdout
    assert open_store(store).best_success_rate.isnull().sum() == 1
    (store / "corroded_mass/c/1/0/0/0").unlink()  # of a cell that was scored
    assert "lost 1 file: corroded_mass/c/1/0/0/0" in invoke("info", store, code=2).stderr
