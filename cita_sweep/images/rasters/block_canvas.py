"""This is the canvas of a large image, whose parts the workers read for themselves."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cita_sweep.errors import InputError, RunError
from cita_sweep.images.pixels.decode import with_reasons
from cita_sweep.images.pixels.levels import to_levels
from cita_sweep.images.pixels.pictures import Decoded
from cita_sweep.images.pixels.reduction import reduced
from cita_sweep.images.rasters.block_survey import Survey
from cita_sweep.images.rasters.large_files import ABSENT, stamps_of
from cita_sweep.images.rasters.raster import PICTURE_SIDE
from cita_sweep.images.rasters.regions import Region, RegionReader


class BlockCanvas:
    is_read_by_workers = True

    def __init__(self, name: str, image: RegionReader, surveyed: Survey) -> None:
        self._name, self._image, self._surveyed = name, image, surveyed
        self.histogram = surveyed.histogram

    @cached_property
    def picture(self) -> np.ndarray:
        return reduced(self._surveyed.overview(), PICTURE_SIDE)

    def part(self, rows: slice, columns: slice) -> Callable[[], np.ndarray]:
        frames, height, width, channels = self._surveyed.facts.shape
        down, across = range(height)[rows], range(width)[columns]
        if (down.step, across.step) != (1, 1):
            raise ValueError("A region's slices take no step.")
        if not (down and across):
            return np.empty((frames, len(down), len(across), channels), np.uint8).copy
        region = slice(down.start, down.stop), slice(across.start, across.stop)
        stamp = _joint_stamp(self._surveyed.stamps[file] for file in self._image.files(region))
        return PartInFile(self._name, self._image, region, channels, stamp)


@dataclass(frozen=True)
class PartInFile:
    name: str
    image: RegionReader
    region: Region
    channels: int  # of the whole image: a region of a colour image may be gray
    stamp: str

    def __call__(self) -> np.ndarray:
        try:
            levels = with_reasons(lambda: self.image.levels(self.region, self._to_levels))
        except InputError as error:
            self._require_unchanged()
            raise RunError(
                f"{self.name} can no longer be read: {error.text}. Restore the file."
            ) from None
        self._require_unchanged()  # afterwards, so that a change during the read is noticed too
        return levels if levels.shape[-1] == self.channels else levels.repeat(3, axis=-1)

    def _to_levels(self, piece: Decoded, _: Region) -> np.ndarray:
        return to_levels(piece.picture, self.image.decoding)

    def _require_unchanged(self) -> None:
        stamps = stamps_of(self.image.files(self.region))
        if _joint_stamp(stamps) == self.stamp:
            return
        if set(stamps) == {ABSENT}:
            raise RunError(
                f"{self.name} can no longer be read: it is not there. Restore the file, "
                "and check that every worker sees it under the same path."
            )
        raise RunError(f"{self.name} changed during the run. Restore the file.")


def _joint_stamp(stamps: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(stamps).encode()).hexdigest()[:24]
