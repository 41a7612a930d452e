"""A model of whole images or tiles makes a map by sliding its window over the image."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cita_sweep import parameters
from cita_sweep.engine.job import Task, Values
from cita_sweep.errors import InputError, option, warn
from cita_sweep.images.rasters.raster import Canvas, Raster
from cita_sweep.runs.maps.mapper import SECONDS_PER_WINDOW_PIXEL, Geometry, Part
from cita_sweep.runs.models.batch_warnings import format_size, training_sizes
from cita_sweep.runs.models.describe import weak_tiles_note
from cita_sweep.runs.models.predictor import Predictor
from cita_sweep.store.access import Store
from cita_sweep.store.model import Model
from cita_sweep.store.results.maps import has_flush_windows, window_starts
from cita_sweep.store.schema.layout import Layout

STRIDES_PER_WINDOW = 4
WINDOWS_PER_BLOCK = 4096
PIXELS_PER_BLOCK = 2**23
ROWS_AT_ONCE = 128  # of windows, whose probabilities for many classes would fill the memory


@dataclass(frozen=True)
class WindowMapper:
    predictor: Predictor
    window: tuple[int, int]
    stride: int
    block_size: int | None

    @classmethod
    def of(cls, predictor: Predictor, stride: Any, block_size: int | None) -> "WindowMapper":
        window = _window_of(predictor.model)
        stride = max(min(window) // STRIDES_PER_WINDOW, 1) if stride is None else stride
        return cls(predictor, window, parameters.whole(stride, option("stride"), 1), block_size)

    def require_fit(self, raster: Raster) -> None:
        size = raster.facts.shape[1:3]
        if size[0] < self.window[0] or size[1] < self.window[1]:
            raise InputError(
                f"{raster.name} has {format_size(size)} pixels, too few for the model's window of "
                f"{format_size(self.window)}. Use `cita-sweep predict`, or train with a smaller "
                f"{option('tile')}."
            )

    def rough_seconds(self, raster: Raster) -> float:
        tops, lefts = self._starts(raster, flush=True)
        return len(tops) * len(lefts) * self.window[0] * self.window[1] * SECONDS_PER_WINDOW_PIXEL

    def geometry(self, raster: Raster, root: Mapping[str, Any] | None) -> Geometry:
        tops, lefts = self._starts(raster, has_flush_windows(root))
        pixels_a_row = raster.facts.shape[0] * raster.facts.shape[2] * self.stride
        fitting = min(WINDOWS_PER_BLOCK // len(lefts), PIXELS_PER_BLOCK // pixels_a_row)
        block_size = min(self.block_size or max(fitting, 1), len(tops))
        centres = {
            "y": raster.margins.top + np.array(tops) + self.window[0] / 2,
            "x": raster.margins.left + np.array(lefts) + self.window[1] / 2,
        }
        layout = Layout("map", {"y": len(tops), "x": len(lefts)}, block_size)
        return Geometry(layout, {"window": self.window, "stride": self.stride}, centres)

    def parts(
        self, name: str, canvas: Canvas, store: Store, tasks: list[Task]
    ) -> Iterator[list[Part]]:
        # The first window lies in the corner.
        tops, lefts = ((c - c[0]).astype(int) for c in (store.read("y"), store.read("x")))
        blocks = store.layout.blocks()
        for task in tasks:
            own = tops[blocks[task.block]]
            band = canvas.part(slice(own[0], own[-1] + self.window[0]), slice(None))
            yield [Part(task, partial(self._assess, name, band, own - own[0], lefts))]

    def summarise(self, store: Store) -> Values:
        from cita_sweep.scoring.maps.biases import find_biases
        from cita_sweep.scoring.maps.borders import UNKNOWN, unknown_places, vote

        novelty = store.read("novelty")
        reach = self.window[0] // self.stride, self.window[1] // self.stride
        bands = [slice(at, at + ROWS_AT_ONCE) for at in range(0, len(novelty), ROWS_AT_ONCE)]
        own, voted = np.empty((2, *novelty.shape), np.int32)
        for band in bands:
            own[band] = store.read("probability", images=band).argmax(axis=-1)
        biases = find_biases(own, novelty, len(self.predictor.model.classes), reach)
        for band in bands:
            wider = slice(max(band.start - reach[0], 0), band.stop + reach[0])
            inner = slice(band.start - wider.start, band.stop - wider.start)
            probability = store.read("probability", images=wider)
            voted[band] = vote(probability, novelty[wider], reach, biases)[inner]
        own[novelty > self.predictor.model.threshold] = UNKNOWN
        return {"class_index": np.where(unknown_places(own, reach), UNKNOWN, voted)}

    def _starts(self, raster: Raster, flush: bool) -> list[list[int]]:
        sides = zip(raster.facts.shape[1:3], self.window, strict=True)
        return [window_starts(length, window, self.stride, flush) for length, window in sides]

    def _assess(
        self, name: str, read: Callable[[], np.ndarray], tops: Sequence[int], lefts: Sequence[int]
    ) -> Values:
        band, (height, width), rows = read(), self.window, []
        for top in tops:  # a row at a time, so that not even rounding depends on the blocks
            windows = [band[:, top : top + height, left : left + width] for left in lefts]
            rows.append(self.predictor.assess(windows, name))
        probability, novelty = map(np.array, zip(*rows, strict=True))
        return {"probability": probability, "novelty": novelty}


def _window_of(model: Model) -> tuple[int, int]:
    if not model.tile and "sizes" not in model.training:
        raise InputError(
            "This model records neither a tile nor its images' size, so it has no window to "
            "slide. Train it again."
        )
    if model.confidence is None:
        warn("This model has format 1, so no window will be unknown. Train it again.")
    if note := weak_tiles_note(model):
        warn(note)
    if model.tile:
        return model.tile, model.tile
    sizes = model.training["sizes"]
    if sizes["smallest"] != sizes["largest"]:
        warn(
            f"The model's images had {training_sizes(model)} pixels; the window is their median, "
            f"{format_size(sizes['median'])}. For a truer map, train with {option('tile')}."
        )
    return sizes["median"][0], sizes["median"][1]
