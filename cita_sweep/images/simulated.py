"""Simulate micrographs of a steel with three phases, and their exact masks, for the tutorial."""

from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

SIDE, GRAINS = 320, 28
MICROMETRES_A_PIXEL = 0.25
MASK_VALUES = np.array([0, 128, 255], np.uint8)  # ferrite, pearlite, spheroidite
_SETS = {"": range(4), "check-": range(4, 6)}
_UNPAINTED = range(6, 9)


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
