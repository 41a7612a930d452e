"""Descriptors by name: `lbp`, `cita(nu=2)`, `module:object`, or `title=` before any of these."""

import dataclasses
import hashlib
import inspect
import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from importlib.metadata import entry_points
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np

from cita_sweep.descriptors.options import recorded
from cita_sweep.descriptors.protocol import Descriptor, extract, extract_along
from cita_sweep.descriptors.spelling import read_options, spell_options, split_outside_brackets
from cita_sweep.errors import InputError

ENTRY_POINT_GROUP = "cita_sweep.descriptors"
BUILT_IN = {
    "cita": "cita:Cita",
    "fourier": "fourier:Fourier",
    "glcm": "glcm:Glcm",
    "gldm": "gldm:Gldm",
    "gabor": "gabor:Gabor",
    "lbpv": "lbpv:Lbpv",
    "lbp": "lbp:Lbp",
    "cita-plus": "presets:CitaPlus",
    "cita-plus-rgb": "presets:CitaPlusRgb",
    "cita-cov": "covariance:Covariance",
    "cita-cov-rgb": "covariance:ColourCovariance",
    "cita-robust": "covariance:RobustCovariance",
    "corrosion": "corrosion:Corrosion",
    "onnx": "network:Network",
}
DEFAULT_METHODS = "cita,fourier,glcm,gldm,gabor,lbpv,lbp,cita-plus"
SETTINGS_KEPT = 4096  # a worker goes through a whole grid for each block of images

_METHOD = re.compile(
    r"(?:(?P<title>[^=(]+|onnx\s*\(.*\)(?==onnx))=)?"
    r"(?P<spec>(?P<target>[\w.:-]+)\s*(?P<call>\(.*\))?)"
)


@dataclass(frozen=True)
class Method:
    """A descriptor as text, which is how it travels to workers, stores and models."""

    title: str
    target: str
    call: str = ""

    @classmethod
    def parse(cls, text: str) -> "Method":
        if not (match := _METHOD.fullmatch(text.strip())):
            raise InputError(
                f"{text!r} is not a method. Write lbp, 'cita(nu=2, gamma=0.1)' or module:object."
            )
        return cls(
            match["title"] or match["spec"], match["target"], match["call"] or ""
        )._anchored()

    def _anchored(self) -> "Method":
        """With a network's path made absolute, for workers and models; the title stays as typed.

        If that path has since gone, as on another machine, the path that was typed is used again.
        """
        if self.target != "onnx" or not (name := self.options.get("model")):
            return self
        path = Path(os.path.abspath(os.path.expanduser(str(name))))
        if not path.exists() and not self._is_titled and self.title != self.target + self.call:
            typed = self.title.removeprefix(self.target).strip()
            if typed != self.call:
                return Method(self.title, self.target, typed)._anchored()
        if str(path) == name:
            return self
        return Method(self.title, self.target, spell_options({**self.options, "model": path}))

    @property
    def _is_titled(self) -> bool:
        """A title that the user gave has no bracket."""
        return self.title != self.target and "(" not in self.title

    def __str__(self) -> str:
        spec = self.target + self.call
        return spec if self.title == spec else f"{self.title}={spec}"

    @property
    def options(self) -> dict[str, Any]:
        """The keyword arguments that its call gives; a lone value for a tuple becomes a tuple."""
        found = _find(self.target)
        with _blaming(self.target, self.call):
            return _options(self.call, found)

    def with_options(self, options: Mapping[str, Any]) -> "Method":
        """This method with these options changed. A title that the user gave stays."""
        if not options:
            return self
        call = spell_options({**self.options, **options})
        title = self.title if self._is_titled else self.target + call
        return Method(title, self.target, call)._anchored()

    @property
    def is_built_in(self) -> bool:
        """False for a user's code or network, which might crash the process that runs it."""
        return self.target in BUILT_IN and self.target != "onnx"

    @property
    def descriptor(self) -> Descriptor:
        return _build(self.target, self.call)

    @property
    def parameters(self) -> dict[str, Any]:
        """All that decides the features, as plain data."""
        descriptor = self.descriptor
        found = recorded(descriptor) if self.target in BUILT_IN else {"code": self._code()}
        return json.loads(json.dumps(found, default=str))

    def features(
        self, picture: np.ndarray, image_name: str, count: int | None = None
    ) -> np.ndarray:
        """Checked features, so that a faulty descriptor is named and its output never stored."""
        descriptor = self.descriptor
        with self._failing_on(image_name):
            return _checked(extract(descriptor, picture), count)

    def features_along(
        self, picture: np.ndarray, image_name: str, counts: Sequence[int]
    ) -> list[np.ndarray]:
        """`features` with `iterations` at each count: from one run, if the descriptor can."""
        ascending = sorted({int(count) for count in counts})
        longest = _with_iterations(self, ascending[-1]).descriptor
        if not hasattr(longest, "along_iterations"):
            return [_with_iterations(self, n).features(picture, image_name) for n in counts]
        with self._failing_on(image_name):
            found = dict(zip(ascending, extract_along(longest, picture, ascending), strict=True))
            return [_checked(found[count]) for count in counts]

    @contextmanager
    def _failing_on(self, image_name: str) -> Iterator[None]:
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:  # the user's own code may raise anything
            reason = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise InputError(
                f"Method {self.title} failed on {image_name}: {reason}. "
                "Mend the method, or leave out the method or the image."
            ) from None

    def _code(self) -> str | None:
        """Changes when a user's descriptor is edited, so that old features are not resumed."""
        found = _find(self.target)
        try:
            source = inspect.getsource(found if hasattr(found, "__name__") else type(found))
        except (OSError, TypeError):
            return None
        return hashlib.sha256(source.encode()).hexdigest()[:16]


def parse_methods(texts: str | list[str] | tuple[str, ...]) -> tuple[Method, ...]:
    if isinstance(texts, str):
        texts = split_outside_brackets(texts)
    methods = tuple(dict.fromkeys(map(Method.parse, texts)))
    if len({method.title for method in methods}) != len(methods) or not methods:
        raise InputError("--methods needs at least one method, and a different title for each.")
    for method in methods:
        _build(method.target, method.call)
    return methods


def _find(target: str) -> Any:
    if target in BUILT_IN:
        return resolve_name(f"{__package__}.{BUILT_IN[target]}")
    plugins = entry_points(group=ENTRY_POINT_GROUP)
    if ":" not in target and target not in plugins.names:
        known = ", ".join([*BUILT_IN, *sorted(plugins.names)])
        raise InputError(f"Unknown method {target!r}. Choose from {known}, or give module:object.")
    try:
        return resolve_name(target) if ":" in target else plugins[target].load()
    except Exception as error:  # importing runs the user's code
        raise InputError(
            f"Method {target} cannot be imported ({type(error).__name__}: {error}). "
            "Install its module, or run from the folder that holds it."
        ) from None


@lru_cache(maxsize=SETTINGS_KEPT)
def _with_iterations(method: Method, count: int) -> Method:
    return method.with_options({"iterations": count})


@lru_cache(maxsize=SETTINGS_KEPT)
def _build(target: str, call: str) -> Descriptor:
    found = _find(target)
    with _blaming(target, call):
        if call and not inspect.isclass(found):
            raise InputError("it takes no options")
        descriptor = found(**_options(call, found)) if inspect.isclass(found) else found
        if not callable(descriptor):
            raise InputError("it must be callable with an image")
    return descriptor


@contextmanager
def _blaming(target: str, call: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        raise InputError(f"Method {target}{call}: {error}") from None


def _options(call: str, owner: Any) -> dict[str, Any]:
    fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
    defaults = {field.name: field.default for field in fields}
    options = read_options(call)
    for name, value in options.items():
        if defaults and name not in defaults:
            raise InputError(f"it has no option {name}; there are {', '.join(defaults)}")
        if isinstance(defaults.get(name), tuple):
            options[name] = tuple(value) if isinstance(value, list | tuple) else (value,)
        elif isinstance(defaults.get(name), bool) and value not in (True, False):
            raise InputError(f"{name} must be true or false")
    return options


def _checked(values: np.ndarray, count: int | None = None) -> np.ndarray:
    if values.ndim != 1 or not values.size or values.size != (count or values.size):
        raise InputError(f"it gave shape {values.shape}, not ({count or 'n'},)")
    if not np.isfinite(values).all():
        raise InputError("it gave NaN or infinity")
    return values
