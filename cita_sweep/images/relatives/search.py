"""Find the sets of related images: the tiles of a file, copies, and views of one surface.

1. Each file is reduced to its detail, and to a signature.
2. The signatures name a few likely relatives for each.
3. The details of those pairs are compared. Relatives of relatives form one set.
"""

import math
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from cita_sweep.errors import RunError
from cita_sweep.executor import IN_PROCESS, Executor
from cita_sweep.images import opening
from cita_sweep.images.collection import ImageSet, Reader, require_decoded
from cita_sweep.images.finding.sources import Entry
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.levels import to_gray, to_levels
from cita_sweep.images.relatives.details import details_of, miniature, side_for
from cita_sweep.images.relatives.matching import Comparisons, matches
from cita_sweep.images.relatives.sets import joined, known_relatives
from cita_sweep.images.relatives.signatures import make_comparable, nearest_pairs, signatures_of

SMALLEST_SIDE = 16  # smaller images match by chance
CANDIDATES = 6
PAIRS_PER_BATCH = 512
MOST_BYTES_IN_MEMORY = 64 * 2**20  # of details; more wait in a temporary file
_IMAGES_IN_CACHE = 16


def find_relatives(images: ImageSet, executor: Executor = IN_PROCESS) -> np.ndarray:
    """Return the number of each sample's set."""
    samples = images.samples
    sets = known_relatives(samples)
    distinct = {sample.facts.digest: at for at, sample in enumerate(samples)}.values()
    chosen = np.array(sorted(distinct, key=lambda at: samples[at].entry.offset))
    sizes = np.array([samples[at].facts.shape[1:3] for at in chosen])
    side = side_for(sizes)
    if len(chosen) < 2 or side < SMALLEST_SIDE:
        return sets
    batches = opening.in_batches([samples[at].entry for at in chosen])
    with threadpool_limits(1):
        reduced = executor.read(partial(_reduce, images.decoding, side), images.reader, batches)
        details, signatures = _combined(reduced, (len(chosen), side, side))
        make_comparable(signatures, side)
        pairs = _candidates(signatures, sets[chosen])
        found = np.concatenate([[], *executor.map(matches, _comparisons(pairs, details, sizes))])
    return joined(sets, chosen[pairs[found > 0]])


def _reduce(
    decoding: Decoding, side: int, reader: Reader, entries: Sequence[Entry]
) -> tuple[np.ndarray, np.ndarray]:
    by_entry = {}
    for entry, image in reader.pictures(entries):
        first_frame = require_decoded(entry, image).picture[0]
        by_entry[entry] = miniature(to_gray(to_levels(first_frame, decoding)), side)
    miniatures = np.array([by_entry[entry] for entry in entries])
    pieces = np.array_split(miniatures, -(-len(entries) // _IMAGES_IN_CACHE))
    details = list(map(details_of, pieces))
    return np.concatenate(details), np.concatenate(list(map(signatures_of, details)))


def _combined(
    batches: Iterable[tuple[np.ndarray, np.ndarray]], shape: tuple[int, int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """Return all the details, which have that shape, and all the signatures."""
    if math.prod(shape) <= MOST_BYTES_IN_MEMORY:
        details, signatures = map(np.concatenate, zip(*batches, strict=True))
        return details, signatures
    parts = []
    with tempfile.TemporaryFile(buffering=0) as file:
        for details, signatures in batches:
            parts.append(signatures)
            try:
                details.tofile(file)
            except OSError as error:
                raise RunError(
                    f"The search for related images cannot write to {tempfile.gettempdir()} "
                    f"({error}). Free some space there, or set TMPDIR to another folder."
                ) from None
        return np.memmap(file, np.int8, "r", shape=shape), np.concatenate(parts)


def _candidates(signatures: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """Pair each file with the nearest by signature, and with the next, as in a row of crops."""
    every = np.arange(len(signatures))
    pairs = np.r_[nearest_pairs(signatures, CANDIDATES), np.c_[every[:-1], every[1:]]]
    pairs = np.unique(np.sort(pairs, axis=1), axis=0)
    return pairs[sets[pairs[:, 0]] != sets[pairs[:, 1]]]


def _comparisons(
    pairs: np.ndarray, details: np.ndarray, sizes: np.ndarray
) -> Iterator[Comparisons]:
    for start in range(0, len(pairs), PAIRS_PER_BATCH):
        images, local = np.unique(pairs[start : start + PAIRS_PER_BATCH], return_inverse=True)
        yield Comparisons(local.reshape(-1, 2), np.asarray(details[images]), sizes[images])
