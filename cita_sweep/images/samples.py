"""The demo's data set, cut from CC0 photographs that scikit-image ships."""

from pathlib import Path

import numpy as np
from PIL import Image

PHOTOGRAPHS = ("brick", "grass", "gravel")
ZOOMS = (1, 1.15, 1.3, 1.45)
TILE, TILES_PER_CLASS = 48, 25


def write_demo_images(folder: Path) -> None:
    """Each photograph at four close magnifications, which are hard to tell apart in small tiles."""
    from skimage import data

    for name in PHOTOGRAPHS:
        photograph = Image.fromarray(getattr(data, name)())
        for zoom in ZOOMS:
            side = round(photograph.width * zoom)
            plate = np.asarray(photograph.resize((side, side), Image.Resampling.LANCZOS))
            across = side // TILE
            destination = folder / f"{name}-{round(100 * zoom)}"
            destination.mkdir(parents=True, exist_ok=True)
            for place in np.random.default_rng(0).permutation(across**2)[:TILES_PER_CLASS]:
                top, left = TILE * (place // across), TILE * (place % across)
                tile = plate[top : top + TILE, left : left + TILE]
                Image.fromarray(tile).save(destination / f"{place:03}.png")
