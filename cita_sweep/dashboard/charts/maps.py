"""Build the charts of a map."""

from functools import lru_cache

import numpy as np
import pandas as pd

from cita_sweep.dashboard.charts.kinds import Chart, Overlay, Ranking
from cita_sweep.dashboard.charts.style import Axis
from cita_sweep.images.masks.colours import ALARM, OPACITY, colours_of
from cita_sweep.store.results.maps import MapResults, format_area

_UNFINISHED = "Missing: the classes come when the whole image is done."


def facts(results: MapResults) -> dict[str, str]:
    settings = results.attributes
    found = {"Image, pixels": "{1:,}×{0:,}".format(*settings["image_size"])}
    if "window" in settings:
        found |= {"Window": "{1:,}×{0:,}".format(*settings["window"])}
        found |= {"Stride": str(settings["stride"])}
    if results.pixel_sides:
        found["Pixel size"] = str(results.pixel_sides)
    found["Classes"] = f"{results.sizes['class']:,}"
    if not results.complete:
        return found | {"Unfinished": "no classes yet"}
    largest = results.shares().sort_values("share").iloc[-1]
    return {
        "Largest share": f"{largest['class']}, {largest['share']:.1f} %",
        "Unknown area": f"{results.unknown_share:.1f} %",
    } | found


@lru_cache(maxsize=4)
def _areas(results: MapResults) -> pd.DataFrame:
    """Return each class's share and colour, and then the unknown's if it is apart."""
    table, count = results.shares(), results.sizes["class"]
    colours = colours_of(count)
    if not results.legend:  # of many classes, the largest get the clearest colours
        ranks = table["share"][:count].rank(method="first", ascending=False).astype(int)
        colours = [*(colours[rank - 1] for rank in ranks), ALARM]
    return table.assign(colour=colours)


@lru_cache(maxsize=4)
def overlay(results: MapResults) -> Overlay:
    top, left, height, width = results.attributes["region"]
    names, colours = ["unknown"], [ALARM]
    layer: np.ndarray = np.empty((0, 0), np.int32)
    if results.complete:
        names, colours = (_areas(results)[name].tolist() for name in ("class", "colour"))
        layer = results.picture_classes().astype(np.int32) % len(names)

    def places() -> pd.DataFrame:
        """Return a row for each window, or for each probe of a pixel map."""
        y, x = (results[f"probe_{axis}" if results.legend else axis] for axis in "yx")
        labels = np.array(names, object)[results.coarse_classes().ravel()] if layer.size else None
        index = pd.MultiIndex.from_product([y, x], names=["y", "x"])
        return pd.DataFrame({"label": labels}, index).reset_index()

    return Overlay(
        "map",
        "The image under its classes",
        Axis("x", "x (pixels)"),
        Axis("y", "y (pixels)"),
        (left, top, width, height),
        results["picture"],
        layer.astype(np.uint8 if len(names) <= 256 else np.int32),
        names,
        colours,
        OPACITY,
        places,
        "" if results.complete else _UNFINISHED,
    )


def shares(results: MapResults) -> Ranking:
    table = pd.DataFrame(columns=["class", "share", "pixels", "colour"])
    if results.complete:
        table = _areas(results).sort_values("share", ascending=False, kind="stable")
    return Ranking(
        "shares",
        "Share of the area (%)",
        Axis("share", "Share of the area (%)"),
        Axis("class", "Class"),
        table["class"].tolist(),
        table["share"].to_numpy(float),
        [f"{format_area(area)} µm²" for area in table["area_um2"]]
        if "area_um2" in table
        else [f"{pixels:,} pixels" for pixels in table["pixels"]],
        table["colour"].tolist(),
        max(table["share"], default=100),
        remark="" if results.complete else _UNFINISHED,
    )


def all_charts(results: MapResults) -> list[Chart]:
    return [overlay(results), *([shares(results)] if results.complete else [])]
