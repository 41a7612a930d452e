"""Write the demo's images: tiles of scikit-image's CC0 photographs, and simulated micrographs."""

from pathlib import Path

import numpy as np
import tifffile
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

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

SIDE, GRAINS = 320, 28
MICROMETRES_A_PIXEL = 0.25
MASK_VALUES = np.array([0, 128, 255], np.uint8)  # ferrite, pearlite, spheroidite
_SETS = {"": range(4), "check-": range(4, 6)}
_UNPAINTED = range(6, 9)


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


def write_painted_micrographs(folder: Path) -> None:
    """Write four images to train on, two to check on, and three without masks."""
    for prefix, seeds in _SETS.items():
        for seed in seeds:
            phases = _write_image(folder / f"{prefix}images", seed)
            (masks := folder / f"{prefix}masks").mkdir(exist_ok=True)
            Image.fromarray(MASK_VALUES[phases]).save(masks / f"section-{seed + 1}.png")
    for seed in _UNPAINTED:
        _write_image(folder / "new", seed)


def micrograph(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return an image and each pixel's phase.

    The phases overlap in gray, so no threshold serves.
    """
    rng = np.random.default_rng(seed)
    y, x = places = np.indices((SIDE, SIDE))
    bent = places + 300 * gaussian_filter(rng.normal(size=places.shape), (0, 24, 24))
    distances, nearest = KDTree(rng.uniform(0, SIDE, (GRAINS, 2))).query(bent.transpose(1, 2, 0), 2)
    grain = nearest[..., 0]
    phases = rng.choice(3, GRAINS, p=(0.45, 0.35, 0.2))[grain]
    angle, spacing, tint = (
        rng.uniform(low, high, GRAINS)[grain] for low, high in ((0, np.pi), (4, 9), (-12, 12))
    )
    across = x * np.cos(angle) + y * np.sin(angle)
    across += 20 * gaussian_filter(rng.normal(size=x.shape), 6)
    lamellae = 45 * np.sin(2 * np.pi * across / spacing)
    globules = 90 * (gaussian_filter(rng.normal(size=x.shape), 1.6) > 0.17) - 15
    borders = 60 * np.exp(-(np.diff(distances)[..., 0] ** 2) / 3)
    levels = 130 + tint + np.choose(phases, [0, lamellae, globules]) - borders
    levels = gaussian_filter(levels, 0.6) + rng.normal(0, 7, x.shape)
    return levels.clip(0, 255).round().astype(np.uint8), phases


def _write_image(folder: Path, seed: int) -> np.ndarray:
    image, phases = micrograph(seed)
    folder.mkdir(parents=True, exist_ok=True)
    file, scale = folder / f"section-{seed + 1}.tif", 1 / MICROMETRES_A_PIXEL
    tifffile.imwrite(file, image, imagej=True, resolution=(scale, scale), metadata={"unit": "um"})
    return phases
