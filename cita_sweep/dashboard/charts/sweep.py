"""The charts of a sweep, whatever its options."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from cita_sweep.dashboard.charts.grid import Grid
from cita_sweep.dashboard.charts.kinds import Chart, Curves, Ranking, Series
from cita_sweep.dashboard.charts.landscape import Landscape, Pins, Point, line_through
from cita_sweep.dashboard.charts.scores import majority
from cita_sweep.dashboard.charts.style import ACCENT, PALETTE, RATES, Axis
from cita_sweep.scoring import optimum

Axes = tuple[int, int]  # the options along y and x


def rate_surface(land: Landscape, axes: Axes, pins: Pins, selected: Point | None = None) -> Grid:
    """Options off the axes are at their pins, or else at their best for each cell."""
    (y, x), (rows, columns) = axes, (land.options[axis] for axis in axes)
    plane, rate = land.plane(axes, pins), RATES[land.metric]
    others = {
        at: option
        for at, option in enumerate(land.options)
        if at not in axes and (len(option.labels) > 1 or option.is_steps)
    }
    where = [option.at(pins[at]) for at, option in others.items() if at in pins]
    if free := [option.title for at, option in others.items() if at not in pins]:
        where.append(f"the optimal {' and '.join(free)}")
    return Grid(
        "success-rate",
        rate.title.removesuffix(" (%)") + (f" at {', '.join(where)}" if where else ""),
        columns.axis,
        rows.axis,
        rate,
        columns.labels,
        rows.labels,
        plane.rates,
        best=(land.best[y], land.best[x]) if land.best else None,
        selected=(selected[y], selected[x]) if selected else None,
        tied=land.tied(plane),
        dropped=plane.dropped,
        edges=[(way * (at == y), way * (at == x)) for at, way in land.edges.items() if at in axes],
        favours_top=True,
    )


def choice_surface(
    land: Landscape, axes: Axes, along: int, pins: Pins, selected: Point | None = None
) -> Grid:
    """The best value of a third option, for each cell of the surface."""
    option, free = land.options[along], {at: pin for at, pin in pins.items() if at != along}
    plane = land.plane(axes, free)
    name = option.title
    return replace(
        rate_surface(land, axes, free, selected),
        name=f"optimal-{name}",
        title=f"Optimal {name}",
        z=Axis(f"optimal_{name}", option.axis.title),
        values=np.where(np.isnan(plane.rates), np.nan, plane.points[..., along] + option.is_steps),
        levels=() if option.is_steps else option.labels,
        colour_map="cividis",
        decimals=0,
        tied=(),
        favours_top=False,
    )


def in_three_dimensions(grid: Grid) -> Grid:
    title = f"{grid.title}, in 3-D"
    return replace(grid, name=f"{grid.name}-3d", title=title, style="surface", selected=None)


def rate_curve(land: Landscape, point: Point, along: int) -> Curves:
    """Along one option, with the others as at `point`."""
    option, others = land.options[along], land.describe(point, without=along)
    rate, level = RATES[land.metric], majority(land.results, land.metric)
    title = rate.title.removesuffix(" (%)") + (f" at {others}" if others else f" by {option.name}")
    line = line_through(point, along)
    x = np.arange(len(option.labels)) + 1 if option.is_steps else np.array(option.labels, object)
    dropped = dict(zip(option.labels, land.dropped[line], strict=True))
    ticks = {label: label + " (dropped)" * bool(gone) for label, gone in dropped.items()}
    chart = Curves("rate-curve", title, option.axis, rate, [], {} if option.is_steps else ticks)
    if np.isnan(rates := land.rates[line]).all():
        return replace(chart, remark=land.absence(point))
    folds, best = land.folds_along(point, along, land.metric), int(np.nanargmax(rates))
    if land.best and line_through(land.best, along) == line:
        best = land.best[along]
    name = "Rate ± deviation over folds" if len(folds) > 1 else "Test set"
    look = Series(name, x, rates, PALETTE[0], "line" if option.is_steps else "dotted")
    series = [replace(look, spread=optimum.deviation(folds))]
    for metric in land.other_metrics:
        other = land.rates_along(point, along, metric)
        series.append(replace(look, name=f"{metric.title()} rate", y=other, colour=PALETTE[2]))
    name = f"Best: {rates[best]:.1f} % at {x[best]} (optimistic)"
    series.append(Series(name, x[[best]], rates[[best]], ACCENT, "points"))
    if option.is_steps and len(folds) > 1:
        enough = optimum.fewest_within_one_error(folds, rates)
        name = f"Fewest within one standard error: {enough}"
        series.append(Series(name, [enough], [rates[enough - 1]], PALETTE[1], "points"))
    return replace(chart, series=series, majority=level)


def importance(land: Landscape) -> Ranking:
    """What the worst value of each option costs, when the others make the best of it."""
    found = []
    for at in land.varied:
        option, profile = land.options[at], land.profile(at)
        if np.isfinite(profile).sum() > 1:
            low, high = np.nanargmin(profile), np.nanargmax(profile)
            detail = " to ".join(f"{profile[i]:.1f} % at {option.labels[i]}" for i in (low, high))
            found.append((profile[high] - profile[low], option.name, detail))
        else:
            found.append((np.nan, option.name, "under two values scored"))
    found.sort(key=lambda row: -np.nan_to_num(row[0], nan=-1))
    losses = np.array([row[0] for row in found])
    return Ranking(
        "importance",
        "How much each option matters",
        Axis("points_lost", "Points lost at its worst value"),
        Axis("option", "Option"),
        [row[1] for row in found],
        losses,
        [row[2] for row in found],
        [PALETTE[0]] * len(found),
        float(np.nansum(np.fmax.reduce(losses, initial=1))),
        remark="Points between an option's worst and best value, with the others at their best."
        + " Dropped cells do not count." * bool(land.dropped.any()),
    )


def all_charts(land: Landscape, pins: Pins) -> Iterator[Chart]:
    """For a report: the main surfaces, every other pair of options, and the curves."""
    point = land.best_among(pins)
    if axes := land.main_axes:
        grids = [rate_surface(land, axes, pins)]
        third = land.third(axes)
        grids += [] if third is None else [choice_surface(land, axes, third, pins)]
        yield from grids
        yield from map(in_three_dimensions, grids if land.best else ())
        for y, x in combinations(land.varied, 2):
            if {y, x} != set(axes):
                name = f"success-rate-{land.options[y].name}-{land.options[x].name}"
                yield replace(rate_surface(land, (y, x), pins), name=name)
    if land.best or not axes:
        main = land.curve_option(axes)
        yield rate_curve(land, point, main)
        for at in land.varied:
            if at != main and not land.options[main].is_steps:
                name = f"rate-curve-{land.options[at].name}"
                yield replace(rate_curve(land, point, at), name=name)
    if land.best and land.varied:
        yield importance(land)
