"""Gather the facts and a small picture of images that are never decoded whole, block by block."""

import hashlib
import io
import math
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from operator import itemgetter

import numpy as np

from cita_sweep.errors import InputError
from cita_sweep.executor import IN_PROCESS, Executor
from cita_sweep.images.pixels.data_bars import DataBars, SearchArea
from cita_sweep.images.pixels.decode import with_reasons
from cita_sweep.images.pixels.levels import (
    SAMPLED,
    Facts,
    ValueSpread,
    digest_of,
    histogram_of,
    sample_of,
    scan_rows,
    to_levels,
)
from cita_sweep.images.pixels.pictures import Decoded, is_gray, natural_range
from cita_sweep.images.rasters.large_files import stamps_of
from cita_sweep.images.rasters.raster import PICTURE_SIDE
from cita_sweep.images.rasters.regions import (
    Region,
    RegionReader,
    Size,
    all_of,
    cut,
    grown,
    length_of,
    shifted,
    spans_of,
)

# The digest is made of those of such squares, so it depends on no file's layout and no block.
DIGEST_SIDE = 256
PIXELS_PER_BLOCK = 2**22
BLOCKS_WORTH_WORKERS = 16

_ROWS_AT_ONCE = 128
_MOST_BYTES_IN_MEMORY = 64 * 2**20


@dataclass(frozen=True)
class Survey:
    facts: Facts
    histogram: np.ndarray
    overview: Callable[[], np.ndarray]
    stamps: dict[str, str]  # of each file, as it was read


@dataclass(frozen=True)
class _EdgeSample:
    """This is a piece's part of the rows and columns in which data bars are sought."""

    place: tuple[np.ndarray, ...]  # among those
    values: np.ndarray

    @classmethod
    def of(cls, frame: np.ndarray, region: Region, size: Size) -> "_EdgeSample":
        depth, step = SearchArea.of(*size)
        rows, columns = (np.arange(span.start, span.stop) for span in region)
        sought = (rows < depth) | (rows >= size[0] - depth), columns % step == 0
        rows, columns = rows[sought[0]], columns[sought[1]]
        place = np.ix_(np.where(rows < depth, rows, rows - size[0]), columns // step)
        return cls(place, frame[np.ix_(*sought)])


@dataclass(frozen=True)
class _BoxSums:
    """These are a block's levels, summed for each pixel of the small picture that it touches."""

    place: Region
    sums: np.ndarray

    @classmethod
    def of(cls, frame: np.ndarray, region: Region, size: Size) -> "_BoxSums":
        down, across = _boxes(region, size)
        place = slice(down[0], down[-1] + 1), slice(across[0], across[-1] + 1)
        sums = np.zeros((*map(length_of, place), frame.shape[-1]), np.uint32)
        for rows in spans_of(slice(0, len(frame)), _ROWS_AT_ONCE):
            narrow = np.add.reduceat(frame[rows], _firsts(across), axis=1, dtype=np.uint32)
            small = np.add.reduceat(narrow, _firsts(down[rows]), axis=0, dtype=np.uint32)
            top = down[rows.start] - down[0]
            sums[top : top + len(small)] += small
        return cls(place, sums)


class _Overview:
    """This builds the small picture of an image from its blocks' sums."""

    def __init__(self, size: Size) -> None:
        self._size = size
        self._sums = np.zeros((*_reduced_size(size), 1), np.uint32)

    def add(self, patch: _BoxSums) -> None:
        if patch.sums.shape[-1] > self._sums.shape[-1]:
            self._sums = self._sums.repeat(3, axis=-1)
        self._sums[patch.place] += patch.sums

    def frame(self) -> np.ndarray:
        """Return the mean of each box, which is what `reduced` gives but for rounding."""
        heights, widths = map(np.bincount, _boxes(all_of(self._size), self._size))
        frame = np.empty(self._sums.shape, np.uint8)
        for row, height in enumerate(heights):
            frame[row] = np.rint(self._sums[row] / (height * widths[:, None]))
        return frame


class _PictureSpool:
    """This keeps pictures until they are needed, in a temporary file once they are many."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def keep(self, frame: np.ndarray) -> Callable[[], np.ndarray]:
        start = self._file.seek(0, io.SEEK_END)
        size, shape = self._file.write(frame.tobytes()), frame.shape

        def fetch() -> np.ndarray:
            self._file.seek(start)
            return np.frombuffer(self._file.read(size), np.uint8).reshape(shape)

        return fetch


@dataclass(frozen=True)
class _BlockSummary:
    declared: Decoded  # whose picture is only a sample of the values
    sampled_rows: np.ndarray  # the row of each of those values
    ends: list[_EdgeSample]
    extremes: np.ndarray
    frames: int
    digests: dict[tuple[int, int], str]  # by each square's corner
    histogram: np.ndarray
    patch: _BoxSums
    stamps: dict[str, str]


def survey_blocks(
    images: Sequence[RegionReader], executor_for: Callable[[], Executor]
) -> list[Survey | str]:
    """Return each image's survey, or the reason why it cannot be used."""
    blocks = list(map(_blocks_of, images))
    has_many = any(len(own) >= BLOCKS_WORTH_WORKERS for own in blocks)
    results: list[Survey | str] = []
    spool = _PictureSpool()

    def tasks() -> Iterator[tuple[int, RegionReader, Region]]:
        for number, image in enumerate(images):
            # An image that has its result already is a bad one: spare its other blocks.
            yield from ((number, image, b) for b in blocks[number] if number >= len(results))

    summaries = (executor_for() if has_many else IN_PROCESS).map(_summary_or_reason, tasks())
    for number, own in groupby(summaries, itemgetter(0)):
        try:
            results.append(_combined(images[number], map(itemgetter(1), own), spool))
        except InputError as error:
            results.append(error.text)
    return results


def _blocks_of(image: RegionReader) -> list[Region]:
    tall, wide = (math.ceil(side / DIGEST_SIDE) * DIGEST_SIDE for side in image.layer.chunk_size)
    return list(cut(all_of(image.size), grown((tall, wide), image.size, PIXELS_PER_BLOCK)))


def _summary_or_reason(task: tuple[int, RegionReader, Region]) -> tuple[int, _BlockSummary | str]:
    number, image, block = task
    try:
        return number, with_reasons(lambda: _summarise(image, block))
    except InputError as error:
        return number, error.text


def _summarise(image: RegionReader, block: Region) -> _BlockSummary:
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
        ends.append(_EdgeSample.of(values[0], region, image.size))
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
    histogram, patch = histogram_of(levels[0]), _BoxSums.of(levels[0], block, image.size)
    return _BlockSummary(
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
    """Hash a square. A gray one counts alike, whether or not its block has colour elsewhere."""
    return digest_of(levels[..., :1] if levels.shape[-1] == 3 and is_gray(levels) else levels)


def _bars_in(ends: Sequence[_EdgeSample], size: Size) -> DataBars:
    search, channels = SearchArea.of(*size), max(end.values.shape[-1] for end in ends)
    shape = 2 * search.depth, math.ceil(size[1] / search.column_step), channels
    sampled = np.empty(shape, ends[0].values.dtype)
    for end in ends:
        sampled[end.place] = end.values
    return search.bars_in(sampled)


def _combined(
    image: RegionReader, summaries: Iterable[_BlockSummary | str], spool: _PictureSpool
) -> Survey:
    overview, histogram = _Overview(image.size), np.zeros(256, np.int64)
    digests: dict[tuple[int, int], str] = {}
    stamps: dict[str, str] = {}
    samples, sampled_rows, extremes = [], [], []
    ends: list[_EdgeSample] = []
    for summary in summaries:
        if isinstance(summary, str):
            raise InputError(summary)
        if any(stamps.setdefault(file, stamp) != stamp for file, stamp in summary.stamps.items()):
            raise InputError("it changed while it was read; wait until it is written")
        overview.add(summary.patch)
        histogram += summary.histogram
        digests |= summary.digests
        samples.append(summary.declared.picture)
        sampled_rows.append(summary.sampled_rows)
        ends += summary.ends
        extremes.append(summary.extremes)
        declared, frames = summary.declared, summary.frames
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
        spread = ValueSpread.of_sample(
            sample, (limits.min(), limits.max()), declared.white, image.decoding
        )
    declarations = declared.white, declared.data_bar, declared.warning, declared.pixel_size
    facts = Facts(
        shape, sample.dtype.name, digest, spread, *declarations, declared.pixel_sides, drawn
    )
    return Survey(facts, histogram, spool.keep(frame), stamps)


def _reduced_size(size: Size) -> Size:
    scale = min(PICTURE_SIDE / max(size), 1)
    return max(round(size[0] * scale), 1), max(round(size[1] * scale), 1)


def _boxes(region: Region, size: Size) -> list[np.ndarray]:
    """Return, for each row and each column, the small picture's one that holds its centre."""
    return [
        ((2 * np.arange(span.start, span.stop) + 1) * small - 1) // (2 * side)
        for span, side, small in zip(region, size, _reduced_size(size), strict=True)
    ]


def _firsts(boxes: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(boxes, prepend=-1))
