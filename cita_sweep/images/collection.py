"""An image set holds labelled images, whose pixels stay where they are until they are read."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from cita_sweep.errors import InputError, RunError, counted, spelt_as_flags
from cita_sweep.images.finding.labelling import Annotation
from cita_sweep.images.finding.sources import ARCHIVE_ERRORS, Entry, Source
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.decode import read
from cita_sweep.images.pixels.levels import Facts, digest_of, to_gray, to_levels
from cita_sweep.images.pixels.pictures import Decoded


@dataclass(frozen=True, slots=True)
class Sample:
    """A sample is one image to classify: a file, or a square tile of it."""

    entry: Entry
    facts: Facts
    annotation: Annotation
    tile: tuple[int, int, int] | None = None  # top, left, side

    @property
    def size(self) -> tuple[int, ...]:
        return (self.tile[2],) * 2 if self.tile else self.facts.shape[1:3]

    @property
    def pixel_count(self) -> int:
        return self.facts.shape[0] * self.size[0] * self.size[1]

    def cut(self, picture: np.ndarray) -> np.ndarray:
        if self.tile is None:
            return picture
        top, left, side = self.tile
        return picture[:, top : top + side, left : left + side].copy()


class Reader(Protocol):
    def pictures(self, entries: Sequence[Entry]) -> Iterator[tuple[Entry, Decoded | str]]:
        """Yield each entry, in any order, with its picture or the reason why there is none."""


@dataclass(frozen=True)
class FileReader:
    source: Source
    decoding: Decoding

    def pictures(self, entries: Sequence[Entry]) -> Iterator[tuple[Entry, Decoded | str]]:
        with self.source.opener() as open_entry:
            # A compressed tar can only be read forwards.
            for entry in sorted(entries, key=lambda entry: entry.offset):
                try:
                    with open_entry(entry) as file:
                        yield entry, read(file, self.decoding)
                except InputError as error:
                    yield entry, error.text
                except ARCHIVE_ERRORS as error:
                    yield (
                        entry,
                        f"it cannot be opened ({getattr(error, 'strerror', None) or error})",
                    )


@dataclass(frozen=True)
class ImageSet:
    samples: list[Sample]
    reader: Reader
    decoding: Decoding
    rule: str
    skipped: dict[str, str] = field(default_factory=dict)
    grouped: bool = False  # whether the annotations' groups were given, to be kept whole

    @property
    def labels(self) -> list[str]:
        return [sample.annotation.label for sample in self.samples]

    @property
    def skipped_as_stored(self) -> dict[str, str]:
        """Return the reasons in the spelling that files hold, whoever writes them."""
        return {name: spelt_as_flags(reason) for name, reason in self.skipped.items()}

    @property
    def fingerprint(self) -> str:
        """The fingerprint changes with any pixel, tile, name, label or order, and no more."""
        digest = hashlib.sha256()
        for sample in self.samples:
            digest.update(
                json.dumps(
                    [sample.entry.name, sample.facts.digest, sample.tile, sample.annotation.label]
                ).encode()
            )
        return digest.hexdigest()

    def summary(self) -> str:
        sizes = sorted({sample.size for sample in self.samples}, key=lambda size: size[0] * size[1])
        extremes = " to ".join(f"{w}×{h}" for h, w in dict.fromkeys((sizes[0], sizes[-1])))
        files = len({sample.entry for sample in self.samples})
        tiled = f", cut from {counted(files, 'file')}," if self.samples[0].tile else ""
        return (
            f"{counted(len(self.samples), 'image')} of {extremes} pixels{tiled} in "
            f"{counted(len(set(self.labels)), 'class')} ({self.rule})"
        )


def require_decoded(entry: Entry, image: Decoded | str) -> Decoded:
    """Return the picture of a file that was read once before, or stop the run."""
    if isinstance(image, str):
        raise RunError(f"{entry.name} can no longer be read: {image}. Restore the file.")
    return image


def load(
    reader: Reader, decoding: Decoding, samples: Sequence[Sample], colour: bool
) -> list[np.ndarray]:
    """Return the samples as 8-bit pictures. Each file is decoded once, and must be unchanged."""
    wanted: dict[Entry, list[int]] = {}
    for position, sample in enumerate(samples):
        wanted.setdefault(sample.entry, []).append(position)
    loaded = {}
    for entry, image in reader.pictures(list(wanted)):
        levels = to_levels(require_decoded(entry, image).picture, decoding)
        if digest_of(levels) != samples[wanted[entry][0]].facts.digest:
            raise RunError(f"{entry.name} changed during the run. Restore the file.")
        levels = levels if colour else to_gray(levels)[..., None]
        loaded.update({position: samples[position].cut(levels) for position in wanted[entry]})
    return [loaded[position] for position in range(len(samples))]
