"""This module reads the results of a map."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cita_sweep.images.masks.legend import Legend
from cita_sweep.images.pixels.pixel_size import PixelSides
from cita_sweep.images.pixels.reduction import nearest_places
from cita_sweep.io.text_tables import to_text
from cita_sweep.store.access import array_metadata
from cita_sweep.store.results.snapshot import Snapshot

if TYPE_CHECKING:
    import pandas as pd


def has_flush_windows(root: Mapping[str, Any] | None) -> bool:
    """Return False only for a map whose sizes show that it lacks a last window at each edge."""
    if root is None or "window" not in root["attributes"] or not array_metadata(root):
        return True
    attributes = root["attributes"]
    sides = zip(attributes["region"][2:], attributes["window"], strict=True)
    counts = [len(window_starts(length, window, attributes["stride"])) for length, window in sides]
    return counts == [array_metadata(root)[name]["shape"][0] for name in ("y", "x")]


def label_values(legend: Legend | None, classes: int) -> np.ndarray:
    """Return a label image's value for each class, and last for none: by default their numbers."""
    if legend:
        return legend.pixel_values()
    dtype = np.uint8 if classes < 256 else np.uint16
    return np.array([*range(classes), np.iinfo(dtype).max], dtype)


class MapResults(Snapshot, ABC):
    legend: Legend | None = None

    @abstractmethod
    def classes_in(self, rows: slice) -> np.ndarray:
        """Return each pixel's place in `class_name`, or -1, for these rows of the mapped region."""

    @abstractmethod
    def picture_classes(self) -> np.ndarray:
        """Return the class of each pixel of `picture`."""

    @abstractmethod
    def coarse_classes(self) -> np.ndarray:
        """Return the class of each window, or of each probe."""

    @property
    @abstractmethod
    def unknown_share(self) -> float: ...

    @abstractmethod
    def _pixels(self) -> dict[str, int]: ...

    @abstractmethod
    def _method_text(self) -> str: ...

    @property
    def pixel_sides(self) -> PixelSides | None:
        """Return a pixel's height and width. The store holds both only if they differ."""
        size = self.attributes.get("pixel_size")
        return PixelSides.of(*(self.attributes.get("pixel_sides") or (size, size)))

    def shares(self) -> "pd.DataFrame":
        """Return each class's area in per cent, in pixels, and in µm² if the scale is known."""
        import pandas as pd

        counts = self._pixels()
        pixels = np.array(list(counts.values()))
        table = {"class": list(counts), "share": 100 * pixels / pixels.sum(), "pixels": pixels}
        if sides := self.pixel_sides:
            table["area_um2"] = pixels * (sides.height * sides.width)
        return pd.DataFrame(table)

    def summary(self) -> dict[str, Any]:
        shares = self.shares().to_dict("records") if self.complete else None
        return {**super().summary(), "shares": shares}

    def description(self) -> str:
        if not self.complete:
            return self._method_text()
        table = self.shares()
        table["share"] = table["share"].map("{:.2f} %".format)
        if "area_um2" in table:
            table["area_um2"] = table["area_um2"].map(format_area)
        headings = {"share": "share of area", "area_um2": "area, µm²"}
        return f"{self._method_text()}\n{to_text(table.rename(columns=headings))}".rstrip()


class WindowMapResults(MapResults):
    """A map of windows gives the unknown area to no class, but to the last row of `shares`."""

    @cached_property
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows and columns where the nearest window changes, and the region's ends."""
        top, left, height, width = self.attributes["region"]

        def along(centres: np.ndarray, start: int, length: int) -> np.ndarray:
            return np.r_[start, np.floor((centres[:-1] + centres[1:]) / 2), start + length]

        return along(self["y"], top, height).astype(int), along(self["x"], left, width).astype(int)

    def classes_in(self, rows: slice) -> np.ndarray:
        height, width = self.attributes["region"][2:]
        return self._classes_at(np.arange(height)[rows], np.arange(width))

    def picture_classes(self) -> np.ndarray:
        return self._classes_at(
            *map(nearest_places, self.attributes["region"][2:], self["picture"].shape)
        )

    def coarse_classes(self) -> np.ndarray:
        return self["class_index"]

    @property
    def unknown_share(self) -> float:
        return float(self.shares()["share"].iloc[-1])

    def summary(self) -> dict[str, Any]:
        return {**super().summary(), "windows": self.sizes["y"] * self.sizes["x"]}

    def _classes_at(self, *places: np.ndarray) -> np.ndarray:
        windows = (
            np.searchsorted(edges - edges[0], own, side="right") - 1
            for edges, own in zip(self.edges, places, strict=True)
        )
        return self["class_index"][np.ix_(*windows)]

    def _pixels(self) -> dict[str, int]:
        names, areas = self["class_name"].tolist(), np.outer(*map(np.diff, self.edges))
        unknown = "unknown"
        while unknown in names:
            unknown = f"({unknown})"
        slots = self["class_index"].ravel() % (len(names) + 1)
        pixels = np.bincount(slots, areas.ravel(), len(names) + 1).astype(int)
        return dict(zip([*names, unknown], pixels, strict=True))

    def _method_text(self) -> str:
        (height, width), stride = self.attributes["window"], self.attributes["stride"]
        return (
            f"{self.sizes['x']:,}×{self.sizes['y']:,} windows of {width}×{height} pixels, "
            f"{stride} apart"
        )


class PixelMapResults(MapResults):
    """A map of pixels gives even an unknown pixel a class, so the shares add up to the image."""

    def __init__(self, location: str, root: dict[str, Any]) -> None:
        super().__init__(location, root)
        self.legend = Legend.from_data(self.attributes["legend"])

    @property
    def unknown_share(self) -> float:
        return float(100 * self["unknown_pixels"].sum() / self["pixels"].sum())

    def classes_in(self, rows: slice) -> np.ndarray:
        return self.store.select("class_index", rows)

    def picture_classes(self) -> np.ndarray:
        return self["picture_classes"]

    def coarse_classes(self) -> np.ndarray:
        places = (self[f"probe_{axis}"] - self[axis][0] for axis in "yx")
        return self.store.select("class_index", tuple(places))

    def summary(self) -> dict[str, Any]:
        return {**super().summary(), "unknown_share": self.unknown_share if self.complete else None}

    def description(self) -> str:
        if not self.complete:
            return super().description()
        return (
            f"{super().description()}\nUnknown: {self.unknown_share:.1f} % of the area is unlike "
            "the training images. It is also counted in its likeliest class."
        )

    def _pixels(self) -> dict[str, int]:
        return dict(zip(self["class_name"].tolist(), self["pixels"], strict=True))

    def _method_text(self) -> str:
        return f"{self.sizes['x']:,}×{self.sizes['y']:,} pixels"


def format_area(area: float) -> str:
    return f"{area:,.0f}" if area >= 1000 else f"{area:.4g}"


def window_starts(length: int, window: int, stride: int, flush: bool = True) -> list[int]:
    """Return the windows' starts. With `flush`, one more covers any remainder at the edge."""
    last = length - window
    starts = list(range(0, last + 1, stride))
    if flush and last % stride:
        starts.append(last)
    return starts
