"""A model of masks makes a map that gives each pixel its class."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from toolz import partition_all

from cita_sweep.descriptors.dense import STRIDES_PER_WINDOW, Dense, Piece, has_dense_form
from cita_sweep.descriptors.layers import PROBE_SPACING
from cita_sweep.engine.job import Task, Values
from cita_sweep.errors import InputError, option
from cita_sweep.images.pixels.reduction import nearest_places
from cita_sweep.images.rasters.raster import Canvas, Raster
from cita_sweep.runs.maps.mapper import (
    SECONDS_PER_DENSE_PIXEL,
    SECONDS_PER_WINDOW_PIXEL,
    Geometry,
    Part,
)
from cita_sweep.runs.models.predictor import Predictor
from cita_sweep.scoring.maps.segmenting import probe_places
from cita_sweep.store.access import Store
from cita_sweep.store.schema.layout import PIXEL_MAP, Layout


@dataclass(frozen=True)
class PixelMapper:
    predictor: Predictor
    block_size: int

    @classmethod
    def of(cls, predictor: Predictor, stride: Any, block_size: int | None) -> "PixelMapper":
        if stride is not None:
            raise InputError(
                f"This model was trained on masks, and maps every pixel. Drop {option('stride')}."
            )
        return cls(predictor, block_size or 1)

    def require_fit(self, raster: Raster) -> None:
        """Accept the image, since one of any size can be mapped."""

    def rough_seconds(self, raster: Raster) -> float:
        sliding = STRIDES_PER_WINDOW**2 * SECONDS_PER_WINDOW_PIXEL
        rate = SECONDS_PER_DENSE_PIXEL if has_dense_form(self._dense.descriptor) else sliding
        return rate * math.prod(raster.facts.shape[1:3])

    def geometry(self, raster: Raster, root: Mapping[str, Any] | None) -> Geometry:
        coordinates = {}
        for axis, start, length in zip(
            "yx", (raster.margins.top, raster.margins.left), raster.facts.shape[1:3], strict=True
        ):
            coordinates[axis] = start + np.arange(length)
            coordinates[f"probe_{axis}"] = start + probe_places(range(length))
        sizes = {name: len(values) for name, values in coordinates.items()}
        legend = self.predictor.model.legend
        attributes = {"legend": legend and legend.as_data()}
        return Geometry(Layout(PIXEL_MAP, sizes, self._dense.piece_side), attributes, coordinates)

    def parts(
        self, name: str, canvas: Canvas, store: Store, tasks: list[Task]
    ) -> Iterator[list[Part]]:
        dense, sizes = self._dense, store.layout.sizes
        pieces = {
            (piece.rows.start // dense.piece_side, piece.columns.start // dense.piece_side): piece
            for piece in dense.pieces((sizes["y"], sizes["x"]))
        }

        def part(task: Task) -> Part:
            piece = pieces[task.cell[0], task.cell[1]]
            read = canvas.part(*piece.context)
            return Part(task, partial(self._classify, name, read, piece, canvas.histogram))

        return map(list, partition_all(self.block_size, map(part, tasks)))

    def summarise(self, store: Store) -> Values:
        """Return the areas, counted by pieces, since a large image would fill the memory."""
        layout, sizes = store.layout, store.layout.sizes
        rows, columns = (nearest_places(sizes[axis], sizes[f"picture_{axis}"]) for axis in "yx")
        small = np.empty((len(rows), len(columns)), np.int8)
        pixels, unknown = np.zeros((2, sizes["class"]), np.int64)
        for _, cell in layout.chunks(layout.variable("class_index")):
            classes = store.read("class_index", cell)
            is_unknown = store.read("novelty", cell) > self.predictor.model.threshold
            pixels += np.bincount(classes.ravel(), minlength=len(pixels))
            probes = np.ix_(*(np.arange(side) // PROBE_SPACING for side in classes.shape))
            unknown += np.bincount(classes[is_unknown[probes]], minlength=len(pixels))
            (down, y), (across, x) = (np.divmod(at, layout.block_size) for at in (rows, columns))
            here = down == cell[0], across == cell[1]
            small[np.ix_(*here)] = classes[np.ix_(y[here[0]], x[here[1]])]
        return {"picture_classes": small, "unknown_pixels": unknown, "pixels": pixels}

    @property
    def _dense(self) -> Dense:
        segmenter = self.predictor.segmenter
        return segmenter.method.dense(segmenter.window)

    def _classify(
        self, name: str, read: Callable[[], np.ndarray], piece: Piece, histogram: np.ndarray
    ) -> Values:
        classes, probes = self.predictor.segmenter.piece(read(), piece, histogram, name)
        probability, novelty = self.predictor.model.assess(probes)
        return {"novelty": novelty, "probability": probability, "class_index": classes}
