"""This module offers the descriptors as a step in a scikit-learn pipeline."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils import Tags

from cita_sweep.descriptors.estimator import ImageEstimator, is_named
from cita_sweep.descriptors.protocol import Descriptor, extract, extract_each, takes_batches
from cita_sweep.descriptors.registry import method_of
from cita_sweep.errors import InputError
from cita_sweep.executor import IN_PROCESS
from cita_sweep.images.arrays import find_arrays
from cita_sweep.images.collection import Reader
from cita_sweep.images.finding.sources import Entry
from cita_sweep.images.options import ImageOptions
from cita_sweep.images.pixels.levels import Facts, describe, to_levels
from cita_sweep.images.pixels.lost_levels import warn_of_lost_levels

_IMAGES_PER_TASK = 32


class CitaTransformer(TransformerMixin, ImageEstimator):
    """Turn images into corrosion features. It learns nothing, so `fit` only checks its parameters.

    `X` is an `(n, h, w)` or `(n, h, w, 3)` array, or a list of arrays, paths or PIL images, whose
    sizes may differ. All are decoded by the rules for files.

    Parameters
    ----------
    nu, gamma, iterations
        The automaton's parameters. None keeps the method's own: 1, 0.05 and 158 for `cita`.
    method
        `"cita"`, `"cita-cov"`, any other method, or options: `"corrosion(polarity=both)"`.
        Or a descriptor, such as `Lbp()`. Its options are parameters too: `method__radii`.
    value_range
        Black and white, for images that are not 8-bit. By default 0 to 1 for floats and
        0 to 65535 for `uint16`.
    frames, transparency, channel, crop
        As the command line's options. `frames` is `"stack"` for a dynamic method.
    image_shape
        Take `X` as a table with an image of this shape flattened into each row.
    n_jobs
        The number of threads. None is one, unless joblib is configured; -1 is one for each core.

    Examples
    --------
    >>> CitaTransformer(iterations=8).transform(np.zeros((2, 32, 32), np.uint8)).shape
    (2, 8)
    """

    def __init__(
        self,
        nu: int | None = None,
        gamma: float | None = None,
        iterations: int | None = None,
        *,
        method: str | Descriptor = "cita",
        value_range: tuple[float, float] | None = None,
        frames: str | None = None,
        transparency: str = "refuse",
        channel: str | int | None = None,
        crop: str | None = None,
        image_shape: tuple[int, ...] | None = None,
        n_jobs: int | str | None = None,
    ) -> None:
        self.nu = nu
        self.gamma = gamma
        self.iterations = iterations
        self.method = method
        self.value_range = value_range
        self.frames = frames
        self.transparency = transparency
        self.channel = channel
        self.crop = crop
        self.image_shape = image_shape
        self.n_jobs = n_jobs

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle, which lacks the later parameters if an earlier release wrote it."""
        super().__setstate__(CitaTransformer().get_params(deep=False) | state)

    def fit(self, X: Any, y: Any = None) -> "CitaTransformer":
        with self._threads():
            self._options()
            self._images(X, reset=True)
        return self

    def transform(self, X: Any) -> np.ndarray:
        descriptor, options = self._descriptor(), self._options()
        entries, _, reader = find_arrays(self._images(X, reset=False), options, labelled=False)
        work = partial(_described, descriptor, options)
        with self._threads():
            if (threads := IN_PROCESS.width) == 1:
                found = work(reader, entries)
            else:
                size = max(1, min(_IMAGES_PER_TASK, len(entries) // (4 * threads)))
                batches = (entries[at : at + size] for at in range(0, len(entries), size))
                found = [pair for part in IN_PROCESS.read(work, reader, batches) for pair in part]
        warn_of_lost_levels([facts for facts, _ in found], options)
        return np.array([row for _, row in found])

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        descriptor = self._descriptor()
        names = getattr(descriptor, "feature_names", None)
        if names is None:
            count = len(extract(descriptor, np.zeros((1, 32, 32, 1), np.uint8)))
            names = [f"feature_{index}" for index in range(count)]
        return np.array(names, object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        return tags

    def _options(self) -> ImageOptions:
        is_dynamic = getattr(self._descriptor(), "dynamic", False)
        frames = self.frames or ("stack" if is_dynamic else "refuse")
        return ImageOptions(
            self.value_range, frames, self.transparency, channel=self.channel, crop=self.crop
        )

    def _descriptor(self) -> Descriptor:
        if callable(self.nu) or (isinstance(self.nu, str) and self.nu[:1].isalpha()):
            raise InputError(
                f"The first argument is nu. Write CitaTransformer(method={self.nu!r})."
            )
        descriptor: Any = self.method
        if is_named(descriptor) or not callable(descriptor):
            descriptor = method_of(descriptor).descriptor
        given = {name: getattr(self, name) for name in ("nu", "gamma", "iterations")}
        changes = {name: value for name, value in given.items() if value is not None}
        known = getattr(descriptor, "__dataclass_fields__", ())
        if fixed := [name for name in changes if name not in known]:
            raise InputError(f"{self.method} has fixed options; leave {', '.join(fixed)} as None.")
        return replace(descriptor, **changes) if changes else descriptor


def _described(
    descriptor: Descriptor, options: ImageOptions, reader: Reader, entries: Sequence[Entry]
) -> list[tuple[Facts, np.ndarray]]:
    begun: list[Entry] = []
    facts: list[Facts] = []

    def pictures() -> Iterator[np.ndarray]:
        for entry, image in reader.pictures(entries):
            begun.append(entry)
            if isinstance(image, str):
                raise InputError(image)
            facts.append(describe(image, options))
            yield to_levels(image.picture, options)

    try:
        rows = list(extract_each(descriptor, pictures()))
    except InputError as error:
        if not begun:
            raise
        entry = begun[-1]
        if takes_batches(descriptor) and len(begun) > 1:
            for earlier in begun:  # to find the image that spoils the batch
                _described(descriptor, options, reader, [earlier])
        path = "" if entry.name == f"image {entry.offset}" else f" ({entry.name})"
        raise InputError(f"Image {entry.offset}{path} cannot be used: {error.text}.") from None
    return list(zip(facts, rows, strict=True))
