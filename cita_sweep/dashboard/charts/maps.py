"""The charts of a map."""

from colorsys import hls_to_rgb
from functools import lru_cache

import numpy as np
import pandas as pd

from cita_sweep.dashboard.charts.kinds import Chart, Overlay, Ranking
from cita_sweep.dashboard.charts.style import Axis
from cita_sweep.store.maps import MapResults

OPACITY = 0.45
MOST_PIXELS = 2048  # of the classes' layer, along a side
# Hues that stay apart when they are half transparent; red is for the unknown alone.
_CLEAR = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#F0E442", "#7B2FBE", "#17D0E0", "#8C564B")
_UNKNOWN = "#FF1030"
_UNFINISHED = "Missing: the classes come when every window is done."


def facts(results: MapResults) -> dict[str, str]:
    settings = results.attributes
    found = {
        name: "{1:,}×{0:,}".format(*settings[key])
        for name, key in (("Image, pixels", "image_size"), ("Window", "window"))
    }
    found |= {"Stride": str(settings["stride"]), "Classes": f"{results.sizes['class']:,}"}
    if not results.complete:
        return found | {"Unfinished": "no classes yet"}
    return found | {"Unknown area": f"{_areas(results)['share'].iloc[-1]:.1f} %"}


@lru_cache(maxsize=4)
def _areas(results: MapResults) -> pd.DataFrame:
    """Each class's share and colour, the unknown last. The largest get the clearest colours."""
    table = results.shares()
    hues = (hls_to_rgb(0.1 + 0.8 * (0.618 * at % 1), 0.7, 0.7) for at in range(len(table)))
    colours = [*_CLEAR, *("#" + bytes(round(255 * part) for part in hue).hex() for hue in hues)]
    ranks = table["share"][:-1].rank(method="first", ascending=False).astype(int)
    return table.assign(colour=[*(colours[rank - 1] for rank in ranks), _UNKNOWN])


@lru_cache(maxsize=4)
def overlay(results: MapResults) -> Overlay:
    top, left, height, width = results.attributes["region"]
    names, colours, layer = ["unknown"], [_UNKNOWN], np.empty((0, 0), np.int16)
    if results.complete:
        names, colours = (_areas(results)[name].tolist() for name in ("class", "colour"))
        layer = results["class_index"][np.ix_(*map(_nearest_windows, results.edges))] % len(names)

    def windows() -> pd.DataFrame:
        places = pd.MultiIndex.from_product([results["y"], results["x"]], names=["y", "x"])
        labels = np.array(names, object)[results["class_index"].ravel()] if layer.size else None
        return pd.DataFrame({"label": labels}, places).reset_index()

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
        windows,
        "" if results.complete else _UNFINISHED,
    )


def _nearest_windows(edges: np.ndarray) -> np.ndarray:
    """For each pixel of the layer along one side."""
    count = min(edges[-1] - edges[0], MOST_PIXELS)
    centres = edges[0] + (np.arange(count) + 0.5) * (edges[-1] - edges[0]) / count
    return np.searchsorted(edges, centres, side="right") - 1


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
        [f"{pixels:,} pixels" for pixels in table["pixels"]],
        table["colour"].tolist(),
        max(table["share"], default=100),
        remark="" if results.complete else _UNFINISHED,
    )


def all_charts(results: MapResults) -> list[Chart]:
    return [overlay(results), *([shares(results)] if results.complete else [])]
