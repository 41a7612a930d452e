"""This module has what the scikit-learn transformer and classifier share."""

import inspect
from collections.abc import Mapping
from contextlib import AbstractContextManager, suppress
from numbers import Integral
from typing import Any, Self

from joblib import cpu_count, effective_n_jobs
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from cita_sweep import executor
from cita_sweep.descriptors.naming.building import find
from cita_sweep.descriptors.naming.objects import defaults_of, options_of_object, same_value
from cita_sweep.descriptors.protocol import Descriptor
from cita_sweep.descriptors.registry import method_of
from cita_sweep.errors import InputError
from cita_sweep.images.arrays import require_images

_PREFIX = "method__"


class ImageEstimator(BaseEstimator):
    """This estimator's samples are images, or the rows of a table if it has an `image_shape`."""

    method: str | Descriptor
    image_shape: tuple[int, ...] | None
    n_jobs: int | str | None

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters. With `deep`, they include the method's, such as `method__nu`."""
        options = {}
        if deep:
            with suppress(InputError):  # `fit` will say what is wrong with the method
                options = _options_of(self.method)
        return super().get_params(deep=False) | {_PREFIX + k: v for k, v in options.items()}

    def set_params(self, **params: Any) -> Self:
        """Set parameters. `method__nu` and the like replace the method, which others may share."""
        names = [name for name in params if name.startswith(_PREFIX)]
        if options := {name.removeprefix(_PREFIX): params.pop(name) for name in names}:
            params["method"] = _with_options(params.get("method", self.method), options)
        return super().set_params(**params)

    def _threads(self) -> AbstractContextManager[None]:
        jobs: Any = self.n_jobs
        if jobs is None:
            return executor.threads(effective_n_jobs(None))
        if isinstance(jobs, Integral) and jobs:
            count = int(jobs)
            return executor.threads(count if count > 0 else max(cpu_count() + 1 + count, 1))
        if isinstance(jobs, str) and jobs == "auto":
            return executor.threads(None)
        raise InputError(
            f'n_jobs must be a whole number other than 0, None or "auto", not {jobs!r}.'
        )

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


def is_named(method: Any) -> bool:
    """Return whether a descriptor must first be built, as from text or from a class."""
    return isinstance(method, str) or inspect.isclass(method)


def _options_of(method: Any) -> dict[str, Any]:
    if is_named(method):
        named = method_of(method)
        return defaults_of(find(named.target)) | named.options
    return options_of_object(method) if callable(method) else {}


def _with_options(method: Any, changes: Mapping[str, Any]) -> Any:
    """Return new text for text, and a new object for an object."""
    options = _options_of(method)
    if unknown := [name for name in changes if name not in options]:
        known = f"there are {', '.join(options)}" if options else "it has none"
        raise InputError(f"Method {method} has no option {unknown[0]}; {known}.")
    changes = {name: new for name, new in changes.items() if not same_value(new, options[name])}
    if not changes:
        return method
    if is_named(method):
        return str(method_of(method).with_options(changes))
    return type(method)(**options | changes)
