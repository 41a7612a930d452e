"""Blocks of images that are decoded when and where they are needed."""

import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cita_sweep.engine.backlog import BlockQueue
from cita_sweep.images.arrays import ArrayReader
from cita_sweep.images.collection import ImageSet, Reader, Sample, load
from cita_sweep.images.finding.sources import Entry
from cita_sweep.images.opening import BatchWork
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.levels import to_gray


def delayed_read(work: BatchWork, reader: Reader, entries: Sequence[Entry]) -> Any:
    """`work(reader, entries)` as a Dask task that carries no other entries' pixels."""
    import dask

    key = f"decode-{uuid.uuid4().hex}"
    if not isinstance(reader, ArrayReader):
        return dask.delayed(partial(work, reader, entries), name=key)(dask_key_name=key)
    start, stop = reader.span(entries)
    part = partial(_read_part, work, replace(reader, images=None, first=start), entries)
    return dask.delayed(part, name=key)(reader.images[start:stop], dask_key_name=key)


@dataclass(frozen=True)
class Blocks:
    images: ImageSet
    slices: list[slice]

    def names(self, queue: BlockQueue) -> list[str]:
        return [sample.entry.name for sample in self.images.samples[self.slices[queue.block]]]

    def pictures(
        self, queue: BlockQueue, colour: bool, read: Callable[..., Any], apply: Callable[..., Any]
    ) -> Any:
        """Return a block's pictures, or their future. `read(work, reader, entries)` and
        `apply(function, pictures)` say where things are done.

        Previews come first and need colour. Gray is then made from that, with no second decoding.
        """
        if colour not in queue.pictures:
            if not colour and True in queue.pictures:
                queue.pictures[False] = apply(_in_gray, queue.pictures.pop(True))
            else:
                samples = self.images.samples[self.slices[queue.block]]
                work = partial(_decode, self.images.decoding, samples, colour)
                entries = [sample.entry for sample in samples]
                queue.pictures[colour] = read(work, self.images.reader, entries)
        return queue.pictures[colour]


def _read_part(work: BatchWork, reader: ArrayReader, entries: Sequence[Entry], part: Any) -> Any:
    return work(replace(reader, images=part), entries)


def _decode(
    decoding: Decoding, samples: Sequence[Sample], colour: bool, reader: Reader, _: Sequence[Entry]
) -> list[np.ndarray]:
    return load(reader, decoding, samples, colour)


def _in_gray(pictures: Sequence[np.ndarray]) -> list[np.ndarray]:
    return [to_gray(picture)[..., None] for picture in pictures]
