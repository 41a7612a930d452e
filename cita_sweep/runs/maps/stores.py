"""The stores of many maps are filled from one ordered stream of parts."""

import hashlib
import logging
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, cast

import numpy as np

from cita_sweep import compiling
from cita_sweep._version import __version__
from cita_sweep.engine import placement
from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.job import Task, Values, single_threaded
from cita_sweep.engine.progress import Progress
from cita_sweep.errors import rough_time
from cita_sweep.images.pixels.levels import DIGEST_DIGITS
from cita_sweep.images.rasters.raster import Canvas, Raster
from cita_sweep.io import locations
from cita_sweep.runs.execute import open_for_work
from cita_sweep.runs.maps.mapper import Mapper, Part
from cita_sweep.runs.models.predictor import Predictor
from cita_sweep.runs.plan import require_disk
from cita_sweep.store.access import update_attributes
from cita_sweep.store.integrity import creation
from cita_sweep.store.integrity.claim import claim
from cita_sweep.store.model import Model
from cita_sweep.store.results import open_snapshot
from cita_sweep.store.results.maps import MapResults
from cita_sweep.store.schema.versions import CURRENT, format_of

SECONDS_WORTH_A_NOTICE = 10
SECONDS_WORTH_COMPILING = 1.5
PROGRESS_STEPS = 100_000
_ROWS_TO_HASH = 512

logger = logging.getLogger(__name__)


def finished_maps(
    cluster: Cluster,
    predictor: Predictor,
    mapper: Mapper,
    rasters: Sequence[Raster],
    stores: Sequence[str],
    recorded: dict[str, Any],
) -> Generator[MapResults, None, None]:
    """Compute what each image's store lacks, and yield the maps in order as they are finished."""
    unreported: deque[OpenMap] = deque()
    sent: deque[tuple[OpenMap, list[Part]]] = deque()
    work = sum(map(mapper.rough_seconds, rasters))  # as the mapper guesses it

    def batches() -> Iterator[list[Callable[[], Values]]]:
        nonlocal work
        for raster, location in zip(rasters, stores, strict=True):
            unreported.append(own := OpenMap(mapper, raster, location))
            parts = own.begin(cluster, predictor.model, recorded)
            work += own.seconds_per_part * own.parts_left - mapper.rough_seconds(raster)
            for batch in parts:
                sent.append((own, batch))
                yield [part.compute for part in batch]

    def close_unreported() -> None:
        for own in unreported:
            own.close()

    def finished() -> Iterator[MapResults]:
        while unreported and not unreported[0].parts_left:
            yield unreported.popleft().results()

    with ExitStack() as stack:
        stack.callback(close_unreported)
        remaining = batches()
        if first := next(remaining, None):  # finished maps need no workers
            executor = placement.for_map(cluster, work, predictor.method.is_built_in)
            call = partial(_timed, work < SECONDS_WORTH_COMPILING, predictor.warm_up)
            stack.enter_context(single_threaded())
            progress, done = stack.enter_context(Progress({None: PROGRESS_STEPS})), 0.0
            for values, seconds in executor.map(call, chain([first], remaining)):
                own, batch = sent.popleft()
                for part, found in zip(batch, values, strict=True):
                    own.write(part.task, found)
                guessed = own.seconds_per_part * len(batch)
                expected = seconds * work / guessed / executor.width
                if not done and expected > SECONDS_WORTH_A_NOTICE:
                    logger.info("This will take about %s.", rough_time(expected))
                done += guessed
                if (more := int(PROGRESS_STEPS * done / work + 1e-6) - progress.done) > 0:
                    progress.add(count=more)
                yield from finished()
        yield from finished()


def _timed(
    is_small: bool, warm_up: Callable[[], None], batch: list[Callable[[], Values]]
) -> tuple[list[Values], float]:
    with single_threaded(), compiling.avoided(is_small):
        warm_up()
        start = time.perf_counter()
        return [compute() for compute in batch], time.perf_counter() - start


class OpenMap(ExitStack):
    """An open map holds its store's claim. Only the client writes, so workers need not see it."""

    def __init__(self, mapper: Mapper, raster: Raster, location: str) -> None:
        super().__init__()
        self.raster, self.location, self._mapper = raster, location, mapper
        self.parts_left = 0
        self.seconds_per_part = 0.0  # as the mapper guesses them

    def begin(
        self, cluster: Cluster, model: Model, recorded: dict[str, Any]
    ) -> Iterator[list[Part]]:
        """Create or resume the store, and give the parts that it lacks."""
        canvas, root = self.raster.opened(), creation.existing_root(self.location)
        blueprint = self._blueprint(canvas, root, model, recorded)
        if root:
            creation.require_same_run(self.location, root, blueprint)
        else:
            require_disk(self.location, blueprint.layout)
        held = self.enter_context(claim(self.location))
        self._store, self._tasks = open_for_work(self.location, blueprint, cluster, held)
        self._record_scale()
        layout, due = self._store.layout, sorted(t for t in self._tasks if t.stage == "features")
        parts = sum(1 for _ in layout.chunks(layout.variable("novelty")))
        self.parts_left = len(due)
        self.seconds_per_part = self._mapper.rough_seconds(self.raster) / parts
        if not due:
            self._finish()
            return iter(())
        return self._mapper.parts(self.raster.name, canvas, self._store, due)

    def write(self, task: Task, values: Values) -> None:
        self._store.write(values, task.cell, self._store.layout.blocks()[task.block])
        self.parts_left -= 1
        if not self.parts_left:
            self._finish()

    def results(self) -> MapResults:
        return cast(MapResults, open_snapshot(self.location))

    def _record_scale(self) -> None:
        """Record the file's scale, since it may have been calibrated after the store was begun."""
        size, sides = self.raster.facts.pixel_size, self.raster.facts.pixel_sides
        unequal = list(sides) if sides and not sides.is_square else None
        update_attributes(self._store, pixel_size=size, pixel_sides=unequal)

    def _finish(self) -> None:
        """Finish at once, since thousands of maps may wait in line, and a claim is a thread."""
        with self:
            if any(task.stage == "summary" for task in self._tasks):
                self._store.write(self._mapper.summarise(self._store))
            creation.mark_finished(self._store)
        del self._store, self._tasks

    def _blueprint(
        self, canvas: Canvas, root: dict[str, Any] | None, model: Model, recorded: dict[str, Any]
    ) -> creation.Blueprint:
        raster, (layout, own, coordinates) = self.raster, self._mapper.geometry(self.raster, root)
        (top, right, bottom, left), (height, width) = raster.margins, raster.facts.shape[1:3]
        is_older = root is not None and not format_of(root["attributes"]).digests_maps_by_block
        is_older = is_older and canvas.is_read_by_workers
        sources = {"images": raster.location, "model": recorded["model"]}
        attributes = {
            "kind": "map",
            "format_version": CURRENT.version,
            **recorded,
            **{name: locations.recorded(source, self.location) for name, source in sources.items()},
            "model_digest": model.digest,
            "fingerprint": _whole_digest(raster, canvas) if is_older else raster.facts.digest,
            "false_alarm_rate": model.false_alarm_rate if model.confidence else None,
            "versions": {"cita-sweep": __version__},
            **own,
            "region": (top, left, height, width),
            "image_size": (top + height + bottom, left + width + right),
            "pixel_size": raster.facts.pixel_size,
            "block_size": layout.block_size,
        }
        coordinates |= {"class_name": np.array(model.classes, object), "picture": canvas.picture}
        sizes = dict(zip(("picture_y", "picture_x", "rgb"), canvas.picture.shape, strict=True))
        layout = replace(layout, sizes={**layout.sizes, **sizes, "class": len(model.classes)})
        return creation.Blueprint(layout, attributes, coordinates)


def _whole_digest(raster: Raster, canvas: Canvas) -> str:
    """Return the digest of the whole picture, which older stores have for a large image too."""
    _, height, _, channels = shape = raster.facts.shape
    digest = hashlib.sha256(str(shape).encode())
    for top in range(0, height, _ROWS_TO_HASH):
        band = canvas.part(slice(top, top + _ROWS_TO_HASH), slice(None))()
        digest.update(np.broadcast_to(band, (*band.shape[:3], channels)).tobytes())
    return digest.hexdigest()[:DIGEST_DIGITS]
