"""Regions are the images, or strips of one, that were scored against masks, pixel by pixel."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cita_sweep.images.masks.legend import Legend
from cita_sweep.images.pixels.reduction import nearest, reduced
from cita_sweep.io import files
from cita_sweep.scoring.maps.overlap import pixel_figures
from cita_sweep.store.access import chunk_key
from cita_sweep.store.results.snapshot import Snapshot
from cita_sweep.store.schema.layout import Cell

SIDE = 512


def sizes_of(regions: int, classes: int) -> dict[str, int]:
    fixed = {"region_y": SIDE, "region_x": SIDE, "rgb": 3, "side": 2, "edge": 4}
    return {**fixed, "region": regions, "class": classes, "predicted_class": classes}


class Pictures(NamedTuple):
    image: np.ndarray
    mask: np.ndarray  # classes; -1 where unlabelled
    prediction: np.ndarray


def region_variables(
    frame: np.ndarray, mask: np.ndarray, predictions: list[np.ndarray], shape: tuple[int, ...]
) -> dict[str, Any]:
    """Return one region's pictures. `shape` arranges the predictions, one for each scored cell."""
    image = reduced(frame, SIDE)
    height, width = image.shape[:2]
    padding = (0, SIDE - height), (0, SIDE - width)

    def fitted(classes: np.ndarray) -> np.ndarray:
        return np.pad(nearest(classes, image.shape), padding, constant_values=-1)

    return {
        "region_image": np.pad(image, (*padding, (0, 0))),
        "region_shape": (height, width),
        "region_mask": fitted(mask),
        "region_prediction": np.reshape(list(map(fitted, predictions)), (*shape, SIDE, SIDE)),
    }


class Regions:
    """A benchmark has a prediction for each `cell`; any other store has one, at `()`."""

    def __init__(self, results: Snapshot) -> None:
        self.results, self._store = results, results.store
        self.classes: list[str] = results["class_name"].tolist()
        self.legend = Legend.from_data(results.attributes["legend"])

    @cached_property
    def complete(self) -> bool:
        layout = self._store.layout
        keys = list(map(chunk_key, layout.chunks(layout.variable("confusion"))))
        return len(files.existing(self._store.location, keys)) == len(keys)

    @cached_property
    def names(self) -> list[str]:
        sources, boxes = self.results["region_source"].tolist(), self.results["region_box"]
        if len(set(sources)) == len(sources):
            return sources
        return [
            f"{source}, x {left} to {right}, y {top} to {bottom}"
            for source, (top, left, bottom, right) in zip(sources, boxes, strict=True)
        ]

    def figures(self, cell: Cell = ()) -> dict[str, Any]:
        return pixel_figures(
            np.moveaxis(self.results["confusion"], 0, -3)[cell], self.classes, self.names
        )

    def summary(self) -> Any:
        """Return the figures, or a benchmark's list of them, or None until the run is complete."""
        results = self.results
        if not results.complete:
            return None
        if results.attributes["kind"] != "benchmark":
            return self.figures()
        methods, conditions = results["method"].tolist(), results["condition"].tolist()
        return [
            {"method": methods[m], "condition": conditions[c], **self.figures((m, c))}
            for m, c in np.ndindex(len(methods), len(conditions))
        ]

    def pictures(self, name: str, cell: Cell = ()) -> Pictures | None:
        """Return a region's pictures, or None in a copy that has only the scores."""
        if not self.results.has("region_image"):
            return None
        at = (self.names.index(name),)
        height, width = self._store.read("region_shape", at)
        image, mask, predictions = (
            self._store.read(f"region_{part}", at) for part in Pictures._fields
        )
        return Pictures(*(part[:height, :width] for part in (image, mask, predictions[cell])))


class EvaluationResults(Snapshot):
    """These are the results of evaluating a model against masks."""

    @cached_property
    def regions(self) -> Regions:
        return Regions(self)

    @property
    def complete(self) -> bool:
        return self.regions.complete

    def summary(self) -> dict[str, Any]:
        return {**super().summary(), "held_out_pixels": self.regions.summary()}
