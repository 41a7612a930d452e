"""Repair masks whose borders JPEG or resizing has blended, so that they hold false values."""

from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np
from scipy import ndimage

from cita_sweep.errors import InputError, option
from cita_sweep.images.masks.legend import rgb_of
from cita_sweep.images.masks.options import colour_text
from cita_sweep.images.masks.values import MaskValues, Paint

CLEAR_GAP = 24  # values that are nearer could be blurred into each other
REMEDY = "export it again as PNG or TIFF, and resize only by the nearest neighbour"
NO_MASK = (
    f"it looks like a photograph, not a mask; see that {option('images')} and {option('masks')} "
    "are not swapped"
)
_DRIFT = 10  # how far JPEG may shift a flat region
_LEAST_SHARE = 5e-4  # of a mask, for a value to be more than an accident of the blur
_RIVAL_SHARE = 0.1
_OFF_EVERY_BLEND = 80
_MOST_DOUBTFUL = 0.25


def peaks_of(table: np.ndarray, sizes: np.ndarray, flat: np.ndarray) -> list[int]:
    """Return the indices in `table` of the painted values. `flat` counts pixels in flat regions."""
    peaks: list[int] = []
    is_near, has_rival = np.zeros(len(table), bool), False
    for at in np.argsort(-flat, kind="stable")[: (flat >= _LEAST_SHARE * sizes.sum()).sum()]:
        if near := [peak for peak in peaks if abs(table[peak] - table[at]).max() < CLEAR_GAP]:
            has_rival |= flat[at] > _RIVAL_SHARE * flat[near[0]]
        else:
            peaks.append(at)
            is_near |= abs(table - table[at]).max(axis=1) <= _DRIFT
    if sizes[is_near].sum() < sizes.sum() / 2 or flat.sum() < sizes.sum() / 10:
        raise InputError(NO_MASK)
    if has_rival:
        raise InputError(f"it is smeared, and its values are too close to mend; {REMEDY}")
    return peaks


def with_peaks(exact: Iterable[Paint], peaks: Iterable[Paint]) -> list[Paint]:
    """Return the exact paints, and those peaks of smeared masks that lie near none of them."""
    paints = list(exact)
    for peak in sorted(peaks, key=lambda peak: peak.number not in (0, 255)):
        place = _place(peak)
        drift = 0 if peak.number in (0, 255) else _DRIFT  # black is not a 1 that has drifted
        if all(abs(place - _place(other)).max() > drift for other in paints):
            full = np.where(place <= 4, 0, np.where(place >= 251, 255, place))  # #0000fe was blue
            paints.append(Paint(None, colour_text(*full)) if peak.colour else peak)
    return paints


def nearest_paints(mask: MaskValues, paints: Sequence[Paint], are_listed: bool) -> np.ndarray:
    """Return each pixel's index in `paints`, or -1 where that is in doubt.

    `are_listed`: the user or a model has said that there are no other paints.
    """
    table, places = mask.distinct()
    seen = np.ones(places.shape, bool) if mask.transparent is None else ~mask.transparent
    anchors = np.array([_place(paint) for paint in paints])
    gap = min((abs(a - b).max() for a, b in combinations(anchors, 2)), default=0)
    distances = abs(table[:, None] - anchors).max(axis=2)
    nearest, least = distances.argmin(axis=1)[places], distances.min(axis=1)
    if gap < CLEAR_GAP and least.any() and (gap or least.max() <= _OFF_EVERY_BLEND):
        raise InputError(f"it is smeared, and the classes' values are too close to mend; {REMEDY}")
    reach = _OFF_EVERY_BLEND * max(1, np.ptp(anchors) / 255)
    is_strange = (_distance_from_blends(table, anchors) > reach)[places] & seen
    is_far = (least > gap / 3)[places] & seen
    # JPEG stores colour coarsely, which leaves false colours along borders.
    strange = ndimage.binary_opening(is_strange, np.ones((3, 3))) if are_listed else is_strange
    if strange.sum() > _LEAST_SHARE * seen.sum() or (
        not are_listed and _has_stranded(is_far, nearest, (least <= gap / 8)[places])
    ):
        advice = "" if are_listed else f", or list every value in {option('class_names')}"
        raise InputError(f"it is smeared, and has a value that fits no class; {REMEDY}{advice}")
    is_doubtful = is_strange
    if len(anchors) > 2:
        # On its way from one class to another, a border may pass through the value of a third.
        is_doubtful |= is_far | (flat_and_between(anchors.astype(np.int32)[nearest], 5)[1] & seen)
    if (is_doubtful | is_far).sum() > _MOST_DOUBTFUL * seen.sum():
        raise InputError(f"it is too smeared to mend; {REMEDY}")
    return np.where(is_doubtful, -1, nearest)


def flat_and_between(values: np.ndarray, side: int = 3) -> tuple[np.ndarray, np.ndarray]:
    """Return whether each pixel equals all around it, and whether it lies between them."""
    lowest, highest = (
        extreme(values, (side, side, 1))
        for extreme in (ndimage.minimum_filter, ndimage.maximum_filter)
    )
    return (lowest == highest).all(axis=2), ((lowest < values) & (values < highest)).any(axis=2)


def _has_stranded(is_far: np.ndarray, nearest: np.ndarray, is_pure: np.ndarray) -> bool:
    """Return whether most blends lie away from any border, as a thin middle class does."""
    lowest = ndimage.minimum_filter(np.where(is_pure, nearest, nearest.max() + 1), 9)
    highest = ndimage.maximum_filter(np.where(is_pure, nearest, -1), 9)
    stranded = (is_far & (lowest >= highest)).sum()
    return bool(stranded > max(is_far.sum() / 2, 4 * _LEAST_SHARE * is_far.size))


def _place(paint: Paint) -> np.ndarray:
    return np.array(rgb_of(paint.colour) if paint.colour else [paint.number] * 3, np.int64)


def _distance_from_blends(table: np.ndarray, anchors: np.ndarray) -> np.ndarray:
    """Return each value's distance from the nearest mixture of two anchors."""
    least = np.linalg.norm(table - anchors[0], axis=1)
    for start, end in combinations(anchors.astype(float), 2):
        way = end - start
        along = np.clip((table - start) @ way / (way @ way), 0, 1)
        least = np.minimum(least, np.linalg.norm(table - start - along[:, None] * way, axis=1))
    return least
