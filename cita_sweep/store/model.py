"""A model is saved as versioned JSON. It holds numbers and text, and nothing that runs."""

import base64
import hashlib
import json
import math
import os
from dataclasses import KW_ONLY, asdict, dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np

from cita_sweep._version import __version__
from cita_sweep.errors import InputError, option
from cita_sweep.images.masks.legend import Legend
from cita_sweep.images.options import Decoding
from cita_sweep.io import locations
from cita_sweep.scoring.confidence import Confidence
from cita_sweep.scoring.novelty import FALSE_ALARM_RATE, parse_false_alarm_rate
from cita_sweep.scoring.pooling import Pooling
from cita_sweep.scoring.statistics.basis import Basis, PixelBasis

FORMAT_VERSION = 4
DIGEST_LENGTH = 12  # of each training file's; enough to recognise it among millions
_TEXTS = ("method", "method_parameters", "tile", "classes", "training")
_ARRAYS = ("centre", "weights", "offsets")
_LATER_DECODING = ("channel", "crop")
SIGNS_OF_DAMAGE = ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError
_DTYPES = ("<f4", "<f8")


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
    training: dict[str, Any]  # image count and sizes, fingerprint, settings, cross-validated rates
    _: KW_ONLY  # since format 2
    confidence: Confidence | None = None
    false_alarm_rate: float = FALSE_ALARM_RATE
    digests: tuple[str, ...] = ()
    labels: list[Any] | None = None  # the classes as Python was given them, if not as text
    pooling: Pooling | None = None  # since format 3, for a model of tiles
    legend: Legend | None = None  # since format 4, for a model of masks

    def probabilities(self, features: np.ndarray) -> np.ndarray:
        return self.assess(features)[0]

    def assess(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each vector's probabilities and novelty. In format 1 the novelty is NaN."""
        centred = features - self.centre
        scores, shape = centred @ self.weights + self.offsets, centred.shape[:-1]
        if self.confidence is None:
            from scipy.special import softmax

            return softmax(scores, axis=-1), np.full(shape, np.nan)
        probabilities, novelty = self.confidence.assess(
            centred.reshape(-1, len(self.centre)), scores.reshape(-1, len(self.classes))
        )
        return probabilities.reshape(scores.shape), novelty.reshape(shape)

    @property
    def basis(self) -> Basis | None:
        """Return what its scores rest on, which is unknown before format 3."""
        kind = PixelBasis if self.legend else Basis
        return kind(**self.training["basis"]) if "basis" in self.training else None

    @property
    def pixel_sizes(self) -> list[float] | None:
        """Return the least and greatest pixel size of its training files, in micrometres."""
        return self.training.get("pixel_sizes")

    @property
    def threshold(self) -> float:
        """Return the novelty above which an image is unknown."""
        return -math.log10(self.false_alarm_rate)

    def reading_as(self, rules: dict[str, Any]) -> "Model":
        """Return the model with these rules of decoding in place of its own."""
        return replace(self, decoding=replace(self.decoding, **rules))

    def with_false_alarm_rate(self, rate: float | str | None) -> "Model":
        if rate is None:
            return self
        if self.confidence is None:
            raise InputError(
                "This model has format 1, which cannot tell unknown images. Train it again, "
                f"or drop {option('false_alarm_rate')}."
            )
        return replace(self, false_alarm_rate=parse_false_alarm_rate(rate))

    @property
    def format_version(self) -> int:
        """Return the oldest format that holds all of it."""
        if self.legend:
            return 4
        if self.pooling or "basis" in self.training:
            return 3
        is_plain = all(getattr(self.decoding, name) is None for name in _LATER_DECODING)
        return 1 if is_plain and self.confidence is None and self.labels is None else 2

    @property
    def digest(self) -> str:
        return hashlib.sha256(_as_json(self._plain_data())).hexdigest()[:24]

    def save(self, location: str | os.PathLike[str]) -> None:
        header = {"kind": "model", "format_version": self.format_version, "written_by": __version__}
        content = _as_json(header | self._plain_data())
        with locations.replacing(locations.absolute(location)) as file:
            file.write(content)

    @classmethod
    def load(cls, location: str | os.PathLike[str]) -> "Model":
        location = locations.absolute(location)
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
        except SIGNS_OF_DAMAGE:
            raise damaged(title) from None
        raise InputError(f"{title} has a newer format than this release reads. Upgrade cita-sweep.")

    def _plain_data(self) -> dict[str, Any]:
        decoding = asdict(self.decoding)
        content = {"decoding": decoding} | {name: getattr(self, name) for name in _TEXTS + _ARRAYS}
        if self.format_version == 1:
            for name in _LATER_DECODING:
                del decoding[name]
            return content
        if self.format_version > 2:
            content["pooling"] = pack(self.pooling)
        if self.legend:
            content["legend"] = self.legend.as_data()
        return content | {
            "labels": self.labels,
            "false_alarm_rate": self.false_alarm_rate,
            "confidence": pack(self.confidence),
            "digests": self.digests,
        }

    @classmethod
    def _from_plain_data(cls, content: dict[str, Any]) -> "Model":
        values = {name: content[name] for name in _TEXTS}
        values.update({name: np.array(content[name], float) for name in _ARRAYS})
        if content["format_version"] > 1:
            values.update(
                labels=content["labels"],
                false_alarm_rate=parse_false_alarm_rate(content["false_alarm_rate"]),
                confidence=content["confidence"] and unpack(Confidence, content["confidence"]),
                digests=tuple(content["digests"]),
            )
        if content["format_version"] > 2 and content["pooling"]:
            values["pooling"] = unpack(Pooling, content["pooling"])
        if content["format_version"] > 3 and content["legend"]:
            values["legend"] = Legend.from_data(content["legend"])
        model = cls(**values, decoding=Decoding(**content["decoding"]))
        model._require_sense()
        return model

    def _require_sense(self) -> None:
        shape = len(self.centre), len(self.classes)
        holds = (
            self.weights.shape == self.centre.shape + self.offsets.shape == shape,
            all(np.isfinite(getattr(self, name)).all() for name in _ARRAYS),
            isinstance(self.classes, list) and all(isinstance(name, str) for name in self.classes),
            len(set(self.classes)) == len(self.classes) > 1,
            isinstance(self.method, str) and isinstance(self.training, dict),
            self.tile is None or (isinstance(self.tile, int) and self.tile > 0),
            not self.confidence or self.confidence.novelty.spreads.shape == shape[1:],
            not self.pooling or self.pooling.power > 0,
            not self.basis or self.basis.groups > 0,
            self.pixel_sizes is None or 0 < self.pixel_sizes[0] <= self.pixel_sizes[1],
            _guides_prediction(self.training),
            not self.legend or (self.legend.classes == self.classes and bool(self.tile)),
            self.labels is None or len(self.labels) == len(self.classes),
        )
        with np.errstate(all="ignore"):
            if not all(holds) or not np.isfinite(self.probabilities(self.centre)).all():
                raise ValueError("the parts do not fit together")


def _guides_prediction(training: dict[str, Any]) -> bool:
    """Return whether the part of the record that predictions and maps read is sound."""
    names = ("smallest", "median", "largest") if "sizes" in training else ()
    sizes = [training["sizes"][name] for name in names]
    return (
        all(len(size) == 2 and all(isinstance(n, int) and n > 0 for n in size) for size in sizes)
        and training.get("groups", 1) > 0
        and 0 <= (training.get("balanced_success_rate") or 0) < math.inf
    )


def damaged(title: str) -> InputError:
    return InputError(
        f"{title} is not a cita-sweep model, or is damaged. Make one with `cita-sweep train`."
    )


def is_model(location: str) -> bool:
    """Return whether a file is named or begins as a model. It may yet be damaged or too new."""
    if locations.has_suffix(location, ".json", ".zarr", ".zip") and not os.path.isdir(location):
        return locations.has_suffix(location, ".json")
    try:
        with locations.open_file(locations.absolute(location)) as file:
            return b'"kind":"model"' in b"".join(file.read(256).split())
    except OSError:
        return False


def _as_json(content: dict[str, Any]) -> bytes:
    return json.dumps(content, default=np.ndarray.tolist, allow_nan=False).encode()


def pack(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: pack(getattr(value, field.name)) for field in fields(value)}
    if not isinstance(value, np.ndarray):
        return value
    stored = value.astype(value.dtype.newbyteorder("<"))
    data = base64.b64encode(stored.tobytes()).decode()
    return {"dtype": stored.dtype.str, "shape": stored.shape, "base64": data}


def unpack(kind: Any, content: Any) -> Any:
    """A `kind` from what `pack` made of one. Anything but finite numbers is a ValueError."""
    if is_dataclass(kind) and isinstance(kind, type):
        return kind(**{f.name: unpack(f.type, content[f.name]) for f in fields(kind)})
    if kind is not np.ndarray:
        value = float(content)
    elif content["dtype"] in _DTYPES:
        data = base64.b64decode(content["base64"], validate=True)
        value = np.frombuffer(data, content["dtype"]).reshape(content["shape"])  # type: ignore[assignment]
    else:
        raise ValueError("not an array of floats")
    if not np.isfinite(value).all():
        raise ValueError("not finite")
    return value
