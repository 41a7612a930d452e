"""Each method's time, for docs/reference/speed.md: for an image, on one core."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
from measuring import side_by_side, write_table
from PIL import Image
from threadpoolctl import threadpool_limits

from cita_sweep.descriptors.protocol import in_colours_of
from cita_sweep.descriptors.registry import Method
from cita_sweep.features.describe import describe

IMAGES, ROUNDS = 100, 9
SIDES = (128, 32)


def extract_all(method: Method, pictures: list[np.ndarray]) -> None:
    describe(method, pictures, ["image"] * len(pictures))


def milliseconds(methods: list[Method], pictures: list[np.ndarray]) -> np.ndarray:
    """Each method gets gray or colour pictures, as in a run. Compiling is left out."""
    works = [
        partial(extract_all, method, [in_colours_of(method.descriptor, p) for p in pictures])
        for method in methods
    ]
    side_by_side(works, 1)
    return 1000 * np.array(side_by_side(works, ROUNDS)) / len(pictures)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_DIR", help="holds the folder usptex")
    given = parser.parse_args()
    files = sorted((given.data / "usptex").glob("*.png"))[::20][:IMAGES]
    images = [np.asarray(Image.open(file).convert("RGB")) for file in files]
    names = ["cita", "cita-cov", "cita-cov-rgb", "cita-robust", "cita-plus", "cita-plus-rgb"]
    names += ["fourier", "glcm", "gldm", "gabor", "lbpv", "lbp", "dinov2"]
    methods = list(map(Method.parse, names))
    with threadpool_limits(1):
        large, small = (
            milliseconds(methods, [image[None, :side, :side].copy() for image in images])
            for side in SIDES
        )
    rows = [
        [f"`{name}`", f"{own:.2f}", f"{own / large[-1]:.3f}", f"{window:.2f}"]
        for name, own, window in zip(names, large, small, strict=True)
    ]
    header = ["Method", "ms at 128×128", "Against the network", "ms at 32×32"]
    write_table("method-speed", rows, header)
