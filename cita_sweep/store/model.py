"""A trained classifier as versioned JSON: numbers and text, nothing that runs."""

import json
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from cita_sweep import locations
from cita_sweep._version import __version__
from cita_sweep.errors import InputError
from cita_sweep.images.options import Decoding

FORMAT_VERSION = 1
_ARRAYS = ("centre", "weights", "offsets")


@dataclass(frozen=True)
class Model:
    method: str
    method_parameters: dict[str, Any]
    decoding: Decoding
    tile: int | None
    classes: list[str]
    centre: np.ndarray  # feature
    weights: np.ndarray  # feature, class
    offsets: np.ndarray  # class
    training: dict[str, Any]  # for people: image count, fingerprint, cross-validated rate

    def probabilities(self, features: np.ndarray) -> np.ndarray:
        scores = (features - self.centre) @ self.weights + self.offsets
        odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
        return odds / odds.sum(axis=-1, keepdims=True)

    def save(self, location: str) -> None:
        header = {"kind": "model", "format_version": FORMAT_VERSION, "written_by": __version__}
        text = json.dumps({**header, **asdict(self)}, default=np.ndarray.tolist, allow_nan=False)
        with locations.replacing(location) as file:
            file.write(text.encode())

    @classmethod
    def load(cls, location: str) -> "Model":
        title = locations.shown(location)
        try:
            with locations.open_file(location) as file:
                content = json.load(file)
            is_newer = content["kind"] == "model" and content["format_version"] > FORMAT_VERSION
            if not is_newer:
                return cls._from_plain_data(content)
        except OSError as error:
            raise InputError(
                f"The model {title} cannot be read: {error.strerror or error}."
            ) from None
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{title} is not a cita-sweep model, or is damaged. "
                "Make one with `cita-sweep train`."
            ) from None
        raise InputError(f"{title} has a newer format than this release reads. Upgrade cita-sweep.")

    @classmethod
    def _from_plain_data(cls, content: dict[str, Any]) -> "Model":
        values = {field.name: content[field.name] for field in fields(cls)}
        values.update({name: np.array(content[name], float) for name in _ARRAYS})
        model = cls(**{**values, "decoding": Decoding(**content["decoding"])})
        shapes = model.weights.shape, model.centre.shape + model.offsets.shape
        fits = shapes[0] == shapes[1] == (len(model.centre), len(model.classes))
        if not fits or not all(np.isfinite(values[name]).all() for name in _ARRAYS):
            raise ValueError("the arrays do not fit together")
        return model
