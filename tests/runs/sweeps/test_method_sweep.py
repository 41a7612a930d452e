"""Sweeps over any descriptor's options, halving, and tuned methods in benchmarks."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from counting import Filters
from helpers import (
    GRID,
    assert_same_store,
    flags,
    invoke,
    load,
    snapshot,
    texture,
    work_left,
    write_classes,
)
from PIL import Image

import cita_sweep
from cita_sweep import DataWarning, InputError
from cita_sweep.descriptors.grid import Option
from cita_sweep.runs.sweeps.halving import growing_subsets
from cita_sweep.store.results import open_results

pytestmark = pytest.mark.usefixtures("client")
METHOD = "counting:Filters"
OPTIONS = ("iterations=1,2", "count=2:4:2", "signed=false,true", "lags=(1,),(1,2)", "kind=down")
QUICK = {"method": METHOD, "folds": 3}


def grid_flags(*options):
    return [f"--grid={option}" for option in options]


@pytest.fixture(scope="module")
def tuned(images, client, tmp_path_factory):
    store = tmp_path_factory.mktemp("tuned") / "tuned.zarr"
    invoke("sweep", images, *flags(out=store, block_size=16, **QUICK), *grid_flags(*OPTIONS))
    return store


def test_each_option_is_a_dimension_and_each_cell_equals_a_benchmark(tuned, images):
    result = load(tuned)
    assert result.success_rate.dims == ("count", "signed", "lags", "kind", "iterations")
    at = {"count": 4, "signed": True, "lags": "(1, 2)", "kind": "down", "iterations": 2}
    expected = Filters(**at | {"lags": (1, 2)})(
        np.array(Image.open(images / result.source.item(7)))
    )
    np.testing.assert_array_equal(result.features.sel(at)[7], expected)
    assert np.isfinite(result.features.sel(at | {"count": 2})[7]).sum() == 4
    call = ", ".join(f"{name}={value}" for name, value in at.items())
    alone = cita_sweep.benchmark(images, methods=[f"{METHOD}({call})"], folds=3).squeeze()
    np.testing.assert_array_equal(result.fold_success_rate.sel(at), alone.fold_success_rate)
    for fold in range(3):
        chosen = result.sel(fold=fold)
        at = {name: chosen[f"nested_{name}"].item() for name in at}
        assert chosen.inner_success_rate.sel(at) == chosen.inner_success_rate.max()
        assert chosen.fold_success_rate.sel(at) == chosen.nested_success_rate


def test_config_repair_reuse_and_exports_serve_it_too(tuned, images, tmp_path, log):
    (tmp_path / "run.toml").write_text(invoke("info", tuned, "--config").stdout)
    again = ("sweep", "--config", tmp_path / "run.toml", "--out", tmp_path / "again")
    assert "Tasks: 26" in invoke(*again, "--dry-run").stdout
    narrow = {"lags": [(1,)], "kind": "down", "signed": [False, True], "count": [2, 3]}
    cita_sweep.sweep(images, tmp_path / "old", iterations=[1, 2], grid=narrow, **QUICK)
    log.clear()
    invoke(*again, "--reuse", tmp_path / "old")
    assert work_left(log.text) == (6 * 2, 6)
    assert_same_store(tmp_path / "again", tuned)
    (tmp_path / "again/features/c/1/1/0/1/0/0/0").unlink()
    invoke("verify", "--repair", f"--trust={METHOD}", tmp_path / "again")
    assert_same_store(tmp_path / "again", tuned)
    invoke("export", tuned, "--out", tmp_path / "scores.csv")
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "scores.csv").success_rate, load(tuned).success_rate.values.ravel()
    )
    for table in ("summary", "classes", "predictions", "errors", "features"):
        invoke("export", tuned, "--table", table, "--out", tmp_path / f"{table}.parquet")
    assert len(pd.read_parquet(tmp_path / "features.parquet")) == load(tuned).features.count()
    best = pd.read_parquet(tmp_path / "predictions.parquet").correct
    assert 100 * best.mean() == pytest.approx(load(tuned).success_rate.max())
    assert len(pd.read_parquet(tmp_path / "errors.parquet")) == (~best).sum()
    assert "--grid" in invoke(*again, "--grid=count=2", code=2).stderr


@pytest.mark.parametrize("grid", [None, {"iterations": "1:3"}, {"signed": True}])
def test_its_own_grid_or_one_option_alone(images, tmp_path, grid):
    result = cita_sweep.sweep(images, tmp_path / "s", grid=grid, **QUICK)
    assert result.success_rate.dims == tuple(grid or Filters.grid)
    summary = json.loads(invoke("info", tmp_path / "s", "--json").stdout)
    chosen = {name: summary["best"][name] for name in result.success_rate.dims}
    assert summary["best"]["success_rate"] == result.success_rate.sel(chosen)
    is_highest = summary["best"]["success_rate"] == result.success_rate.max()
    assert is_highest or summary["choice"].startswith("The default is kept")
    assert summary["nested"]["success_rate"] == pytest.approx(result.nested_success_rate.mean())
    invoke("export", tmp_path / "s", "--out", tmp_path / "t.md")
    invoke("verify", tmp_path / "s")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--grid=size=1,2"], "no option size"),
        (["--grid=kind=down,up"], "kind or count is wrong"),
        (["--grid=signed=1,2"], "true or false"),
        (["--grid=label=a,b"], "already uses"),
        (["--grid=count"], "option=values"),
        (["--grid=count=0,05"], "decimal comma"),
        (["--grid=count=1", "--grid=count=2"], "twice"),
        (["--polarity=both"], "--grid polarity=both"),
        (["--method=numpy:ravel"], "declares no grid"),
    ],
)
def test_a_bad_grid_is_refused_before_any_image_is_read(tmp_path, arguments, message):
    command = ("sweep", "nowhere", *flags(out=tmp_path / "s"), *arguments)
    command += (f"--method={METHOD}",) * ("--method" not in arguments[0])
    assert message in invoke(*command, code=2).stderr


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ("0.1:0.3:0.1,1", (0.1, 0.2, 0.3, 1)),
        (np.arange(1, 4) * 0.1, (0.1, 0.2, 0.3)),
        ("b,a,b,'x,y'", ("b", "a", "x,y")),
        (["1:2", "true", None], ("1:2", "true", None)),
        ([[1, 2], (3,)], ((1, 2), (3,))),
    ],
)
def test_values_survive_being_recorded(given, values):
    option = Option.of("a", given)
    assert option.values == Option.parse(str(option)).values == values


@pytest.mark.slow
def test_halving_extracts_nothing_twice_resumes_and_completes(tmp_path):
    folder, counter = write_classes(tmp_path / "in", count=36), tmp_path / "runs"
    options = {"folds": 3, "grid": {"count": "1:6", "kind": "down,noise", "iterations": "1,2"}}
    command = ("sweep", folder, *flags(out=tmp_path / "s", folds=3, block_size=40))
    command += (
        f"--method={METHOD}(log={counter})",
        *grid_flags("count=1:6", "kind=down,noise", "iterations=1,2"),
    )
    output = invoke(*command, "--search=halving").stdout
    assert "No nested estimate: halving" in output
    assert "dropped 10 of 12 settings" in output
    probes = 12  # each cell is first tried on one image
    assert counter.stat().st_size - probes == 12 * 15 + 3 * (36 - 15) + 2 * (108 - 36)
    halved = load(tmp_path / "s")
    xr.testing.assert_equal(halved.dropped_in_round == 0, halved.best_success_rate.notnull())
    assert (halved.dropped_in_round.sel(kind="noise") > 0).all()
    assert "complete" in invoke("info", tmp_path / "s").stdout.splitlines()[0]
    before = snapshot(tmp_path / "s")
    invoke(*command, "--search=halving")
    invoke("verify", tmp_path / "s")
    assert snapshot(tmp_path / "s") == before

    (tmp_path / "s/dropped_in_round/c/0/0").unlink()
    invoke("verify", "--repair", f"--trust={METHOD}", tmp_path / "s")
    xr.testing.assert_equal(load(tmp_path / "s"), halved)

    counter.unlink()
    assert "Nested estimate" in invoke(*command).stdout
    assert counter.stat().st_size - 12 == 9 * (108 - 15) + (108 - 36)
    cita_sweep.sweep(folder, tmp_path / "whole", method=METHOD, **options)
    assert_same_store(tmp_path / "s", tmp_path / "whole")
    assert not (tmp_path / "s/.rounds").exists()


def test_halving_the_papers_grid_keeps_its_numbers(swept, images):
    halved = cita_sweep.sweep(images, **GRID, search="halving")
    kept = halved.dropped_in_round == 0
    assert kept.sum() == 2
    xr.testing.assert_equal(halved.success_rate, load(swept).success_rate.where(kept))


def test_halving_takes_whole_classes_where_there_are_many():
    classes, part = np.repeat(np.arange(191), 12), np.tile(np.arange(12) % 10, 191)
    small, large = growing_subsets(classes, part, (1 / 8, 1 / 3), 0)
    assert (len(small), len(large)) == (24 * 12, 64 * 12)
    assert set(small) < set(large)


@pytest.mark.slow
def test_on_pure_noise_a_tuned_method_gets_its_nested_score_or_no_star(tmp_path):
    noise = [texture(0, seed, (8, 8)) for seed in range(40)]
    data = {"labels": [0, 1] * 20, "folds": 4}
    grid = {"count": "1:6", "iterations": "1:8"}
    swept = cita_sweep.sweep(
        noise, tmp_path / "s", method=f"mine={METHOD}(kind=noise)", grid=grid, **data
    )
    assert swept.success_rate.max() > swept.nested_success_rate.mean() + 10
    tuned = {"methods": "glcm", "from_sweep": tmp_path / "s", "trust": METHOD}
    fair = cita_sweep.benchmark(noise, conditions="clean,gain:1", **tuned, **data)
    for rates in fair.fold_success_rate.sel(descriptor="mine").T:
        np.testing.assert_array_equal(rates, swept.nested_success_rate)
    assert not fair.optimistic.any()

    others = [texture(0, seed, (8, 8)) for seed in range(40, 80)]
    assert not cita_sweep.benchmark(others, **tuned, **data).optimistic.any()
    for name, images, seed in (("folds", noise, 1), ("some", noise[:39] + others[:1], 0)):
        with pytest.warns(DataWarning, match="score of mine is optimistic"):
            cita_sweep.benchmark(images, tmp_path / name, seed=seed, **tuned, **data)
        row = invoke("info", tmp_path / name).stdout.splitlines()[4]
        assert row.index("(optimistic)") < row.index("*") == len(row) - 1
        invoke("export", tmp_path / name, "--out", tmp_path / "t.csv")
        assert pd.read_csv(tmp_path / "t.csv").optimistic.tolist() == [True, False]


@pytest.mark.slow
def test_several_sweeps_are_compared_and_repaired_without_them(swept, images, tmp_path):
    other = tmp_path / "other.zarr"
    cita_sweep.sweep(images, other, nu=5, gamma="0.1,0.2", iterations=6)
    options = flags(out=tmp_path / "b", methods="glcm", conditions="clean,rotation-paper")
    invoke("benchmark", images, *options, "--from-sweep", swept, "--from-sweep", other)
    result = load(tmp_path / "b")
    assert result.optimistic.values.tolist() == [[False, True], [False, True], [False, False]]
    for rates, sweep in zip(result.fold_success_rate[:, :2, 0].T, (swept, other), strict=True):
        np.testing.assert_array_equal(rates, load(sweep).nested_success_rate)
    assert result.feature_count[0] == open_results(swept).peak()["iterations"]
    shutil.rmtree(other)
    shutil.rmtree(tmp_path / "b/success_rate/c")
    invoke("verify", "--repair", tmp_path / "b")
    xr.testing.assert_equal(load(tmp_path / "b"), result)


def test_unequal_classes_show_the_balanced_and_the_majority_rate(tmp_path):
    write_classes(tmp_path / "in", "ab", 30)
    for extra in sorted((tmp_path / "in/b").iterdir())[6:]:
        extra.unlink()
    data = (tmp_path / "in", "--folds=3")
    output = invoke(
        "sweep", *data, *flags(out=tmp_path / "s", metric="balanced", priors="equal", **GRID)
    ).stdout
    result = load(tmp_path / "s")
    assert f"balanced {result.balanced_success_rate.max():.1f}" in output
    assert "83.3 % (the majority rate)" in output
    assert (result.optimal_iterations == result.balanced_success_rate.argmax("iteration") + 1).all()
    options = flags(out=tmp_path / "b", methods="glcm", from_sweep=tmp_path / "s", shrinkage=1e-8)
    output = invoke("benchmark", *data, *options).stdout
    assert f"clean, balanced  {result.nested_balanced_success_rate.mean():.1f}" in output
    invoke("export", tmp_path / "b", "--out", tmp_path / "t.tex")
    assert all(part in (tmp_path / "t.tex").read_text() for part in ("marks the best", "83.3"))
    with pytest.raises(InputError, match="`priors`: the store has equal"):
        cita_sweep.sweep(tmp_path / "in", tmp_path / "s", folds=3, metric="balanced", **GRID)
