"""Relatives with a known answer: each kind makes one of the corner of a place on a plate."""

import io
from collections.abc import Callable

import numpy as np
from PIL import Image

from cita_sweep.images import opening
from cita_sweep.images.collection import ImageSet
from cita_sweep.images.options import ImageOptions
from cita_sweep.images.relatives.search import find_relatives

PLACE, SIDE = 210, 128
Random = np.random.Generator


def part(place: np.ndarray, top: int = 0, left: int = 0, side: int = SIDE) -> np.ndarray:
    return place[top : top + side, left : left + side]


def exposed(place: np.ndarray, rng: Random) -> np.ndarray:
    levels = (part(place) / 255 * rng.choice([0.5, 1.3])) ** rng.uniform(0.8, 1.2)
    return np.clip(255 * levels + rng.normal(0, 2, levels.shape), 0, 255).astype(np.uint8)


def resized(place: np.ndarray, rng: Random) -> np.ndarray:
    return np.asarray(Image.fromarray(part(place)).resize([rng.choice([64, 96, 200])] * 2))


def turned(place: np.ndarray, rng: Random) -> np.ndarray:
    way = rng.integers(1, 8)
    return np.rot90(part(place).T if way >= 4 else part(place), way)


def compressed(place: np.ndarray, _: Random) -> np.ndarray:
    Image.fromarray(part(place)).save(file := io.BytesIO(), "JPEG", quality=40)
    return np.asarray(Image.open(file))


KINDS: dict[str, Callable[[np.ndarray, Random], np.ndarray]] = {
    "Another exposure, with noise": exposed,
    "Shifted by up to 8 pixels": lambda place, rng: part(place, *rng.integers(1, 9, 2)),
    "Overlapping by three quarters": lambda place, _: part(place, 0, SIDE // 4),
    "Overlapping by half": lambda place, _: part(place, SIDE // 2, 0),
    "Flipped or quarter-turned": turned,
    "Resized to 64, 96 or 200 pixels": resized,
    "Saved as JPEG of quality 40": compressed,
    "A smaller crop, of 100 pixels": lambda place, _: part(place, 10, 20, 100),
    "Turned by 10°": lambda place, _: np.asarray(Image.fromarray(part(place)).rotate(10)),
}


def image_set(images: object) -> ImageSet:
    return opening.survey(opening.find_images(images, ImageOptions(), labelled=False))


def relatives_among(images: list[np.ndarray]) -> np.ndarray:
    """Shuffled for the search, which always compares a file with the next."""
    order = np.random.default_rng(0).permutation(len(images))
    return find_relatives(image_set([images[at] for at in order]))[order.argsort()]
