"""Mapping many images in one stream of parts, so that small images keep a cluster busy too."""

import os
import shutil
import tempfile
from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import asdict
from functools import partial
from typing import Any, NamedTuple

from cita_sweep import parameters
from cita_sweep.engine import placement
from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.cluster_options import ClusterOptions
from cita_sweep.errors import counted, some, warn
from cita_sweep.images.options import ImageOptions
from cita_sweep.images.rasters.finding import find_rasters
from cita_sweep.io import locations
from cita_sweep.runs.maps.mapper import Mapper
from cita_sweep.runs.maps.outputs import Outputs, names_many, require_apart, write_labels
from cita_sweep.runs.maps.pixels import PixelMapper
from cita_sweep.runs.maps.stores import finished_maps
from cita_sweep.runs.maps.windows import WindowMapper
from cita_sweep.runs.models.batch_warnings import warn_of_other_pixel_sizes
from cita_sweep.runs.models.predictor import Predictor
from cita_sweep.store.model import Model
from cita_sweep.store.results.maps import MapResults, PixelMapResults

Location = str | os.PathLike[str]
MOSTLY_UNKNOWN = 25  # per cent of an image


class Mapped(NamedTuple):
    """Without `out`, the store lasts only until the next map is asked for."""

    name: str
    results: MapResults
    outputs: Outputs


def map_images(
    model: Model | Location,
    images: Any,
    out: Location | None = None,
    stride: int | None = None,
    *,
    label_image: Location | None = None,
    overlay: Location | None = None,
    false_alarm_rate: float | str | None = None,
    trust: str | None = None,
    block_size: int | None = None,
    include: Any = None,
    exclude: Any = None,
    skip_unreadable: bool = False,
    client: Any = None,
    **where: Any,
) -> Generator[Mapped, None, None]:
    """Yield each image's map, in order. The caller draws the overlays, which are named here."""
    loaded = model if isinstance(model, Model) else Model.load(model)
    loaded, rules = loaded.reading_as(where)
    predictor = Predictor.checked(loaded.with_false_alarm_rate(false_alarm_rate), trust)
    if block_size is not None:
        block_size = parameters.whole(block_size, "--block-size", 1)
    mapper: Mapper = (PixelMapper if loaded.legend else WindowMapper).of(
        predictor, stride, block_size
    )
    asked = Outputs.checked(loaded, out, label_image, overlay)
    reading = ImageOptions(
        **asdict(loaded.decoding), include=include, exclude=exclude, skip_unreadable=skip_unreadable
    )
    with ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="cita-sweep-"))
        stack.enter_context(locations.explaining_failures(asked.store or scratch))
        cluster = stack.enter_context(Cluster(ClusterOptions(**where), client))
        rasters = find_rasters(images, reading, partial(placement.checked_workers, cluster))
        for raster in rasters:
            mapper.require_fit(raster)
        warn_of_other_pixel_sizes(loaded, {r.name: r.facts.pixel_size for r in rasters})
        outputs = asked.for_each(rasters, names_many(images))
        require_apart(outputs, rasters, None if isinstance(model, Model) else model)
        stores = [own.store or f"{scratch}/{at}.zarr" for at, own in enumerate(outputs)]
        maps = finished_maps(cluster, predictor, mapper, rasters, stores, {"model": model, **rules})
        finished, unfamiliar = stack.enter_context(closing(maps)), []
        for results, raster, own in zip(finished, rasters, outputs, strict=True):
            if own.label_image:
                write_labels(results, own.label_image)
            if isinstance(results, PixelMapResults) and results.unknown_share > MOSTLY_UNKNOWN:
                unfamiliar.append(f"{raster.name} ({results.unknown_share:.0f} %)")
            yield Mapped(raster.name, results, own)
            if not own.store:
                shutil.rmtree(results.location)
    if unfamiliar:
        warn(
            f"Much of {counted(len(unfamiliar), 'image')} is unlike the training images: "
            f"{some(unfamiliar, 3)}. Doubt those shares: check the scale, contrast and focus, or "
            "paint such an image too."
        )


def map_image(
    model: Model | Location, images: Any, out: Location, *rest: Any, **options: Any
) -> MapResults:
    """One image, into the store `out`."""
    (mapped,) = map_images(model, images, locations.absolute(out), *rest, **options)
    return mapped.results
