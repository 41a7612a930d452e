"""Tell whether two images share their detail pixel for pixel, by phase correlation."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cita_sweep.images.relatives.details import blurred, reduction

# Peaks are in deviations of the correlation. Those of unrelated images reach about 4.
LEAST_PEAK = 10
LEAST_LEAD = 3  # over the second peak: a weave matches at every period, and a copy only once
# A small or smooth image has too little detail for a high peak, so it must agree closely instead.
LEAST_PEAK_OF_A_COPY, LEAST_AGREEMENT_OF_A_COPY, MOST_AGREEMENT_ELSEWHERE = 5, 0.9, 0.7
_PEAK_REACH = 4
_UNMOVED = np.arange(-2, 2)  # shifts; a mirror itself moves an image by one
# A trial at a low resolution costs a quarter, and rules out most pairs.
_COARSE_SIDE, _LEAST_COARSE_PEAK, _COARSE_TRIALS_AT_ONCE = 48, 4.6, 64
_MIRRORS = ((), (0,), (1,), (0, 1))

_PATCH = 2.6  # the deviation of its Gaussian weights, in pixels
_LEAST_CONTRAST = 2  # in steps of the detail; below it a patch is blank
_LEAST_AREA = 0.1  # of the square
# A shared caption, outline or speck of dust agrees in some patches, and a copy in nearly all.
_WORST_SHARE, _LEAST_EVENNESS = 0.1, 0.25
_CLOSE, _MARGIN = 0.7, 2


class Comparisons(NamedTuple):
    """These are pairs to compare, with all that is needed of their images."""

    pairs: np.ndarray  # pair, 2; indices into the other two
    details: np.ndarray  # image, side, side
    sizes: np.ndarray  # image, 2; of the originals


class _View(NamedTuple):
    """This is a way to lay an image's detail in the corner of a square."""

    image: int
    is_transposed: bool = False
    shares: tuple[float, ...] = (1, 1)  # of the square's height and width that it fills

    def square(self, details: np.ndarray, side: int) -> np.ndarray:
        detail = details[self.image].T if self.is_transposed else details[self.image]
        if self.shares == (1, 1) and side == len(detail):
            return detail
        rows, columns = (reduction(len(detail), max(round(side * s), 1), side) for s in self.shares)
        return rows @ detail @ columns.T


@dataclass(frozen=True)
class Overlap:
    """This tells how well two details agree, place by place, once one is moved onto the other."""

    first: np.ndarray
    moved: np.ndarray
    local: np.ndarray  # the correlation in the patch around each pixel; NaN where it is blank
    region: tuple[slice, slice]

    @classmethod
    def of(cls, first: np.ndarray, second: np.ndarray, down: int, across: int) -> "Overlap":
        moved = np.roll(second, (down, across), (0, 1))
        products = np.array([first * moved, first**2, moved**2])
        common, *energies = blurred(products, _PATCH)
        is_blank = np.minimum(*energies) < _LEAST_CONTRAST**2
        local = common / np.sqrt(np.where(is_blank, np.nan, np.multiply(*energies)))
        # The shift wraps around, which cuts the square in four. One part is the true overlap.
        parts = [(rows, columns) for rows in _either_side(down) for columns in _either_side(across)]
        return cls(first, moved, local, max(parts, key=lambda part: products[0][part].sum()))

    def agreement(self) -> float:
        """Return the mean correlation, or 0 if it comes from only a part of the overlap."""
        local = self.local[self.region]
        local = local[np.isfinite(local)]
        if len(local) < _LEAST_AREA * self.local.size:
            return 0
        is_even = np.quantile(local, _WORST_SHARE) > _LEAST_EVENNESS * local.mean()
        return float(local.mean()) if is_even else 0

    def remainders(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the two details, blanked where they agree."""
        left = (1 - _MARGIN * blurred(self.local > _CLOSE, _PATCH)).clip(0) ** 2
        return self.first * left, self.moved * left


def matches(batch: Comparisons) -> np.ndarray:
    """Return, for each pair, whether it shows one piece of surface."""
    details, sizes = batch.details.astype(np.float32), batch.sizes.tolist()
    trials = [
        (at, *views)
        for at, (first, second) in enumerate(batch.pairs.tolist())
        for views in _alignments(first, second, sizes)
    ]
    found, side = np.zeros(len(batch.pairs), bool), details.shape[1]
    for (at, one, other), peak in zip(trials, _coarse_peaks(details, trials), strict=True):
        if peak >= _LEAST_COARSE_PEAK and not found[at]:
            found[at] = _match(one.square(details, side), other.square(details, side))
    return found


def _alignments(first: int, second: int, sizes: list[list[int]]) -> Iterator[tuple[_View, _View]]:
    """Yield the ways to align two images, which may be two crops or one field resized."""
    for is_transposed in (False, True):
        ours, theirs = sizes[first], sizes[second][:: -1 if is_transposed else 1]
        if sizes[first] != sizes[second] and ours != theirs:
            shares = [
                tuple(length / max(a, b) for length, a, b in zip(own, ours, theirs, strict=True))
                for own in (ours, theirs)
            ]
            yield _View(first, False, shares[0]), _View(second, is_transposed, shares[1])
        yield _View(first), _View(second, is_transposed)


def _coarse_peaks(details: np.ndarray, trials: list[tuple[int, _View, _View]]) -> Iterator[float]:
    """Yield the highest peak of each trial, at a low resolution."""
    numbers: dict[_View, int] = {}
    pairs = np.array([[numbers.setdefault(view, len(numbers)) for view in t[1:]] for t in trials])
    side = min(details.shape[1], _COARSE_SIDE)
    phases = _phases(np.array([view.square(details, side) for view in numbers]))
    for start in range(0, len(pairs), _COARSE_TRIALS_AT_ONCE):
        first, second = pairs[start : start + _COARSE_TRIALS_AT_ONCE].T
        yield from _correlations(phases[first], phases[second]).max(axis=(2, 3)).max(axis=0)


def _phases(squares: np.ndarray) -> np.ndarray:
    spectra = np.fft.rfft2(squares, norm="ortho")
    spectra *= 1 / (abs(spectra) + 1e-6)
    return spectra


def _correlations(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return `(mirror, ..., down, across)`, with the second phases mirrored as in _MIRRORS."""
    side = first.shape[-2]
    upside_down = second[..., -np.arange(side), :]
    products = np.array([second.conj(), upside_down.conj(), upside_down, second])
    products *= first
    return np.fft.irfft2(products, (side, side), norm="ortho")


def _match(first: np.ndarray, second: np.ndarray, is_second_look: bool = False) -> bool:
    correlations = _correlations(_phases(first), _phases(second))
    peak, (mirror, down, across) = _highest(correlations)
    if peak < LEAST_PEAK_OF_A_COPY:
        return False
    overlap = _overlap(first, second, mirror, down, across)
    agreement = overlap.agreement()
    near = np.arange(-_PEAK_REACH, _PEAK_REACH + 1)
    correlations[mirror][np.ix_((down + near) % len(first), (across + near) % len(first))] = 0
    correlations[:, _UNMOVED[:, None], _UNMOVED] = 0  # where marks that all images share match
    second_peak, second_place = _highest(correlations)
    if agreement > 0 and peak >= max(LEAST_PEAK, LEAST_LEAD * second_peak):
        return True
    if agreement > LEAST_AGREEMENT_OF_A_COPY:
        return _overlap(first, second, *second_place).agreement() < MOST_AGREEMENT_ELSEWHERE
    if agreement > 0 or peak < LEAST_PEAK or is_second_look:
        return False
    # What matched was a caption or the like, and it may have hidden a true match.
    return _match(*overlap.remainders(), is_second_look=True)


def _highest(correlations: np.ndarray) -> tuple[float, list[int]]:
    place = np.unravel_index(correlations.argmax(), correlations.shape)
    return float(correlations[place]), list(map(int, place))


def _overlap(first: np.ndarray, second: np.ndarray, mirror: int, down: int, across: int) -> Overlap:
    if axes := _MIRRORS[mirror]:  # about the first pixel, as the Fourier transform has it
        second = np.roll(np.flip(second, axes), 1, axes)
    return Overlap.of(first, second, down, across)


def _either_side(place: int) -> tuple[slice, slice]:
    return slice(place, None), slice(place)
