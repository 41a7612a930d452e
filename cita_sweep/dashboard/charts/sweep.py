"""Build the charts of a sweep, whatever its options."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from cita_sweep.dashboard.charts.kinds import Chart, Curves, Grid, Ranking, Series
from cita_sweep.dashboard.charts.landscape import Landscape, Pins, Plane, Point, line_through
from cita_sweep.dashboard.charts.style import ACCENT, PALETTE, RATES, Axis, majority
from cita_sweep.scoring.statistics import choosing

Axes = tuple[int, int]  # the options along y and x

NOISES_SPANNED = 3  # by the colours of a surface, at least
_LEVEL = "No setting here differs from the chosen one by more than the noise of the folds."


def rate_surface(land: Landscape, axes: Axes, pins: Pins, selected: Point | None = None) -> Grid:
    """Chart the rate over two options. The others are fixed, or else at their best in each cell."""
    (y, x), (rows, columns) = axes, (land.options[axis] for axis in axes)
    plane, rate = land.plane(axes, pins), RATES[land.metric]
    others = {
        at: option
        for at, option in enumerate(land.options)
        if at not in axes and (len(option.labels) > 1 or option.is_steps)
    }
    where = [option.at(pins[at]) for at, option in others.items() if at in pins]
    if free := [option.title for at, option in others.items() if at not in pins]:
        where.append(
            f"the {'optimal' if land.options[-1].is_steps else 'best'} {' and '.join(free)}"
        )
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
        edges=[(way, 0) if at == y else (0, way) for at, way in land.edges.items() if at in axes],
        favours_top=True,
        least_span=NOISES_SPANNED * land.noise,
        remark=_remark(land, axes, plane),
    )


def _remark(land: Landscape, axes: Axes, plane: Plane) -> str:
    remarks = [_LEVEL] if land.is_level(plane) else []
    if land.best:
        shown, own = plane.rates[land.best[axes[0]], land.best[axes[1]]], land.rates[land.best]
        if shown > own + 0.05:
            remarks.append(
                f"The framed square gives its highest rate. The chosen setting has {own:.1f} %."
            )
    return " ".join(remarks)


def choice_surface(
    land: Landscape, axes: Axes, along: int, pins: Pins, selected: Point | None = None
) -> Grid:
    """Chart the best value of a third option, for each cell of the surface."""
    option, free = land.options[along], {at: pin for at, pin in pins.items() if at != along}
    plane = land.plane(axes, free)
    name = option.title
    return replace(
        rate_surface(land, axes, free, selected),
        name=f"optimal-{name}",
        title=f"Optimal {name}" if option.is_steps else f"Best value of {name}",
        z=Axis(f"optimal_{name}", option.axis.title),
        values=np.where(np.isnan(plane.rates), np.nan, plane.points[..., along] + option.is_steps),
        levels=() if option.is_steps else option.labels,
        colour_map="cividis",
        decimals=0,
        tied=(),
        favours_top=False,
        least_span=0,
        remark="",
    )


def in_three_dimensions(grid: Grid) -> Grid:
    title = f"{grid.title}, in 3-D"
    return replace(
        grid, name=f"{grid.name}-3d", title=title, style="surface", selected=None, remark=""
    )


def rate_curve(land: Landscape, point: Point, along: int) -> Curves:
    """Chart the rate along one option, with the others as at `point`."""
    option, others = land.options[along], land.describe(point, without=along)
    rate, level = RATES[land.metric], majority(land.results, land.metric)
    title = rate.title.removesuffix(" (%)") + (f" at {others}" if others else f" by {option.name}")
    line = line_through(point, along)
    x = np.arange(len(option.labels)) + 1 if option.is_steps else np.array(option.labels, object)
    ticks = {} if option.is_steps else {label: label for label in option.labels}
    gaps = "Halving dropped the values that have no point." if land.dropped[line].any() else ""
    chart = Curves("rate-curve", title, option.axis, rate, [], ticks, remark=gaps)
    if np.isnan(rates := land.rates[line]).all():
        return replace(chart, remark=land.absence(point))
    folds, best = land.folds_along(point, along, land.metric), int(np.nanargmax(rates))
    word = "Highest"
    if land.best and line_through(land.best, along) == line:
        best, word = land.best[along], "Chosen"
    name = "Rate ± its deviation over the folds" if len(folds) > 1 else "Test set"
    look = Series(name, x, rates, PALETTE[0], "line" if option.is_steps else "dotted")
    series = [replace(look, spread=choosing.deviation(folds))]
    for metric in land.other_metrics:
        other = land.rates_along(point, along, metric)
        series.append(replace(look, name=f"{metric.title()} rate", y=other, colour=PALETTE[2]))
    name = f"{word}: {rates[best]:.1f} % at {x[best]}"
    series.append(Series(name, x[[best]], rates[[best]], ACCENT, "points"))
    if option.is_steps and len(folds) > 1:
        enough = choosing.fewest_within_one_error(folds, rates)
        name = f"Fewest iterations that do nearly as well: {enough}"
        series.append(Series(name, [enough], [rates[enough - 1]], PALETTE[1], "points"))
    return replace(chart, series=series, majority=level)


def importance(land: Landscape) -> Ranking:
    """Chart what the worst value of each option costs, when the others are at their best."""
    found = []
    for at in land.varied:
        option, profile = land.options[at], land.profile(at)
        if np.isfinite(profile).sum() > 1:
            low, high = np.nanargmin(profile), np.nanargmax(profile)
            detail = "; ".join(f"{profile[i]:.1f} % at {option.labels[i]}" for i in (low, high))
            found.append((profile[high] - profile[low], option.name, detail))
        else:
            found.append((np.nan, option.name, "under two values scored"))
    found.sort(key=lambda row: -np.nan_to_num(row[0], nan=-1))
    losses = np.array([row[0] for row in found])
    remark = (
        "A bar shows how far the rate falls at that option's worst value. The other options are at "
        f"their best. The noise of the folds is {land.noise:.1f} points."
    )
    if land.dropped.any():
        remark += " Settings that halving dropped do not count."
    return Ranking(
        "importance",
        "How much each option matters",
        Axis("points_lost", "Points lost at its worst value"),
        Axis("option", "Option"),
        [row[1] for row in found],
        losses,
        [row[2] for row in found],
        [PALETTE[0]] * len(found),
        float(np.nansum(np.fmax.reduce(losses, initial=max(NOISES_SPANNED * land.noise, 1)))),
        remark=remark,
    )


def shows_third(land: Landscape, along: int) -> bool:
    """Return whether to chart an option's best value, which is luck where no setting differs."""
    return land.options[along].is_steps or not land.is_flat


def main_charts(land: Landscape, pins: Pins) -> Iterator[Chart]:
    """Yield a report's first charts: the surface, and the optimal iterations or the importance."""
    if land.results.spans_methods:
        return
    if (axes := land.main_axes) is None:
        yield rate_curve(land, land.best_among(pins), land.curve_option(axes))
        return
    yield rate_surface(land, axes, pins)
    if (third := land.third(axes)) is not None and land.options[third].is_steps:
        yield choice_surface(land, axes, third, pins)
    elif land.best:
        yield importance(land)


def all_charts(land: Landscape, pins: Pins) -> list[Chart]:
    """Return the main charts, then every other pair of options and the curves."""
    main = {chart.name: chart for chart in main_charts(land, pins)}
    return [*main.values(), *(chart for chart in _further(land, pins) if chart.name not in main)]


def _further(land: Landscape, pins: Pins) -> Iterator[Chart]:
    point = land.best_among(pins)
    if axes := land.main_axes:
        grids = [rate_surface(land, axes, pins)]
        if (third := land.third(axes)) is not None and shows_third(land, third):
            grids.append(choice_surface(land, axes, third, pins))
        yield from grids
        yield from map(in_three_dimensions, grids if land.is_worth_3d(axes) else ())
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
