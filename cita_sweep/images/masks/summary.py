"""Summarise one mask: which values it holds, and whether they can be taken as they are."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from cita_sweep.errors import InputError
from cita_sweep.images.masks import smear_repair
from cita_sweep.images.masks.values import MaskValues, Paint

MANY_OBJECTS = 10
_MOSTLY = 0.8
_MOST_THIN_CLASSES = 2  # more values that lie only on borders are a smear
_LEAST_BORDER_SHARE = 2e-3


class MaskSummary(NamedTuple):
    sizes: dict[Paint, int]  # if it is smeared, only those of its flat regions
    is_smeared: bool = False
    blends: frozenset[Paint] = frozenset()  # only in specks, or between a lower and a higher value
    border_values: frozenset[Paint] = (
        frozenset()
    )  # classes that also line the borders of two others
    is_numbered: bool = False  # each object has its own value
    objects: int = 0  # how many, if it may number a few objects; -1 if its values cannot be such
    hidden: frozenset[Paint] = frozenset()  # declared transparent
    is_shown_inverted: bool = False
    is_true_black: bool = False


def summarise(mask: MaskValues, is_meant: Callable[[Paint], bool]) -> MaskSummary:
    """Return a mask's summary. `is_meant` tells the values that the user or a model has named."""
    declared = MaskSummary(
        {},
        hidden=frozenset(mask.hidden()),
        is_shown_inverted=mask.is_shown_inverted,
        is_true_black=mask.is_true_black,
    )
    table, places = mask.distinct()
    seen = np.s_[...] if mask.transparent is None else ~mask.transparent
    is_flat, is_between = smear_repair.flat_and_between(mask.values)
    sizes, flat, between = (
        np.bincount(places[seen].ravel(), weights, len(table)).astype(int)
        for weights in (None, is_flat[seen].ravel(), is_between[seen].ravel())
    )
    used = np.flatnonzero(sizes)
    if len(used) > MANY_OBJECTS and (places[:, 1:] == places[:, :-1]).mean() < 0.3:
        raise InputError(smear_repair.NO_MASK)
    if mask.palette is not None:  # indices are in no order, so none lies between others
        between[:] = 0
    is_blend = (sizes > 0) & (flat == 0) & (between >= _MOSTLY * sizes)
    is_numbered = not mask.is_lossy and _is_numbered(places, sizes, flat)
    is_close = len(used) > 0 and np.ptp(table[used], axis=0).max() < smear_repair.CLEAR_GAP
    if (mask.is_lossy and len(used)) or (
        is_blend.sum() > _MOST_THIN_CLASSES
        and not (is_numbered or is_close or all(is_meant(mask.paint_of(table[at])) for at in used))
    ):
        peaks = smear_repair.peaks_of(table, sizes, flat)
        flat_sizes = {mask.paint_of(table[at]): int(flat[at]) for at in peaks}
        return declared._replace(sizes=flat_sizes, is_smeared=True, objects=-1)
    paints = {at: mask.paint_of(table[at]) for at in used}
    for at in np.flatnonzero((sizes > 0) & (flat == 0) & is_close):  # overshoots of a blur
        is_blend[at] |= ndimage.label(places == at, np.ones((3, 3)))[1] > max(10, sizes[at] / 5)
    lining = np.flatnonzero((flat > 0) & (between > _LEAST_BORDER_SHARE * places.size) & is_close)
    return declared._replace(
        sizes={paint: int(sizes[at]) for at, paint in paints.items()},
        blends=frozenset(paints[at] for at in np.flatnonzero(is_blend)),
        border_values=frozenset(
            paints[at] for at in lining if _steps_over(places, at) < 2 * between[at]
        ),
        is_numbered=is_numbered,
        objects=_count_objects(table, places, used),
    )


def _count_objects(table: np.ndarray, places: np.ndarray, used: np.ndarray) -> int:
    """Return how many objects the values above 0 may number, or -1 if they cannot.

    Such values are nearly consecutive, and each is one piece that does not span the image.
    """
    objects = [at for at in used if table[at, 0] > 0]
    if table.shape[1] > 1 or len(objects) > MANY_OBJECTS:
        return -1
    if objects and np.ptp(table[objects]) >= 2 * len(objects):
        return -1
    for at in objects:
        region = places == at
        is_layer = region.any(axis=0).all() or region.any(axis=1).all()
        if is_layer or ndimage.label(region, np.ones((3, 3)))[1] > 1:
            return -1
    return len(objects)


def _is_numbered(places: np.ndarray, sizes: np.ndarray, flat: np.ndarray) -> bool:
    solid = np.flatnonzero(flat)
    if len(solid) <= MANY_OBJECTS or len(solid) < np.count_nonzero(sizes) / 2:
        return False
    boxes = ndimage.find_objects(places + 1)
    pieces = [ndimage.label(places[boxes[at]] == at, np.ones((3, 3)))[1] for at in solid[:50]]
    return pieces.count(1) >= _MOSTLY * len(pieces)


def _steps_over(places: np.ndarray, at: np.integer) -> int:
    """Count the places where a lower value touches a higher one directly."""
    side = np.sign(places - at).astype(np.int8)
    return sum(int((abs(np.diff(side, axis=axis)) == 2).sum()) for axis in (0, 1))
