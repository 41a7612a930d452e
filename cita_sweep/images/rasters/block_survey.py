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
from cita_sweep.images.pixels.data_bars import DataBars, Search
from cita_sweep.images.pixels.decode import with_reasons
from cita_sweep.images.pixels.levels import Facts, digest_of, histogram_of, scan_rows, to_levels
from cita_sweep.images.pixels.pictures import Decoded, is_gray, natural_range
from cita_sweep.images.pixels.spread import SAMPLED, Spread, sample_of
from cita_sweep.images.rasters.large_files import stamps_of
from cita_sweep.images.rasters.overview import Overview, Patch, Shelf
from cita_sweep.images.rasters.regions import Region, Regions, Size, all_of, cut, grown, shifted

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
class _End:
    """A piece's part of the rows and columns in which data bars are sought."""

    place: tuple[np.ndarray, ...]  # among those
    values: np.ndarray

    @classmethod
    def of(cls, frame: np.ndarray, region: Region, size: Size) -> "_End":
        depth, step = Search.of(*size)
        rows, columns = (np.arange(span.start, span.stop) for span in region)
        sought = (rows < depth) | (rows >= size[0] - depth), columns % step == 0
        rows, columns = rows[sought[0]], columns[sought[1]]
        place = np.ix_(np.where(rows < depth, rows, rows - size[0]), columns // step)
        return cls(place, frame[np.ix_(*sought)])


@dataclass(frozen=True)
class _Look:
    """What one block tells."""

    declared: Decoded  # whose picture is only a sample of the values
    sampled_rows: np.ndarray  # the row of each of those values
    ends: list[_End]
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
    extremes, sampled_rows, ends = [], [], []
    top, left = block[0].start, block[1].start

    def convert(piece: Decoded, place: Region) -> np.ndarray:
        values = piece.picture
        share = math.prod(values.shape[1:3]) / math.prod(image.size)
        count = math.ceil(share * SAMPLED)
        pieces.append(replace(piece, picture=sample_of(values, count)))
        region = shifted(place[0], top), shifted(place[1], left)
        row_numbers = np.arange(region[0].start, region[0].stop)[:, None, None]
        sampled_rows.append(sample_of(np.broadcast_to(row_numbers, values.shape), count))
        ends.append(_End.of(values[0], region, image.size))
        extremes.extend([values.min(), values.max()])
        # Values out of range are refused later, when the message can give the whole image's.
        span = image.decoding.value_range or natural_range(values.dtype)
        return to_levels(values, replace(image.decoding, value_range=span))

    levels = image.levels(block, convert)
    digests = {
        (top + rows.start, left + columns.start): _digest_of_square(levels[:, rows, columns])
        for rows, columns in cut(all_of(levels.shape[1:3]), (DIGEST_SIDE, DIGEST_SIDE))
    }
    declared = replace(pieces[0], picture=np.concatenate([piece.picture for piece in pieces]))
    histogram, patch = histogram_of(levels[0]), Patch.of(levels[0], block, image.size)
    return _Look(
        declared,
        np.concatenate(sampled_rows),
        ends,
        np.array(extremes),
        len(levels),
        digests,
        histogram,
        patch,
        stamps,
    )


def _digest_of_square(levels: np.ndarray) -> str:
    """A gray square counts alike, whether or not its block has colour elsewhere."""
    return digest_of(levels[..., :1] if levels.shape[-1] == 3 and is_gray(levels) else levels)


def _bars_in(ends: Sequence[_End], size: Size) -> DataBars:
    search, channels = Search.of(*size), max(end.values.shape[-1] for end in ends)
    shape = 2 * search.depth, math.ceil(size[1] / search.column_step), channels
    sampled = np.empty(shape, ends[0].values.dtype)
    for end in ends:
        sampled[end.place] = end.values
    return search.bars_in(sampled)


def _gathered(image: Regions, looks: Iterable[_Look | str], shelf: Shelf) -> Surveyed:
    overview, histogram = Overview(image.size), np.zeros(256, np.int64)
    digests: dict[tuple[int, int], str] = {}
    stamps: dict[str, str] = {}
    samples, sampled_rows, extremes = [], [], []
    ends: list[_End] = []
    for look in looks:
        if isinstance(look, str):
            raise InputError(look)
        if any(stamps.setdefault(file, stamp) != stamp for file, stamp in look.stamps.items()):
            raise InputError("it changed while it was read; wait until it is written")
        overview.add(look.patch)
        histogram += look.histogram
        digests |= look.digests
        samples.append(look.declared.picture)
        sampled_rows.append(look.sampled_rows)
        ends += look.ends
        extremes.append(look.extremes)
        declared, frames = look.declared, look.frames
    sample, limits, frame = np.concatenate(samples), np.concatenate(extremes), overview.frame()
    to_levels(limits, image.decoding)  # for its refusal
    shape = frames, *image.size, frame.shape[-1]
    squares = "".join(digests[corner] for corner in sorted(digests))
    digest = hashlib.sha256(f"{shape}{squares}".encode()).hexdigest()[:24]
    drawn, spread = _bars_in(ends, image.size), None
    if sample.dtype != np.uint8:
        scan = scan_rows(image.size[0], declared.data_bar, drawn, image.decoding)
        rows = np.concatenate(sampled_rows)
        in_scan = (scan.start <= rows) & (rows < scan.stop)
        sample = sample[in_scan] if in_scan.any() else sample
        spread = Spread.of_sample(
            sample, (limits.min(), limits.max()), declared.white, image.decoding
        )
    declarations = declared.white, declared.data_bar, declared.warning, declared.pixel_size
    facts = Facts(
        shape, sample.dtype.name, digest, spread, *declarations, declared.pixel_sides, drawn
    )
    return Surveyed(facts, histogram, shelf.keep(frame), stamps)
