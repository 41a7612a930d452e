"""One look at every pixel of images that are never decoded whole."""

import hashlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from operator import itemgetter

import numpy as np

from cita_sweep.errors import InputError
from cita_sweep.executor import IN_PROCESS, Executor
from cita_sweep.images.pixels.decode import with_reasons
from cita_sweep.images.pixels.levels import Facts, digest_of, histogram_of, to_levels
from cita_sweep.images.pixels.pictures import Decoded, is_gray, natural_range
from cita_sweep.images.pixels.spread import SAMPLED, Spread, sample_of
from cita_sweep.images.rasters.large_files import stamps_of
from cita_sweep.images.rasters.overview import Overview, Patch, Shelf
from cita_sweep.images.rasters.regions import Region, Regions, all_of, cut, grown

# The digest is made of those of such squares, so it depends on no file's layout and no block.
DIGEST_SIDE = 256
PIXELS_PER_BLOCK = 2**22
BLOCKS_WORTH_WORKERS = 16


@dataclass(frozen=True)
class Surveyed:
    facts: Facts
    histogram: np.ndarray
    overview: Callable[[], np.ndarray]
    stamps: dict[str, str]  # of each file, as it was read


@dataclass(frozen=True)
class _Look:
    """What one block tells."""

    declared: Decoded  # whose picture is only a sample of the values
    extremes: np.ndarray
    frames: int
    digests: dict[tuple[int, int], str]  # by each square's corner
    histogram: np.ndarray
    patch: Patch
    stamps: dict[str, str]


def survey_blocks(
    images: Sequence[Regions], executor_for: Callable[[], Executor]
) -> list[Surveyed | str]:
    """For each image what it tells, or why it cannot be used."""
    blocks = list(map(_blocks_of, images))
    has_many = any(len(own) >= BLOCKS_WORTH_WORKERS for own in blocks)
    results: list[Surveyed | str] = []
    shelf = Shelf()

    def tasks() -> Iterator[tuple[int, Regions, Region]]:
        for number, image in enumerate(images):
            # An image that has its result already is a bad one: spare its other blocks.
            yield from ((number, image, b) for b in blocks[number] if number >= len(results))

    looks = (executor_for() if has_many else IN_PROCESS).map(_look_or_reason, tasks())
    for number, own in groupby(looks, itemgetter(0)):
        try:
            results.append(_gathered(images[number], map(itemgetter(1), own), shelf))
        except InputError as error:
            results.append(str(error))
    return results


def _blocks_of(image: Regions) -> list[Region]:
    tall, wide = (math.ceil(side / DIGEST_SIDE) * DIGEST_SIDE for side in image.layer.grain)
    return list(cut(all_of(image.size), grown((tall, wide), image.size, PIXELS_PER_BLOCK)))


def _look_or_reason(task: tuple[int, Regions, Region]) -> tuple[int, _Look | str]:
    number, image, block = task
    try:
        return number, with_reasons(lambda: _look(image, block))
    except InputError as error:
        return number, str(error)


def _look(image: Regions, block: Region) -> _Look:
    files = image.files(block)
    stamps = dict(zip(files, stamps_of(files), strict=True))
    pieces: list[Decoded] = []
    extremes = []

    def convert(piece: Decoded) -> np.ndarray:
        values = piece.picture
        share = math.prod(values.shape[1:3]) / math.prod(image.size)
        pieces.append(replace(piece, picture=sample_of(values, math.ceil(share * SAMPLED))))
        extremes.extend([values.min(), values.max()])
        # Values out of range are refused later, when the message can give the whole image's.
        span = image.decoding.value_range or natural_range(values.dtype)
        return to_levels(values, replace(image.decoding, value_range=span))

    levels = image.levels(block, convert)
    top, left = block[0].start, block[1].start
    digests = {
        (top + rows.start, left + columns.start): _digest_of_square(levels[:, rows, columns])
        for rows, columns in cut(all_of(levels.shape[1:3]), (DIGEST_SIDE, DIGEST_SIDE))
    }
    declared = replace(pieces[0], picture=np.concatenate([piece.picture for piece in pieces]))
    histogram, patch = histogram_of(levels[0]), Patch.of(levels[0], block, image.size)
    return _Look(declared, np.array(extremes), len(levels), digests, histogram, patch, stamps)


def _digest_of_square(levels: np.ndarray) -> str:
    """A gray square counts alike, whether or not its block has colour elsewhere."""
    return digest_of(levels[..., :1] if levels.shape[-1] == 3 and is_gray(levels) else levels)


def _gathered(image: Regions, looks: Iterable[_Look | str], shelf: Shelf) -> Surveyed:
    overview, histogram = Overview(image.size), np.zeros(256, np.int64)
    digests: dict[tuple[int, int], str] = {}
    stamps: dict[str, str] = {}
    samples, extremes = [], []
    for look in looks:
        if isinstance(look, str):
            raise InputError(look)
        if any(stamps.setdefault(file, stamp) != stamp for file, stamp in look.stamps.items()):
            raise InputError("it changed while it was read; wait until it is written")
        overview.add(look.patch)
        histogram += look.histogram
        digests |= look.digests
        samples.append(look.declared.picture)
        extremes.append(look.extremes)
        declared, frames = look.declared, look.frames
    sample, ends, frame = np.concatenate(samples), np.concatenate(extremes), overview.frame()
    to_levels(ends, image.decoding)  # for its refusal
    shape = frames, *image.size, frame.shape[-1]
    squares = "".join(digests[corner] for corner in sorted(digests))
    digest = hashlib.sha256(f"{shape}{squares}".encode()).hexdigest()[:24]
    spread = None
    if sample.dtype != np.uint8:
        spread = Spread.of_sample(sample, (ends.min(), ends.max()), declared.white, image.decoding)
    declarations = declared.white, declared.data_bar, declared.warning, declared.pixel_size
    facts = Facts(shape, sample.dtype.name, digest, spread, *declarations, declared.pixel_sides)
    return Surveyed(facts, histogram, shelf.keep(frame), stamps)
