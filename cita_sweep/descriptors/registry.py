"""Descriptors by name: `lbp`, `cita(nu=2)`, `module:object`, or `title=` before any of these."""

import ast
import dataclasses
import hashlib
import inspect
import json
import re
from dataclasses import dataclass
from functools import lru_cache
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import Any

import numpy as np

from cita_sweep.descriptors.protocol import Descriptor, extract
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
    "cita-plus": "presets:CITA_PLUS",
    "cita-plus-rgb": "presets:CITA_PLUS_RGB",
    "corrosion": "corrosion:Corrosion",
}
DEFAULT_METHODS = "cita,fourier,glcm,gldm,gabor,lbpv,lbp,cita-plus"

_METHOD = re.compile(r"(?:(?P<title>[^=(]+)=)?(?P<spec>(?P<target>[\w.:-]+)\s*(?P<call>\(.*\))?)")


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
        return cls(match["title"] or match["spec"], match["target"], match["call"] or "")

    def __str__(self) -> str:
        spec = self.target + self.call
        return spec if self.title == spec else f"{self.title}={spec}"

    @property
    def descriptor(self) -> Descriptor:
        return _build(self.target, self.call)

    @property
    def parameters(self) -> dict[str, Any]:
        """All that decides the features, as plain data."""
        descriptor: Any = self.descriptor
        found = (
            dataclasses.asdict(descriptor) if self.target in BUILT_IN else {"code": self._code()}
        )
        return json.loads(json.dumps(found, default=str))

    def features(
        self, picture: np.ndarray, image_name: str, count: int | None = None
    ) -> np.ndarray:
        """Checked features, so that a faulty descriptor is named and its output never stored."""
        descriptor = self.descriptor
        try:
            values = extract(descriptor, picture)
            if values.ndim != 1 or not values.size or values.size != (count or values.size):
                raise InputError(f"it gave shape {values.shape}, not ({count or 'n'},)")
            if not np.isfinite(values).all():
                raise InputError("it gave NaN or infinity")
        except MemoryError:
            raise
        except Exception as error:  # the user's own code may raise anything
            reason = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise InputError(
                f"Method {self.title} failed on {image_name}: {reason}. "
                "Mend the method, or leave out the method or the image."
            ) from None
        return values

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
        texts = _split_outside_brackets(texts)
    methods = tuple(dict.fromkeys(map(Method.parse, texts)))
    if len({method.title for method in methods}) != len(methods) or not methods:
        raise InputError("--methods needs at least one method, and a different title for each.")
    for method in methods:
        _build(method.target, method.call)
    return methods


def _split_outside_brackets(text: str) -> list[str]:
    parts, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == "," and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return [part for part in parts if part.strip()]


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


@lru_cache
def _build(target: str, call: str) -> Descriptor:
    found = _find(target)
    try:
        if call and not inspect.isclass(found):
            raise InputError("it takes no options")
        options = _options(call or "()", found)
        descriptor = found(**options) if inspect.isclass(found) else found
        if not callable(descriptor):
            raise InputError("it must be callable with an image")
    except (SyntaxError, TypeError, ValueError) as error:
        raise InputError(f"Method {target}{call}: {error}") from None
    return descriptor


def _options(call: str, owner: Any) -> dict[str, Any]:
    """Keyword arguments, never evaluated: literals, or bare words taken as text."""
    source = "method" + call
    node = ast.parse(source, mode="eval").body
    if not isinstance(node, ast.Call) or node.args:
        raise InputError("write each option as name=value")
    fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
    defaults = {field.name: field.default for field in fields}
    options = {}
    for keyword in node.keywords:
        name, text = str(keyword.arg), ast.get_source_segment(source, keyword.value) or ""
        if defaults and name not in defaults:
            raise InputError(f"it has no option {name}; there are {', '.join(defaults)}")
        try:
            value = ast.literal_eval(text)
        except ValueError:
            value = {"true": True, "false": False}.get(text, text)
        if isinstance(defaults.get(name), tuple):
            value = tuple(value) if isinstance(value, list | tuple) else (value,)
        elif isinstance(defaults.get(name), bool) and value not in (True, False):
            raise InputError(f"{name} must be true or false")
        options[name] = value
    return options
