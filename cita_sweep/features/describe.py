"""This module is the one way from a batch of pictures, or of labelled pixels, to features."""

import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from cita_sweep.descriptors.dense import Dense
from cita_sweep.descriptors.protocol import (
    ITERATIONS,
    extract_along,
    extract_each,
    in_colours_of,
    takes_batches,
)
from cita_sweep.descriptors.registry import Method
from cita_sweep.errors import InputError, some
from cita_sweep.images.labelled_pixels import Pixel

Batch = Sequence[Any]  # all pictures, or all labelled pixels


def describe(
    method: Method, pictures: Batch, names: Sequence[str], count: int | None = None
) -> np.ndarray:
    """Return the features as `(picture, feature)`, or raise an error that names the image.

    Every picture must give `count` finite features. By default, the first picture sets the count.
    """
    return _described(method, method.descriptor, pictures, names, count)


def _described(
    method: Method, descriptor: Any, pictures: Batch, names: Sequence[str], count: int | None
) -> np.ndarray:
    """Return the descriptor's checked features. Errors name the method."""
    are_pixels = isinstance(pictures[0], Pixel)
    if are_pixels:
        vectors = _at_pixels(descriptor, pictures, names)
    else:
        vectors = extract_each(descriptor, pictures)
    rows = []
    try:
        for vector in vectors:
            rows.append(vector)
    except Exception as error:  # the user's own code may raise anything
        if are_pixels or not takes_batches(descriptor) or len(pictures) == 1:
            raise method.failure(names[len(rows)], error) from None
        for at in range(len(pictures)):  # to find the image that spoils the batch
            _described(method, descriptor, pictures[at : at + 1], names[at : at + 1], count)
        raise method.failure(some(names), error) from None
    return _checked(method, rows, names, count)


def describe_settings(
    methods: Sequence[Method],
    pictures: Batch,
    names: Sequence[str],
    counts: Sequence[int | None] | None = None,
) -> list[np.ndarray]:
    """Return what `describe` gives for each method, from one pass where they can share one."""
    settings = list(zip(methods, [None] * len(methods) if counts is None else counts, strict=True))
    are_pixels = isinstance(pictures[0], Pixel)
    if len(methods) > 1 and all(network_pass(method, are_pixels) for method in methods):
        found = _from_shared_passes(methods, pictures, names)
        return [
            _checked(method, list(rows), names, count)
            for (method, count), rows in zip(settings, found, strict=True)
        ]
    if are_pixels or not _differ_in_iterations(methods):
        return [describe(method, pictures, names, count) for method, count in settings]
    iterations = [method.options[ITERATIONS] for method in methods]
    ascending = sorted(set(iterations))
    longest = methods[iterations.index(ascending[-1])]
    descriptor = longest.descriptor
    rows: dict[int, list[np.ndarray]] = {number: [] for number in ascending}
    for picture, name in zip(pictures, names, strict=True):
        with longest.failing_on(name):
            vectors = extract_along(descriptor, picture, ascending)
            for number, vector in zip(ascending, vectors, strict=True):
                rows[number].append(vector)
    return [
        _checked(method, rows[number], names, count)
        for (method, count), number in zip(settings, iterations, strict=True)
    ]


def network_pass(method: Method, of_pixels: bool) -> Hashable:
    """Return a value shared by the methods that one pass of a network serves, or else None."""
    passes = (part.shared_pass for part in _separate_parts(method, of_pixels))
    return next(filter(None, passes), None)


def describe_timed(
    method: Method, pictures: Batch, names: Sequence[str], count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return what `describe` gives, and each row's seconds. Rows done together share their time."""
    are_pixels = isinstance(pictures[0], Pixel)
    if not are_pixels:  # compile, and fill caches, outside the timing
        describe(method, pictures[:1], names[:1], count)
    at_once = len(pictures) if are_pixels or takes_batches(method.descriptor) else 1
    features, seconds = np.empty((len(pictures), count)), np.empty(len(pictures))
    for first in range(0, len(pictures), at_once):
        rows, start = slice(first, first + at_once), time.perf_counter()
        features[rows] = describe(method, pictures[rows], names[rows], count)
        seconds[rows] = (time.perf_counter() - start) / at_once
    return features, seconds


def varied(
    method: Method,
    pictures: Batch,
    vary: Callable[[np.ndarray, int], np.ndarray],
    numbers: Sequence[int],
) -> list[Any]:
    """Return the batch as `vary(picture, seed)` changes it, in the colours that the method takes.

    A picture's seed is its number in the run. Pixels have the seed of their file.
    """
    descriptor = method.descriptor

    def changed(picture: np.ndarray, seed: int) -> np.ndarray:
        # Gray comes first, or a colour method in the run would change the others' rounding.
        return vary(in_colours_of(descriptor, picture), seed)

    batch: list[Any] = []
    shared: dict[int, np.ndarray] = {}  # the pixels of a file share its picture
    for number, item in zip(numbers, pictures, strict=True):
        if isinstance(item, Pixel):
            if id(item.picture) not in shared:
                shared[id(item.picture)] = changed(item.picture, item.seed)
            batch.append(replace(item, picture=shared[id(item.picture)]))
        else:
            batch.append(changed(item, number))
    return batch


def _separate_parts(method: Method, of_pixels: bool) -> tuple[Method, ...]:
    """At pixels, joined methods share their pieces, so a part has other features than alone."""
    return (method,) if of_pixels else method.parts


def _from_shared_passes(
    methods: Sequence[Method], pictures: Batch, names: Sequence[str]
) -> list[np.ndarray]:
    """Return each method's features. Every network, and every other part, runs once."""
    are_pixels = isinstance(pictures[0], Pixel)
    parts_of = [_separate_parts(method, are_pixels) for method in methods]
    sharing: dict[Hashable, list[Method]] = {}
    for part in dict.fromkeys(part for parts in parts_of for part in parts):
        sharing.setdefault(part.shared_pass or part, []).append(part)
    found: dict[Method, np.ndarray] = {}
    for first, *others in sharing.values():
        if not others:
            found[first] = describe(first, pictures, names)
            continue
        descriptors: list[Any] = [part.descriptor for part in (first, *others)]
        with first.failing_on(names[0]):
            together, counts = descriptors[0].in_one_pass(descriptors, are_pixels)
        features = _described(first, together, pictures, names, sum(counts))
        found.update(zip((first, *others), np.hsplit(features, np.cumsum(counts)), strict=False))
    return [np.hstack([found[part] for part in parts]) for parts in parts_of]


def _at_pixels(descriptor: Any, pixels: Batch, names: Sequence[str]) -> Iterator[np.ndarray]:
    """Yield each pixel's features. An image is described once for all its pixels."""
    dense = Dense(descriptor, pixels[0].window)
    for _, positions in groupby(range(len(pixels)), names.__getitem__):
        own = [pixels[position] for position in positions]
        y, x = np.transpose([(pixel.y, pixel.x) for pixel in own])
        yield from dense.at(own[0].picture, y, x)


def _differ_in_iterations(methods: Sequence[Method]) -> bool:
    """Return whether they differ only in their iterations, and one run gives all of those."""
    if len(methods) == 1 or not hasattr(methods[0].descriptor, "along_iterations"):
        return False
    others = []
    for method in methods:
        options = method.options
        if not isinstance(options.pop(ITERATIONS, None), int):
            return False
        others.append((method.target, options))
    return all(other == others[0] for other in others)


def _checked(
    method: Method, rows: Sequence[np.ndarray], names: Sequence[str], count: int | None
) -> np.ndarray:
    """Return the rows as one array, so that a faulty method's output is never stored."""
    for row, name in zip(rows, names, strict=True):
        if row.ndim != 1 or not row.size or row.size != (count or row.size):
            fault = InputError(f"it gave shape {row.shape}, not ({count or 'n'},)")
            raise method.failure(name, fault)
        count = row.size
    features = np.array(rows)
    is_finite = np.isfinite(features).all(axis=1)
    if not is_finite.all():
        raise method.failure(names[is_finite.argmin()], InputError("it gave NaN or infinity"))
    return features
