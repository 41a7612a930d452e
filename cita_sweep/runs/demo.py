"""The demo runs the whole product on a small built-in data set."""

import logging
from pathlib import Path
from typing import NamedTuple

from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.cluster_options import ClusterOptions
from cita_sweep.images import demo_images
from cita_sweep.io import locations
from cita_sweep.options import BenchmarkRequest, SweepRequest
from cita_sweep.runs.maps.mapping import map_image
from cita_sweep.runs.models.train import train
from cita_sweep.runs.start import run_benchmark, run_sweep

logger = logging.getLogger(__name__)

UNTUNED = "cita-robust,lbp,glcm,gldm"
CONDITIONS = "clean,test-noise:0.05"


class DemoStores(NamedTuple):
    paper: str
    tuned: str
    benchmark: str
    map: str


def run_demo(folder: Path) -> DemoStores:
    """Write the demo into a folder. A second run computes only what is missing."""
    names = ("demo", "tuned", "benchmark", "map")
    stores = DemoStores(*(locations.absolute(folder / f"{name}.zarr") for name in names))
    images, model, mosaic = folder / "images", folder / "model.json", folder / "mosaic.png"
    with Cluster(ClusterOptions(processes=True)) as cluster:
        cluster.start()
        logger.info("Writing the demo's images into %s.", locations.shown(str(folder)))
        demo_images.write_demo_images(images)
        demo_images.write_demo_images(folder / "later", demo_images.LATER_TILES)
        demo_images.write_demo_mosaic(mosaic)
        demo_images.write_painted_micrographs(folder / "steel")
        client = cluster.client
        logger.info("1 of 5: sweeping the paper's method.")
        sweep = SweepRequest(images=images, client=client)
        run_sweep(sweep.updated(out=stores.paper, iterations=100))
        logger.info("2 of 5: sweeping cita-cov, the newer method.")
        run_sweep(sweep.updated(out=stores.tuned, method="cita-cov"))
        logger.info("3 of 5: comparing both with established methods.")
        sweeps = [stores.tuned, stores.paper]
        benchmark = sweep.to(BenchmarkRequest, methods=UNTUNED, conditions=CONDITIONS)
        run_benchmark(benchmark.updated(out=stores.benchmark, from_sweep=sweeps))
        logger.info("4 of 5: training a model.")
        if not model.exists():
            train(images, str(model), from_sweep=stores.tuned, client=client)
        logger.info("5 of 5: mapping an image that the model has not seen.")
        map_image(model, mosaic, stores.map, client=client)
    return stores
