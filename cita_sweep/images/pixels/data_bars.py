"""Find data bars from the pixels.

A data bar is a band along the top or bottom of a photograph. It has a flat background, some
writing, and a straight edge across the whole width.
"""

from typing import NamedTuple

import numpy as np

_LEAST_SIDE = 100  # a smaller image has no room for legible text
_LEAST_ROWS = 8
_MOST_ROWS = 1024
_MOST_SHARE_OF_HEIGHT = 0.3
_SAMPLED_COLUMNS = 2048
# In 8-bit levels. Deeper images have no JPEG noise, and may use any part of their range.
_JPEG_NOISE = 4
_LEAST_PLAIN_SHARE = 0.3  # of the pixels of a row, which equal the one before them
_LEAST_INK_CONTRAST = 48
_LEAST_FLAT_SHARE = 0.4  # of a bar's pixels, which have its background's value
_LEAST_STROKES = 5  # across a row of writing
_LEAST_ROWS_OF_WRITING = 4
_EDGE_OVER_NOISE = 3
_MOST_VALUES_IN_A_DRAWING = 8


class DataBars(NamedTuple):
    """These are the numbers of rows that a bar takes up at each end of an image."""

    top: int = 0
    bottom: int = 0


NO_BARS = DataBars()


class SearchArea(NamedTuple):
    """These are the rows at each end, and the columns, in which bars are sought."""

    depth: int
    column_step: int

    @classmethod
    def of(cls, height: int, width: int) -> "SearchArea":
        depth = min(int(height * _MOST_SHARE_OF_HEIGHT), _MOST_ROWS)
        return cls(depth if min(height, width) >= _LEAST_SIDE else 0, -(-width // _SAMPLED_COLUMNS))

    def bars_in(self, sampled: np.ndarray) -> DataBars:
        """Return the bars in `(rows, columns, channels)`, which may lack its middle rows."""
        if not self.depth or not _has_plain_row(sampled, _frame_rows(self.depth) + _LEAST_ROWS):
            return NO_BARS
        return DataBars(_bar_rows(sampled[: self.depth]), _bar_rows(sampled[::-1][: self.depth]))


def find_data_bars(frame: np.ndarray) -> DataBars:
    search = SearchArea.of(*frame.shape[:2])
    return search.bars_in(frame[:, :: search.column_step])


def _frame_rows(depth: int) -> int:
    """Return the rows that may lie outside a bar: its frame, or a few of a Zeiss scan."""
    return 3 + depth // 50


def _has_plain_row(frame: np.ndarray, rows: int) -> bool:
    """Return whether one of the outermost rows is largely plain. This clears most images."""
    ends = np.concatenate([frame[:rows, :, 0], frame[-rows:, :, 0]])
    plain = (ends[:, 1:] == ends[:, :-1]).sum(axis=1)
    return bool(plain.max() >= _LEAST_PLAIN_SHARE * ends.shape[1])


def _bar_rows(end: np.ndarray) -> int:
    """Return the height of the bar in rows that run inwards from the image's border, or 0."""
    noise, contrast = (_JPEG_NOISE, _LEAST_INK_CONTRAST) if end.dtype == np.uint8 else (0, 0)
    frame_rows = _frame_rows(len(end))
    outermost = _gray(end[: frame_rows + _LEAST_ROWS])
    background = _quantile(outermost.ravel(), 0.5)
    if np.count_nonzero(abs(outermost - background) <= noise) < outermost.size / 4:
        return 0
    gray = _gray(end)
    distance = abs(gray - background)
    is_flat = distance <= noise
    body = _run_length(np.mean(distance <= 2 * noise, axis=1) >= _LEAST_FLAT_SHARE, frame_rows)
    if not _has_writing(distance[:body], contrast):
        return 0
    edges = _straight_edges(gray[: body + frame_rows + 2], noise)
    rows = int(edges.max(initial=0))
    if not max(body - frame_rows, _LEAST_ROWS) <= rows < len(end):
        return 0
    # Bricks and grids have such bands too, but their background goes on past the edge.
    stands_out = is_flat[:rows].mean() >= max(_LEAST_FLAT_SHARE, 2 * is_flat[rows:].mean())
    is_photograph = len(np.unique(gray[rows:])) > _MOST_VALUES_IN_A_DRAWING
    return rows if stands_out and is_photograph else 0


def _gray(values: np.ndarray) -> np.ndarray:
    first, *others = np.moveaxis(values, -1, 0)  # quicker than a mean along the last axis
    return sum(others, first.astype(np.float32)) / values.shape[-1]


def _run_length(matches: np.ndarray, longest_gap: int) -> int:
    """Return where the matches from the start end, bridging short gaps."""
    ends = np.r_[0, np.flatnonzero(matches) + 1]
    is_last = np.diff(ends, append=np.inf) > longest_gap + 1
    return int(ends[is_last][0])


def _has_writing(distance: np.ndarray, contrast: float) -> bool:
    """Return whether some rows cross many strokes. `distance` is from the background."""
    is_ink = distance > contrast
    strokes = np.count_nonzero(is_ink[:, 1:] > is_ink[:, :-1], axis=1)
    return bool(np.count_nonzero(strokes >= _LEAST_STROKES) >= _LEAST_ROWS_OF_WRITING)


def _straight_edges(gray: np.ndarray, noise: float) -> np.ndarray:
    """Return each count of rows after which a plain row gives way to something else."""
    levels = _quantile(gray, 0.5)[:, None]
    limits = _EDGE_OVER_NOISE * _quantile(abs(gray - levels), 0.9) + 2 * noise
    sharp, blurred = (  # resizing blurs an edge over two rows
        np.flatnonzero(_quantile(abs(gray[step:] - levels[:-step]), 0.75) > limits[:-step])
        for step in (1, 2)
    )
    return np.r_[sharp + 1, np.setdiff1d(blurred, sharp) + 2]


def _quantile(values: np.ndarray, share: float) -> np.ndarray:
    """Return a quantile along the last axis, without `np.quantile`'s overhead."""
    place = int(share * values.shape[-1])
    return np.partition(values, place, axis=-1)[..., place]
