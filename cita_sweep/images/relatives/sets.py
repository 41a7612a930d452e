"""Handle sets of images, which are held as one number for each image."""

import re
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from cita_sweep.images.collection import Sample

# Roboflow's augmented copies may be turned by any angle, but their names give them away.
_AUGMENTED = re.compile(r"([^/]+)\.rf\.[0-9a-f]{32}\.\w+$")


def numbered(keys: Iterable[Hashable]) -> np.ndarray:
    """Give equal keys one number, counted from 0 in the order of their first appearance."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], int)


def known_relatives(samples: Sequence[Sample]) -> np.ndarray:
    """Return the sets that need no search: tiles of a file, equal pixels, and named copies."""
    sets = numbered(sample.facts.digest for sample in samples)
    sources: dict[tuple[str, str], int] = {}
    links = [
        (sources.setdefault((sample.annotation.label, match[1]), at), at)
        for at, sample in enumerate(samples)
        if (match := _AUGMENTED.search(sample.entry.name))
    ]
    return joined(sets, np.array(links, int))


def joined(sets: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Merge the sets wherever a `(link, 2)` pair of images connects two."""
    if not len(links):
        return sets
    from scipy.sparse import coo_array, csgraph

    count = sets.max() + 1
    graph = coo_array((np.ones(len(links), bool), tuple(sets[links].T)), (count, count))
    return numbered(csgraph.connected_components(graph, directed=False)[1][sets].tolist())


def members_of(sets: np.ndarray, differing: Sequence[Hashable] | np.ndarray) -> list[np.ndarray]:
    """Return the images of each set whose members differ in something, such as their fold."""
    _, firsts, own_set = np.unique(sets, return_index=True, return_inverse=True)
    values = numbered(differing)
    images = np.flatnonzero(np.isin(sets, sets[values != values[firsts[own_set]]]))
    images = images[np.argsort(sets[images], kind="stable")]
    return np.split(images, np.flatnonzero(np.diff(sets[images])) + 1) if len(images) else []
