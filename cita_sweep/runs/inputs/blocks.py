"""A block is the images that one task handles. This module chooses how many those are."""

import math
import statistics
from collections import Counter

import numpy as np

from cita_sweep.images.arrays import ArrayReader
from cita_sweep.images.collection import ImageSet
from cita_sweep.store.schema.layout import PREVIEWS_PER_CHUNK

BLOCK_PIXELS = 2**24
BLOCK_IMAGES = 1024
_PAINTED_BLOCK_PIXELS, _MOST_SAMPLED_PIXELS = 2**21, 6250
_BYTES_IN_A_GRAPH = 8 * 2**20  # arrays in memory travel inside their tasks


def heaviest_block(images: ImageSet, block_size: int) -> int:
    pixels = [sample.pixel_count for sample in images.samples]
    return int(np.add.reduceat(pixels, range(0, len(pixels), block_size)).max())


def choose_block_size(images: ImageSet, requested: int | None) -> int:
    """Return a size of even blocks, for chunks of about a megabyte and tasks of about a second."""
    count = len(images.samples)
    if requested is None:
        pixels = np.array([sample.pixel_count for sample in images.samples])
        fitting = int(BLOCK_PIXELS // pixels.mean())
        if isinstance(images.reader, ArrayReader):
            facts = images.samples[0].facts
            depth = np.dtype(facts.dtype).itemsize * facts.shape[3]
            fitting = min(fitting, int(_BYTES_IN_A_GRAPH // (pixels.mean() * depth)))
        # Large images that lie together must not make one block far heavier than the rest.
        while fitting > 1 and heaviest_block(images, fitting) > 2 * BLOCK_PIXELS + pixels.max():
            fitting //= 2
        blocks = -(-count // min(max(fitting, 1), BLOCK_IMAGES))
        requested = -(-count // blocks)
    if requested > PREVIEWS_PER_CHUNK:  # two blocks must never share a chunk of previews
        requested = -(-requested // PREVIEWS_PER_CHUNK) * PREVIEWS_PER_CHUNK
    return min(requested, count)


def pixels_per_block(pixels: ImageSet, images: int | None) -> int:
    """Return the block size with masks. An image with the usual samples is not cut between two."""
    counts = Counter(sample.entry for sample in pixels.samples)
    usual = int(statistics.median_high(counts.values()))
    if images is None:
        area = statistics.fmean(math.prod(sample.size) for sample in pixels.samples)
        images = int(min(BLOCK_IMAGES // usual, _PAINTED_BLOCK_PIXELS // area))
    return min(usual * max(images, 1), _MOST_SAMPLED_PIXELS, len(pixels.samples))
