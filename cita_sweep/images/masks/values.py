"""Hold one mask's values exactly as they were painted. No rule for pictures applies to them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cita_sweep.errors import InputError
from cita_sweep.images.masks.options import LARGEST_VALUE, Value, colour_text
from cita_sweep.images.pixels.pictures import upright

SAVE_SLICES = (
    "save each slice of the image and of the mask as a file, with the same names in two folders "
    "(in ImageJ: File > Save As > Image Sequence)"
)


class Paint(NamedTuple):
    """This is one value of a mask. Gray has a number, colour a colour, and a palette has both."""

    number: int | None
    colour: str | None

    @property
    def value(self) -> Value:
        return str(self.colour) if self.number is None else self.number

    @property
    def display_colour(self) -> str | None:
        if self.colour is None and self.number is not None and 0 <= self.number < 256:
            return colour_text(*[self.number] * 3)
        return self.colour

    def is_named_by(self, value: Value) -> bool:
        if isinstance(value, int) and self.number is not None:
            return value == self.number
        return self.display_colour == (
            Paint(value, None).display_colour if isinstance(value, int) else value
        )


@dataclass(frozen=True)
class MaskValues:
    values: np.ndarray  # (h, w, 1) whole numbers, or (h, w, 3) colours
    palette: np.ndarray | None = None
    transparent: np.ndarray | None = None
    is_lossy: bool = False
    orientation: int = 1  # that has been applied
    is_keyed: bool = False  # transparency belongs to a value, as to a palette's index
    is_shown_inverted: bool = False  # viewers disagree about which of its values is white
    is_true_black: bool = False  # saved from an array of booleans, whose True shows as black

    def turned(self, orientation: int) -> "MaskValues":
        """Return the mask turned by an EXIF or TIFF orientation."""
        values, clear = upright(self.values[None], orientation)[0], self.transparent
        if clear is not None:
            clear = upright(clear[None], orientation)[0]
        return replace(self, values=values, transparent=clear, orientation=orientation)

    def distinct(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the `(value, channel)` that occur, and each pixel's index among them."""
        keys = self.values[..., 0]
        if is_colour := self.values.shape[2] == 3:
            keys = keys.astype(np.int32) << 16 | self.values[..., 1].astype(np.int32) << 8
            keys |= self.values[..., 2]
        starts_a_run = np.r_[True, keys.ravel()[1:] != keys.ravel()[:-1]]  # far fewer to sort
        found = np.unique(keys.ravel()[starts_a_run])
        places = np.searchsorted(found, keys).astype(np.int32)
        table = found.astype(np.int64)[:, None]
        return (table >> [16, 8, 0] & 255 if is_colour else table), places

    def hidden(self) -> dict[Paint, np.ndarray]:
        """Return the values that the file declares transparent, and where each lies."""
        if not self.is_keyed or self.transparent is None:
            return {}
        table, places = self.distinct()
        seen = np.bincount(places[~self.transparent], minlength=len(table))
        return {self.paint_of(table[at]): places == at for at in np.flatnonzero(seen == 0)}

    def revealing(self, classes: Collection[Value]) -> "MaskValues":
        """Return the mask with these values opaque."""
        clear = self.transparent
        for paint, where in self.hidden().items():
            if clear is not None and paint.value in classes:
                clear = clear & ~where
        return replace(self, transparent=clear)

    def renumbered(self, numbers: Mapping[Value, int]) -> "MaskValues":
        table, places = self.distinct()
        new = []
        for paint in map(self.paint_of, table):
            if not (found := [new for old, new in numbers.items() if paint.is_named_by(old)]):
                raise InputError(f"it has the value {paint.value}, which its export does not name")
            new.append(found[0])
        return replace(self, values=np.array(new, np.int32)[places][..., None], palette=None)

    def paint_of(self, value: np.ndarray) -> Paint:
        if len(value) == 3:
            return Paint(None, colour_text(*value))
        colour = None if self.palette is None else colour_text(*self.palette[value[0]])
        return Paint(int(value[0]), colour)


def from_array(
    values: np.ndarray, palette: np.ndarray | None = None, has_alpha: bool = False
) -> MaskValues:
    """Return an array as a mask. Without `has_alpha`, a last channel may be a class's layer."""
    while values.ndim > 2 and len(values) == 1:
        values = values[0]
    if values.ndim not in (2, 3) or np.atleast_3d(values).shape[2] > 4 or not values.size:
        advice = f"; if it is a stack, {SAVE_SLICES}" if values.ndim > 2 else ""
        raise InputError(f"its shape {values.shape} is not (height, width[, channels]){advice}")
    if values.dtype == bool:
        values = values * np.uint8(255 if palette is None else 1)
    values, transparent = _whole(np.atleast_3d(values))
    if values.shape[2] in (2, 4):
        if not has_alpha and np.ptp(values[..., -1]) and _adds_up(values):
            raise InputError("it has a channel for each class; export one value for each class")
        transparent, values = transparent | _is_clear(values[..., -1]), values[..., :-1]
    if values.shape[2] == 3 and not np.ptp(values, axis=2)[~transparent].any():
        values = values[..., :1]
    if values.shape[2] == 3 and (values.min() < 0 or values.max() > 255):
        raise InputError("it is in colour deeper than 8 bits; save it with 8")
    if values.dtype not in (np.uint8, np.uint16):
        values = values.astype(np.uint8 if values.shape[2] == 3 else np.int32)
    if palette is not None:
        values, palette = _without_gray_palette(values, palette)
    return MaskValues(values, palette, transparent if transparent.any() else None)


def _whole(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the values and where they are missing, since ImageJ's background may be NaN."""
    if values.dtype.kind not in "uif":
        raise InputError("its values are not numbers")
    is_missing = np.zeros(values.shape[:2], bool)
    if values.dtype.kind == "f":
        is_missing = np.isnan(values).any(axis=2)
        values = np.where(np.isnan(values), 0, values)
        if (values != values.round()).any():
            raise InputError(
                "its values are not whole numbers; export classes, not probabilities, and resize "
                "only by the nearest neighbour"
            )
    if max(-float(values.min()), float(values.max())) > LARGEST_VALUE:
        raise InputError(f"it has values past {LARGEST_VALUE:,}; number the classes from 0")
    return values, is_missing


def _adds_up(values: np.ndarray) -> bool:
    """Return whether the channels add up as probabilities do, to 1 or nearly to 255."""
    totals = values.sum(axis=2)
    return bool((totals == 1).all() or (totals.min() >= 251 and totals.max() <= 259))


def _is_clear(alpha: np.ndarray) -> np.ndarray:
    """Return where alpha is low for its surroundings, since each layer has its own opacity."""
    from scipy import ndimage

    if not np.ptp(alpha):
        return alpha <= 0
    return alpha <= ndimage.maximum_filter(alpha, 7) / 2


def _without_gray_palette(
    values: np.ndarray, palette: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    if np.ptp(palette, axis=1).any():
        return values, palette
    grays, used = palette[:, 0], np.flatnonzero(np.bincount(values.ravel()))
    is_ramp = len(grays) >= 256 and (abs(np.diff(grays.astype(int))) == 1).all()
    if is_ramp or len(set(grays[used])) < len(used):  # ImageJ's inverting table is a ramp too
        return values, None
    is_packed = len(grays) < 256 or not grays[-2:].any()  # by a program that shrinks files
    return (grays[values], None) if is_packed else (values, palette)
