"""Many images are mapped in one stream of parts, so that small ones keep a cluster busy too."""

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
from cita_sweep.options import MapRequest
from cita_sweep.runs.maps.mapper import Mapper
from cita_sweep.runs.maps.outputs import Outputs, names_many, require_apart, write_labels
from cita_sweep.runs.maps.pixels import PixelMapper
from cita_sweep.runs.maps.stores import finished_maps
from cita_sweep.runs.maps.windows import WindowMapper
from cita_sweep.runs.models.batch_warnings import warn_of_other_pixel_sizes
from cita_sweep.runs.models.predict import changed_rules, predictor_for
from cita_sweep.store.model import Model
from cita_sweep.store.results.maps import MapResults, PixelMapResults

MOSTLY_UNKNOWN = 25  # per cent of an image


class Mapped(NamedTuple):
    """This is one image's map. Without `out`, its store lasts only until the next map is made."""

    name: str
    results: MapResults
    outputs: Outputs


def map_images(request: MapRequest) -> Generator[Mapped, None, None]:
    """Yield each image's map, in order. The caller draws the overlays, which are named here."""
    predictor = predictor_for(request)
    model, images = predictor.model, request.images
    mapper: Mapper = (PixelMapper if model.legend else WindowMapper).of(
        predictor, request.stride, parameters.checked("block_size", request.block_size)
    )
    asked = Outputs.checked(model, request.out, request.label_image, request.overlay)
    reading = request.to(ImageOptions, **asdict(model.decoding))
    recorded = {"model": request.model, **changed_rules(request, model)}
    with ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="cita-sweep-"))
        stack.enter_context(locations.explaining_failures(asked.store or scratch))
        cluster = stack.enter_context(Cluster(request.to(ClusterOptions), request.client))
        rasters = find_rasters(images, reading, partial(placement.checked_workers, cluster))
        for raster in rasters:
            mapper.require_fit(raster)
        warn_of_other_pixel_sizes(model, {r.name: r.facts.pixel_size for r in rasters})
        outputs = asked.for_each(rasters, names_many(images))
        require_apart(outputs, rasters, None if isinstance(request.model, Model) else request.model)
        stores = [own.store or f"{scratch}/{at}.zarr" for at, own in enumerate(outputs)]
        maps = finished_maps(cluster, predictor, mapper, rasters, stores, recorded)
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
    model: Any, images: Any, out: Any, stride: int | None = None, **options: Any
) -> MapResults:
    """Map one image into the store `out`."""
    (mapped,) = map_images(
        MapRequest(model=model, images=images, out=out, stride=stride, **options)
    )
    return mapped.results
