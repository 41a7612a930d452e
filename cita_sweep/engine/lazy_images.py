"""Images as a lazy Dask array. Its graph holds paths and slices; workers do the decoding."""

import uuid
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.optimization import cull

from cita_sweep.images.arrays import ArrayReader
from cita_sweep.images.collection import ImageSet, Reader, Sample, load
from cita_sweep.images.finding.sources import Entry
from cita_sweep.images.opening import BatchWork
from cita_sweep.images.options import Decoding


def is_lazy(reader: Reader) -> bool:
    return isinstance(reader, ArrayReader) and dask.is_dask_collection(reader.images)


def lazy_images(images: ImageSet, blocks: Sequence[slice], colour: bool) -> da.Array:
    """One picture per element, because sizes may differ, and one chunk per block."""
    chunks = []
    for block in blocks:
        samples = images.samples[block]
        work = partial(_decode, images.decoding, samples, colour)
        call = delayed_read(work, images.reader, [sample.entry for sample in samples])
        chunks.append(da.from_delayed(call, (len(samples),), meta=np.empty(0, object)))
    return da.concatenate(chunks)


def separate_blocks(images: da.Array) -> list[Delayed]:
    """Each chunk with only its own graph. `blocks` and `to_delayed` carry every chunk's."""
    graph = dict(images.dask)
    return [Delayed(key, cull(graph, [key])[0]) for key in images.__dask_keys__()]


def delayed_read(work: BatchWork, reader: Reader, entries: Sequence[Entry]) -> Any:
    """`work(reader, entries)` as a task that carries no other entries' pixels."""
    key = f"decode-{uuid.uuid4().hex}"
    if not isinstance(reader, ArrayReader):
        return dask.delayed(partial(work, reader, entries), name=key)(dask_key_name=key)
    start, stop = reader.span(entries)
    part = partial(_read_part, work, replace(reader, images=None, first=start), entries)
    return dask.delayed(part, name=key)(reader.images[start:stop], dask_key_name=key)


def _read_part(work: BatchWork, reader: ArrayReader, entries: Sequence[Entry], part: Any) -> Any:
    return work(replace(reader, images=part), entries)


def _decode(
    decoding: Decoding, samples: Sequence[Sample], colour: bool, reader: Reader, _: Sequence[Entry]
) -> np.ndarray:
    return np.fromiter(load(reader, decoding, samples, colour), object, len(samples))
