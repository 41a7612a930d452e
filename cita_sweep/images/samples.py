"""Cut the demo's data set from the CC0 photographs that scikit-image ships."""

from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image

PHOTOGRAPHS = ("brick", "grass", "gravel")
ZOOMS = (1, 1.15, 1.3, 1.45)
TILE = 48
TILES, LATER_TILES = slice(25), slice(25, 35)  # of each photograph, in a seeded order

# The mosaic's patches, in rows. None is a cat, which no class covers.
MOSAIC = (
    (("brick", 1.45), ("grass", 1.15), ("gravel", 1.45)),
    (("gravel", 1.15), None, ("grass", 1.45)),
)
PATCH_TILES = 4


def write_demo_images(folder: Path, which: slice = TILES) -> None:
    """Write tiles of each photograph at four close magnifications, which are hard to tell apart."""
    for name in PHOTOGRAPHS:
        for zoom in ZOOMS:
            photograph = _zoomed_photograph(name, zoom)
            destination = folder / f"{name}-{round(100 * zoom)}"
            destination.mkdir(parents=True, exist_ok=True)
            for place in _places(across := len(photograph) // TILE, which):
                top, left = TILE * (place // across), TILE * (place % across)
                tile = photograph[top : top + TILE, left : left + TILE]
                Image.fromarray(tile).save(destination / f"{place:03}.png")


def write_demo_mosaic(file: Path) -> None:
    """Write an image to map, from parts of the photographs that no training tile shows."""
    Image.fromarray(np.block([[_patch(patch) for patch in row] for row in MOSAIC])).save(file)


def _zoomed_photograph(name: str, zoom: float) -> np.ndarray:
    from skimage import data

    photograph = Image.fromarray(getattr(data, name)())
    side = round(photograph.width * zoom)
    return np.asarray(photograph.resize((side, side), Image.Resampling.LANCZOS))


def _places(across: int, which: slice = TILES) -> np.ndarray:
    return np.random.default_rng(0).permutation(across**2)[which]


def _patch(origin: tuple[str, float] | None) -> np.ndarray:
    from skimage import data

    if origin is None:
        photograph, top, left = np.asarray(Image.fromarray(data.chelsea()).convert("L")), 70, 150
    else:
        photograph = _zoomed_photograph(*origin)
        across = len(photograph) // TILE
        taken = np.isin(np.arange(across**2), _places(across)).reshape(across, across)
        squares = sliding_window_view(taken, (PATCH_TILES, PATCH_TILES))
        top, left = TILE * np.argwhere(~squares.any(axis=(2, 3)))[0]
    return photograph[top : top + PATCH_TILES * TILE, left : left + PATCH_TILES * TILE]
