"""The descriptors as a scikit-learn step."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags

from cita_sweep.descriptors.cita import Cita
from cita_sweep.descriptors.protocol import Descriptor, extract
from cita_sweep.descriptors.registry import Method
from cita_sweep.errors import InputError
from cita_sweep.images.arrays import require_images
from cita_sweep.images.options import Decoding
from cita_sweep.images.pixels.levels import describe, from_array, to_levels, warn_of_lost_levels


class CitaTransformer(TransformerMixin, BaseEstimator):
    """Turn images into corrosion features. It learns nothing, so `fit` only checks its parameters.

    Parameters
    ----------
    nu, gamma, iterations
        The automaton's parameters. None keeps the method's own: 1, 0.05 and 158 for `cita`.
    method
        `"cita"`, `"cita-plus"`, `"cita-plus-rgb"`, or options: `"corrosion(polarity=both)"`.
    value_range
        Black and white, for images that are not 8-bit. By default 0 to 1 for floats and
        0 to 65535 for `uint16`.

    `X` is an `(n, h, w)` or `(n, h, w, 3)` array, or a list of images whose sizes may differ.
    """

    def __init__(
        self,
        nu: int | None = None,
        gamma: float | None = None,
        iterations: int | None = None,
        *,
        method: str = "cita",
        value_range: tuple[float, float] | None = None,
    ) -> None:
        self.nu = nu
        self.gamma = gamma
        self.iterations = iterations
        self.method = method
        self.value_range = value_range

    def fit(self, X: Any, y: Any = None) -> "CitaTransformer":
        self._descriptor()
        require_images(X)
        return self

    def transform(self, X: Any) -> np.ndarray:
        require_images(X)
        descriptor = self._descriptor()
        frames = "stack" if getattr(descriptor, "dynamic", False) else "refuse"
        decoding = Decoding(self.value_range, frames)
        rows, facts = [], []
        for index, image in enumerate(X):
            try:
                picture = from_array(np.asarray(image), decoding)
                facts.append(describe(picture, decoding))
                rows.append(extract(descriptor, to_levels(picture, decoding)))
            except InputError as error:
                raise InputError(f"Image {index} cannot be used: {error}.") from None
        warn_of_lost_levels(facts, decoding)
        return np.array(rows)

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
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    def _descriptor(self) -> Descriptor:
        descriptor = Method.parse(self.method).descriptor
        given = {name: getattr(self, name) for name in ("nu", "gamma", "iterations")}
        changes = {name: value for name, value in given.items() if value is not None}
        if isinstance(descriptor, Cita):
            return replace(descriptor, **changes)
        if changes:
            raise InputError(
                f"{self.method} has fixed settings; leave {', '.join(changes)} as None."
            )
        return descriptor
