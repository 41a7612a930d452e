"""The descriptors as a scikit-learn step."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from cita_sweep.descriptors.protocol import Descriptor, extract
from cita_sweep.descriptors.registry import Method
from cita_sweep.errors import InputError
from cita_sweep.images.arrays import find_arrays, require_images
from cita_sweep.images.options import ImageOptions
from cita_sweep.images.pixels.levels import describe, to_levels
from cita_sweep.images.pixels.lost_levels import warn_of_lost_levels


class ImageEstimator(BaseEstimator):
    """An estimator whose samples are images, or the rows of a table if it has an `image_shape`."""

    image_shape: tuple[int, ...] | None

    def _images(self, X: Any, reset: bool) -> Any:
        if self.image_shape is None:
            images = X.tolist() if hasattr(X, "iloc") and X.ndim == 1 else X  # a pandas column
            require_images(images)
            return images
        table = validate_data(self, X, reset=reset)
        try:
            return list(table.reshape(len(table), *self.image_shape))
        except (TypeError, ValueError):
            raise InputError(
                f"Rows of {table.shape[1]} values do not fit image_shape={self.image_shape!r}."
            ) from None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = self.image_shape is not None
        tags.input_tags.three_d_array = self.image_shape is None
        return tags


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
    value_range
        Black and white, for images that are not 8-bit. By default 0 to 1 for floats and
        0 to 65535 for `uint16`.
    frames, transparency, channel, crop
        As the command line's options. `frames` is `"stack"` for a dynamic method.
    image_shape
        Take `X` as a table with an image of this shape flattened into each row.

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
        method: str = "cita",
        value_range: tuple[float, float] | None = None,
        frames: str | None = None,
        transparency: str = "refuse",
        channel: str | int | None = None,
        crop: str | None = None,
        image_shape: tuple[int, ...] | None = None,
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

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of an earlier release lacks the later parameters."""
        super().__setstate__(CitaTransformer().get_params() | state)

    def fit(self, X: Any, y: Any = None) -> "CitaTransformer":
        self._options()
        self._images(X, reset=True)
        return self

    def transform(self, X: Any) -> np.ndarray:
        descriptor, options = self._descriptor(), self._options()
        entries, _, reader = find_arrays(self._images(X, reset=False), options, labelled=False)
        rows, facts = [], []
        for entry, image in reader.pictures(entries):
            try:
                if isinstance(image, str):
                    raise InputError(image)
                facts.append(describe(image, options))
                rows.append(extract(descriptor, to_levels(image.picture, options)))
            except InputError as error:
                path = "" if entry.name == f"image {entry.offset}" else f" ({entry.name})"
                raise InputError(f"Image {entry.offset}{path} cannot be used: {error}.") from None
        warn_of_lost_levels(facts, options)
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
        return tags

    def _options(self) -> ImageOptions:
        is_dynamic = getattr(self._descriptor(), "dynamic", False)
        frames = self.frames or ("stack" if is_dynamic else "refuse")
        return ImageOptions(
            self.value_range, frames, self.transparency, channel=self.channel, crop=self.crop
        )

    def _descriptor(self) -> Descriptor:
        descriptor: Any = Method.parse(self.method).descriptor
        given = {name: getattr(self, name) for name in ("nu", "gamma", "iterations")}
        changes = {name: value for name, value in given.items() if value is not None}
        known = getattr(descriptor, "__dataclass_fields__", ())
        if fixed := [name for name in changes if name not in known]:
            raise InputError(f"{self.method} has fixed settings; leave {', '.join(fixed)} as None.")
        return replace(descriptor, **changes) if changes else descriptor
