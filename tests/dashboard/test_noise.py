"""Charts must not make the noise of the folds look like a finding."""

import numpy as np
import pytest
import zarr
from helpers import write_classes

import cita_sweep
from cita_sweep.dashboard.charts import sweep
from cita_sweep.dashboard.charts.kinds import Curves, Series
from cita_sweep.dashboard.charts.landscape import Landscape
from cita_sweep.dashboard.charts.style import Axis
from cita_sweep.dashboard.markup import summary
from cita_sweep.dashboard.plots import plot_of
from cita_sweep.store.results import open_sweep

NU, GAMMA = np.indices((3, 3))


@pytest.fixture(scope="module")
def template(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("noise")
    images = write_classes(folder / "images", count=100, shape=(8, 8))
    grid = {"nu": "1:3", "gamma": "0.02,0.04,0.06", "iterations": 1}
    cita_sweep.sweep(images, folder / "s.zarr", **grid, nested=False)
    return folder / "s.zarr"


def landscape(store, rates):
    """The sweep with these rates, around which each setting's folds vary by two points."""
    wobble = np.random.default_rng(0).normal(0, 2, (10, 3, 3))
    group = zarr.open_group(store, mode="r+", use_consolidated=False)
    group["fold_success_rate"][..., 0] = rates + wobble - wobble.mean(axis=0)
    group["success_rate"][..., 0] = group["best_success_rate"][:] = rates
    return Landscape(open_sweep(store))


def has_3d(land):
    return any(chart.name.endswith("-3d") for chart in sweep.all_charts(land, {}))


def test_a_tenth_of_a_point_is_no_slope_no_surface_and_no_reason_for_a_wider_grid(template):
    land = landscape(template, 90 + 0.1 * ((NU == 2) & (GAMMA == 2)))
    surface = sweep.rate_surface(land, (0, 1), {})
    assert 0.1 / np.ptp(surface.colour_range()) < 0.02
    assert "No setting here differs" in surface.remark
    assert "No setting differs" in summary.headline(land.results)
    assert "wider grid" not in summary.headline(land.results)
    assert not has_3d(land)
    assert not surface.edges


def test_a_real_slope_has_a_surface_and_an_edge_only_where_it_still_rises(template):
    land = landscape(template, 60.0 + 15 * NU + 0.1 * GAMMA)
    surface = sweep.rate_surface(land, (0, 1), {})
    assert 15 / np.ptp(surface.colour_range()) > 0.4
    assert "No setting" not in surface.remark + summary.headline(land.results)
    assert "edge (nu 3), so a wider grid" in summary.headline(land.results)
    assert has_3d(land)


def test_two_values_of_an_option_make_no_surface(swept):
    assert not has_3d(Landscape(open_sweep(swept)))


@pytest.mark.parametrize("times", [(1.1, 1.3), (0.6, 0.9), (3, 3), (0.2, 40)])
def test_a_time_axis_always_has_numbers(times):
    series = [Series(str(at), [time], [90], "black", "points") for at, time in enumerate(times)]
    axis = Axis("ms", "ms", log=True)
    figure = plot_of(Curves("cost", "", axis, axis, series)).figure
    start, end = figure.x_range.start, figure.x_range.end
    assert start < min(times) <= max(times) < end
    assert sum(start <= tick <= end for tick in figure.xaxis[0].ticker.ticks) >= 2
