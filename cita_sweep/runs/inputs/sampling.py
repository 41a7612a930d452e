"""A seeded sample of the labelled pixels stands for them all in training and tuning."""

from dataclasses import replace

import numpy as np

from cita_sweep.executor import IN_PROCESS
from cita_sweep.images.collection import Sample
from cita_sweep.images.labelled_pixels import PixelSample, seed_of
from cita_sweep.images.masks.painted import PaintedSet

FEWEST_OF_A_CLASS = 200  # so that a rare class has a mean worth the name


def sample_pixels(painted: PaintedSet, size: int, seed: int, window: int) -> list[Sample]:
    """Return a sample in which each image, and each class in it, has about its share of `size`."""
    quotas = _quotas(painted.counts, size)

    def of_image(at: int) -> list[Sample]:
        file, classes = painted.images.samples[at], painted.masks[at].classes()
        random = np.random.RandomState([seed, seed_of(file)])  # frozen, so that stores resume
        places = [
            _spread(np.flatnonzero(classes == number), quota, random)
            for number, quota in enumerate(quotas[at])
        ]
        ordered = np.sort(np.concatenate(places))
        known = [replace(file.annotation, label=name) for name in painted.legend.classes]
        sizes = {"window": window, "share": -(-file.pixel_count // len(ordered))}
        return [
            PixelSample(file.entry, file.facts, known[classes[y, x]], (y, x, 1), **sizes)
            for y, x in np.transpose(np.divmod(ordered, classes.shape[1])).tolist()
        ]

    return [pixel for pixels in IN_PROCESS.map(of_image, range(len(quotas))) for pixel in pixels]


def _quotas(counts: np.ndarray, size: int) -> np.ndarray:
    """Return `(image, class)` counts. Equally many labelled pixels get equally many samples."""
    totals = counts.sum(axis=0)
    weights = np.maximum(size / totals.sum(), min(FEWEST_OF_A_CLASS, size / 20) / totals.clip(1))
    wanted = counts * np.minimum(weights, 1)
    in_image = np.ceil(counts.sum(axis=1) * size / totals.sum())
    in_image = np.where(wanted.sum(axis=1) > 1.5 * in_image, wanted.sum(axis=1), in_image)
    ends = np.rint(wanted.cumsum(axis=1) * (in_image / wanted.sum(axis=1))[:, None])
    quotas = np.diff(ends, axis=1, prepend=0)
    # A class that is spread thinly over many images would be rounded away in each of them.
    carried = np.diff(np.ceil(wanted.cumsum(axis=0)), axis=0, prepend=0)
    is_thin = quotas.sum(axis=0) < wanted.sum(axis=0) / 2
    return np.minimum(np.where(is_thin, np.maximum(quotas, carried), quotas), counts).astype(int)


def _spread(places: np.ndarray, count: int, random: np.random.RandomState) -> np.ndarray:
    """Return one place from each of `count` equal stretches, so that no part is passed over."""
    edges = np.arange(count + 1) * len(places) // max(count, 1)
    return places[edges[:-1] + (random.random_sample(count) * np.diff(edges)).astype(int)]
