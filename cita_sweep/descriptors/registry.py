"""Descriptors by name: `lbp`, `cita(nu=2)`, `module:object`, `A+B`, or `title=` before any."""

import hashlib
import inspect
import json
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, groupby
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np

from cita_sweep.descriptors.building import (
    BUILT_IN,
    JOINED,
    MASS_CURVE,
    SETTINGS_KEPT,
    build,
    find,
    options_of,
)
from cita_sweep.descriptors.building import ENTRY_POINT_GROUP as ENTRY_POINT_GROUP
from cita_sweep.descriptors.declaring import recorded
from cita_sweep.descriptors.dense import Dense
from cita_sweep.descriptors.naming.spelling import (
    read_options,
    spell_options,
    split_outside_brackets,
)
from cita_sweep.descriptors.protocol import Curve, Descriptor, curve_of, extract, extract_along
from cita_sweep.errors import InputError
from cita_sweep.images.labelled_pixels import Pixel

DEFAULT_METHODS = "cita,fourier,glcm,gldm,gabor,lbpv,lbp,cita-plus,cita-cov"
DEFAULT_WITH_MASKS = "cita-local"
DEFAULT_METHODS_WITH_MASKS = "cita-local,cita-local(iterations=0),cita-cov"

Joints = dict[str, list[int]]  # for each joined method, where its later parts begin
_TITLED = re.compile(r"(?:(?P<title>[^=(]+)=)?(?P<spec>.+)")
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
        titled = _TITLED.fullmatch(text.strip())
        if titled and (texts := split_outside_brackets(titled["spec"], JOINED))[1:]:
            parts = list(map(cls.parse, texts))
            title = titled["title"] or JOINED.join(part.title for part in parts)
            return cls(title, JOINED, spell_options({"parts": tuple(map(str, parts))}))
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
        typed = name
        if "(" in self.title and not os.path.exists(str(name)):
            typed = read_options(self.title[self.title.index("(") :]).get("model", name)
        path = os.path.abspath(os.path.expanduser(str(typed)))
        call = self.call if path == name else spell_options({**self.options, "model": path})
        return Method(self.title, self.target, call)

    @property
    def is_titled(self) -> bool:
        """A title that the user gave has no bracket."""
        own = JOINED.join(part.target for part in self.parts)
        return self.title != own and "(" not in self.title

    @property
    def parts(self) -> tuple["Method", ...]:
        """The methods that it joins, or else itself."""
        if self.target != JOINED:
            return (self,)
        return tuple(map(Method.parse, read_options(self.call)["parts"]))

    def __str__(self) -> str:
        if self.target == JOINED:
            return f"{self.title}=" * self.is_titled + JOINED.join(map(str, self.parts))
        spec = self.target + self.call
        return spec if self.title == spec else f"{self.title}={spec}"

    @property
    def options(self) -> dict[str, Any]:
        """The keyword arguments that its call gives; a lone value for a tuple becomes a tuple."""
        return options_of(self.target, self.call)

    def with_options(self, options: Mapping[str, Any]) -> "Method":
        """This method with these options changed. A title that the user gave stays."""
        if not options:
            return self
        call = spell_options({**self.options, **options})
        title = self.title if self.is_titled else self.target + call
        return Method(title, self.target, call)._anchored()

    @property
    def is_built_in(self) -> bool:
        """False for a user's code or network, which might crash the process that runs it."""
        return all(p.target in (*BUILT_IN, MASS_CURVE) and p.target != "onnx" for p in self.parts)

    @property
    def descriptor(self) -> Descriptor:
        return build(self.target, self.call)

    @property
    def parameters(self) -> dict[str, Any]:
        """All that decides the features, as plain data."""
        descriptor = self.descriptor
        found = recorded(descriptor) if self.target in BUILT_IN else {"code": self._code()}
        return json.loads(json.dumps(found, default=str))

    @property
    def curve(self) -> Curve | None:
        """Only the paper's sweep has a curve. Any other method is swept setting by setting."""
        return curve_of(self.descriptor) if self.target == MASS_CURVE else None

    def dense(self, window: int) -> Dense:
        return Dense(self.descriptor, window)

    def features(
        self, picture: np.ndarray | Pixel, image_name: str, count: int | None = None
    ) -> np.ndarray:
        """Checked features, so that a faulty descriptor is named and its output never stored."""
        if isinstance(picture, Pixel):
            return self.features_at([picture], [image_name], count)[0]
        descriptor = self.descriptor
        with self.failing_on(image_name):
            return _checked(extract(descriptor, picture), count)

    @property
    def joined_name(self) -> str:
        """Its key among `Joints`, which no title changes."""
        return JOINED.join(part.title for part in self.parts) if self.target == JOINED else ""

    def features_at(
        self,
        pixels: Sequence[Pixel],
        image_names: Sequence[str],
        count: int | None = None,
        vary: Callable[[Pixel], np.ndarray] = attrgetter("picture"),
    ) -> np.ndarray:
        """`(pixel, feature)`. Each image is described once, as `vary` gives it."""
        dense, parts = self.dense(pixels[0].window), []
        for name, run in groupby(zip(image_names, pixels, strict=True), itemgetter(0)):
            own = [pixel for _, pixel in run]
            with self.failing_on(name):
                parts.append(dense.at(vary(own[0]), *np.transpose([(p.y, p.x) for p in own])))
                _checked(parts[-1].sum(axis=0), count)
        return np.concatenate(parts)

    def features_along(
        self, picture: np.ndarray | Pixel, image_name: str, counts: Sequence[int]
    ) -> list[np.ndarray]:
        """`features` with `iterations` at each count: from one run, if the descriptor can."""
        ascending = sorted({int(count) for count in counts})
        longest = _with_iterations(self, ascending[-1]).descriptor
        if isinstance(picture, Pixel) or not hasattr(longest, "along_iterations"):
            return [_with_iterations(self, n).features(picture, image_name) for n in counts]
        with self.failing_on(image_name):
            found = dict(zip(ascending, extract_along(longest, picture, ascending), strict=True))
            return [_checked(found[count]) for count in counts]

    @contextmanager
    def failing_on(self, image_name: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # the user's own code may raise anything
            raise self.failure(image_name, error) from None

    def failure(self, image_name: str, error: Exception) -> Exception:
        """Return the error to raise in the place of one that the descriptor raised."""
        if isinstance(error, MemoryError):  # the engine explains this one
            return error
        reason = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return InputError(
            f"Method {self.title} failed on {image_name}: {reason}. "
            "Mend the method, or leave out the method or the image."
        )

    def _code(self) -> str | None:
        """Changes when a user's descriptor is edited, so that old features are not resumed."""
        found = find(self.target)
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
        build(method.target, method.call)
    return methods


def joints_of(methods: Iterable[Method], feature_count: Callable[[Method], int]) -> Joints:
    joined = (method for method in methods if method.target == JOINED)
    return {m.joined_name: list(accumulate(map(feature_count, m.parts[:-1]))) for m in joined}


@lru_cache(maxsize=SETTINGS_KEPT)
def _with_iterations(method: Method, count: int) -> Method:
    return method.with_options({"iterations": count})


def _checked(values: np.ndarray, count: int | None = None) -> np.ndarray:
    if values.ndim != 1 or not values.size or values.size != (count or values.size):
        raise InputError(f"it gave shape {values.shape}, not ({count or 'n'},)")
    if not np.isfinite(values).all():
        raise InputError("it gave NaN or infinity")
    return values
