"""What the charts of a sweep say, without a browser."""

import io

import numpy as np
import pytest
from helpers import load, write_classes
from scipy import stats

import cita_sweep
from cita_sweep import InputError, dashboard
from cita_sweep.dashboard.charts import corrosion, sweep
from cita_sweep.dashboard.charts.kinds import Grid
from cita_sweep.dashboard.charts.landscape import Landscape, OptionAxis
from cita_sweep.dashboard.charts.style import Axis
from cita_sweep.dashboard.export import figures
from cita_sweep.dashboard.markup import summary
from cita_sweep.store.results import open_results

AXIS = Axis("a", "a")


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([10, 35, 49, 75, 77, 78, 80, 81, 83], (75, 83)),
        ([10, 20, 80, 83], (80, 83)),
        ([70, 75, 80], (70, 80)),
        ([20, 100, 100], (95, 100)),
        ([50, 50, np.nan], (49, 51)),
        ([np.nan], (0, 1)),
    ],
)
def test_hopeless_cells_do_not_use_up_the_colours(values, expected):
    grid = Grid("", "", AXIS, AXIS, AXIS, [], [], np.array([values], float), favours_top=True)
    assert grid.colour_range() == expected


@pytest.mark.parametrize(
    ("name", "values", "ways"),
    [
        ("nu", (0, 1, 2), [0, 0, 1]),
        ("gamma", (0.1, 0.5, 1), [-1, 0, 0]),
        ("count", (4,), [0]),
        ("kind", ("a", "b"), [0, 0]),
        ("flag", (False, True), [0, 0]),
    ],
)
def test_an_edge_is_where_a_wider_grid_could_go_on(name, values, ways):
    option = OptionAxis(name, list(map(str, values)), values, AXIS, is_steps=False)
    assert [option.way_out(place) for place in range(len(values))] == ways


def test_cells_are_tied_by_the_corrected_paired_test(swept):
    land, folds = Landscape(open_results(swept)), load(swept).fold_success_rate.values
    grids = [sweep.rate_surface(land, (0, 1), {2: step}) for step in range(12)]
    verdicts = set()
    for nu, gamma, step in np.ndindex(land.rates.shape):
        gaps = folds[:, *land.best] - folds[:, nu, gamma, step]
        if np.ptp(gaps):
            t = abs(gaps.mean()) / np.sqrt(gaps.var(ddof=1) * (1 / 10 + 1 / 9))
            verdicts.add(is_tied := bool(2 * stats.t.sf(t, 9) >= 0.05))
            assert ((nu, gamma) in grids[step].tied) == is_tied
    assert verdicts == {True, False}


def test_dropped_cells_show_as_dropped_and_the_sweep_as_finished(client, tmp_path):
    images = write_classes(tmp_path / "images", count=40, shape=(12, 12))
    grid = {"nu": "0:3", "gamma": "0.02:0.08:0.02", "iterations": 4}
    cita_sweep.sweep(images, tmp_path / "s.zarr", **grid, search="halving", folds=3)
    results = open_results(tmp_path / "s.zarr")
    charts = list(sweep.all_charts(Landscape(results), {}))
    labels = np.array([charts[0].label(place) for place in np.ndindex(4, 4)]).reshape(4, 4)
    assert results.dropped.any()
    np.testing.assert_array_equal(labels == "dropped", results.dropped)
    assert "missing" not in labels
    assert "Unfinished" not in summary.headline(results)
    for chart in charts[:3]:
        figures.save(chart, io.BytesIO(), "svg")
    nu, gamma = np.argwhere(results.dropped)[0]
    shown = dashboard.view(tmp_path / "s.zarr", "errors", nu=nu, gamma=results["gamma"][gamma])
    assert any(
        "Halving dropped this setting" in str(getattr(p, "content", "")) for p in shown.select()
    )


def test_corrosion_opens_on_an_image_with_something_to_corrode(client, tmp_path):
    images = np.full((6, 8, 8), 128, np.uint8) + np.arange(6, dtype=np.uint8)[:, None, None]
    images[4] = np.random.default_rng(0).integers(256, size=(8, 8))
    settings = {"nu": 1, "gamma": 0.05, "iterations": 2, "folds": 3}
    cita_sweep.sweep(images, tmp_path / "s.zarr", labels=list("aaabbb"), **settings)
    assert corrosion.example_image(open_results(tmp_path / "s.zarr")) == 4


def test_a_notebook_view_refuses_a_field_that_does_not_exist(swept):
    with pytest.raises(InputError, match="gama"):
        dashboard.view(swept, "cell", gama=0.05)
