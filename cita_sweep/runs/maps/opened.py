"""The store of one image's map, from its creation to its last chunk."""

import hashlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, cast

import numpy as np

from cita_sweep._version import __version__
from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.job import Task, Values
from cita_sweep.images.pixels.levels import DIGEST_DIGITS
from cita_sweep.images.rasters.raster import Canvas, Raster
from cita_sweep.io import locations
from cita_sweep.runs.execute import open_for_work
from cita_sweep.runs.maps.mapper import Mapper, Part
from cita_sweep.runs.plan import require_disk
from cita_sweep.store import creation
from cita_sweep.store.access import update_attributes
from cita_sweep.store.claim import claim
from cita_sweep.store.maps import MapResults
from cita_sweep.store.model import Model
from cita_sweep.store.results import open_snapshot
from cita_sweep.store.versions import CURRENT, format_of

_ROWS_TO_HASH = 512


class OpenMap(ExitStack):
    """Holds the store's claim. Only the client writes, so workers need not see the store."""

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
        """Areas follow the file, which may have been calibrated since the store was begun."""
        size, sides = self.raster.facts.pixel_size, self.raster.facts.pixel_sides
        unequal = list(sides) if sides and not sides.is_square else None
        update_attributes(self._store, pixel_size=size, pixel_sides=unequal)

    def _finish(self) -> None:
        """At once, since thousands of maps may wait for their turn, and a claim is a thread."""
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
        if root and "pixel_sides" in root["attributes"]:  # no reason to refuse a resume
            attributes["pixel_sides"] = root["attributes"]["pixel_sides"]
        coordinates |= {"class_name": np.array(model.classes, object), "picture": canvas.picture}
        sizes = dict(zip(("picture_y", "picture_x", "rgb"), canvas.picture.shape, strict=True))
        layout = replace(layout, sizes={**layout.sizes, **sizes, "class": len(model.classes)})
        return creation.Blueprint(layout, attributes, coordinates)


def _whole_digest(raster: Raster, canvas: Canvas) -> str:
    """Before format 4, a large image too had the digest of its whole picture."""
    _, height, _, channels = shape = raster.facts.shape
    digest = hashlib.sha256(str(shape).encode())
    for top in range(0, height, _ROWS_TO_HASH):
        band = canvas.part(slice(top, top + _ROWS_TO_HASH), slice(None))()
        digest.update(np.broadcast_to(band, (*band.shape[:3], channels)).tobytes())
    return digest.hexdigest()[:DIGEST_DIGITS]
