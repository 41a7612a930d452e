"""With masks, the rows of a run are single labelled pixels."""

from dataclasses import dataclass

import numpy as np

from cita_sweep.images.collection import Sample


@dataclass(frozen=True, slots=True)
class Pixel:
    """A pixel is described in place of a picture. The pixels of a file share its picture."""

    picture: np.ndarray
    y: int
    x: int
    window: int  # the side of the square that a descriptor with no dense form sees
    seed: int  # the same for all pixels of a file

    def in_corner(self, side: int) -> "Pixel":
        """Return a stand-in that is quick to describe."""
        return Pixel(self.picture[:, :side, :side], 0, 0, self.window, self.seed)


@dataclass(frozen=True, slots=True, kw_only=True)
class PixelSample(Sample):
    """A pixel sample is a labelled pixel that is not yet read. Its `tile` has a side of 1."""

    window: int
    share: int  # of its file's pixels, all of which are read and described

    @property
    def size(self) -> tuple[int, ...]:
        return self.facts.shape[1:3]

    @property
    def pixel_count(self) -> int:
        return self.share

    def cut(self, picture: np.ndarray) -> Pixel:  # type: ignore[override]
        y, x, _ = self.tile or (0, 0, 1)
        return Pixel(picture, y, x, self.window, seed_of(self))


def seed_of(sample: Sample) -> int:
    """Return a seed from the file's pixels, so that it does not depend on the other files."""
    return int(sample.facts.digest[:8], 16)
