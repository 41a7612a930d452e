"""A `Method` names a descriptor: `lbp`, `cita(nu=2)`, `module:object`, `A+B` or `title=A`."""

import json
import os
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Any

from cita_sweep.descriptors.dense import Dense
from cita_sweep.descriptors.fields import recorded
from cita_sweep.descriptors.naming import building
from cita_sweep.descriptors.naming.building import BUILT_IN, JOINED
from cita_sweep.descriptors.naming.objects import text_of, texts_of
from cita_sweep.descriptors.naming.spelling import (
    read_options,
    spell_options,
    split_outside_brackets,
)
from cita_sweep.descriptors.protocol import Descriptor
from cita_sweep.errors import InputError, option

DEFAULT_METHODS = "cita,fourier,glcm,gldm,gabor,lbpv,lbp,cita-plus,cita-cov"
DEFAULT_WITH_MASKS = "cita-local"
DEFAULT_METHODS_WITH_MASKS = "cita-local,cita-local(iterations=0),cita-cov"

REVISION = "revision"  # the option that fixes a network's weights

Joints = dict[str, list[int]]  # for each joined method, where its later parts begin
_TITLED = re.compile(r"(?:(?P<title>[^=(]+)=)?(?P<spec>.+)")
_METHOD = re.compile(  # a title has brackets where it keeps a path as that was typed
    r"(?:(?P<title>[^=(]+|(?P<typed>[\w-]+)\s*\(.*\)(?==(?P=typed)))=)?"
    r"(?P<spec>(?P<target>[\w.:-]+)\s*(?P<call>\(.*\))?)"
)


@dataclass(frozen=True)
class Method:
    """A method is a descriptor as text, in which form it travels to workers, stores and models."""

    title: str
    target: str
    call: str = ""
    # On a worker, these are the hashes of the user's code that the client has.
    client_hashes: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        known, targets = building.latest_hashes, [part.target for part in self.parts]
        hashes = {target: known[target] for target in targets if target in known}
        return {**vars(self), "client_hashes": self.client_hashes or hashes}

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
        method = cls(match["title"] or match["spec"], match["target"], match["call"] or "")
        return method._with_absolute_paths()

    def _with_absolute_paths(self) -> "Method":
        """Return it with paths that workers and models can follow. The title stays as typed.

        If such a path has since gone, as on another machine, the path that was typed is used again.
        """
        if self.target not in BUILT_IN or not self.call:  # parsing must import no user's code
            return self
        paths, is_path = {}, self._declared("is_path", bool)
        for name in self._declared("path_options", ()):
            if (given := self.options.get(name)) and is_path(str(given)):
                typed = given
                if "(" in self.title and not os.path.exists(str(given)):
                    typed = read_options(self.title[self.title.index("(") :]).get(name, given)
                if (path := os.path.abspath(os.path.expanduser(str(typed)))) != given:
                    paths[name] = path
        return replace(self, call=spell_options(self.options | paths)) if paths else self

    def _declared(self, name: str, default: Any = None) -> Any:
        """Return an attribute of a built-in method's class. No user's code is imported."""
        if self.target not in BUILT_IN:
            return default
        return getattr(building.find(self.target), name, default)

    def pinned(self, earlier: Sequence["Method"] = ()) -> "Method":
        """Return it with the revisions of its networks, which are downloaded now if need be.

        A network that one of the `earlier` methods has keeps that revision. The title stays.
        """
        if self.target == JOINED:
            parts = tuple(part.pinned(earlier) for part in self.parts)
            if parts == self.parts:
                return self
            return replace(self, call=spell_options({"parts": tuple(map(str, parts))}))
        if not self._declared("pinned_revision"):
            return self
        alike = [part for method in earlier for part in method.parts if part.target == self.target]
        descriptor: Any = self.descriptor
        revision = descriptor.pinned_revision([part.descriptor for part in alike])
        if revision is None:
            return self
        return replace(self, call=spell_options(self.options | {REVISION: revision}))

    @property
    def downloads(self) -> list[str]:
        """These are the networks that using it would download. Asking downloads nothing."""
        networks: list[Any] = [part.descriptor for part in self.parts if part._declared("download")]
        return [name for network in networks if (name := network.download)]

    @property
    def shared_pass(self) -> Hashable:
        """Methods with the same value can be described from one pass. Most have None."""
        descriptor: Any = self.descriptor if self._declared("shared_pass") else None
        return descriptor and descriptor.shared_pass

    @property
    def images_per_block(self) -> int | None:
        """This is the most images that a slow method should have in one task."""
        limits = (part._declared("images_per_block") for part in self.parts)
        return min(filter(None, limits), default=None)

    @property
    def is_titled(self) -> bool:
        """This is true if the user gave the title, which then has no bracket."""
        own = JOINED.join(part.target for part in self.parts)
        return self.title != own and "(" not in self.title

    @property
    def parts(self) -> tuple["Method", ...]:
        """The parts are the methods that it joins, or else itself alone."""
        if self.target != JOINED:
            return (self,)
        parts = map(Method.parse, read_options(self.call)["parts"])
        return tuple(replace(part, client_hashes=self.client_hashes) for part in parts)

    def __str__(self) -> str:
        if self.target == JOINED:
            spec = JOINED.join(map(str, self.parts))
            return f"{self.title}={spec}" if self.is_titled else spec
        spec = self.target + self.call
        return spec if self.title == spec else f"{self.title}={spec}"

    @property
    def options(self) -> dict[str, Any]:
        """The options are the keyword arguments of its call. A lone value may stand for a tuple."""
        return building.options_of(self.target, self.call)

    def with_options(self, options: Mapping[str, Any], may_import: bool = True) -> "Method":
        """Return the method with these options changed. A title that the user gave stays.

        Without `may_import`, its other options are left as they were typed.
        """
        if not options:
            return self
        own = self.options if may_import else read_options(self.call)
        call = spell_options({**own, **options})
        if self._declared("pinned_revision") and REVISION not in self.title:
            own.pop(REVISION, None)  # it was not typed, and would make every title long
        title = self.title if self.is_titled else self.target + spell_options({**own, **options})
        return replace(self, title=title, call=call)._with_absolute_paths()

    @property
    def is_built_in(self) -> bool:
        """This is false for a user's code or network, which might crash the process."""
        return all(
            building.is_ours(part.target)
            and not getattr(building.find(part.target), "may_crash", False)
            for part in self.parts
        )

    @property
    def descriptor(self) -> Descriptor:
        building.require_same_code(self.client_hashes)
        return building.build(self.target, self.call)

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters identify the features, as plain data. `naming.changes` compares them."""
        descriptor = self.descriptor
        if self.target not in BUILT_IN:
            return building.code_parameters(self.target)
        return json.loads(json.dumps(recorded(descriptor), default=str))

    def dense(self, window: int) -> Dense:
        return Dense(self.descriptor, window)

    @property
    def joined_name(self) -> str:
        """This is a joined method's key among `Joints`, which no title changes."""
        return JOINED.join(part.title for part in self.parts) if self.target == JOINED else ""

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
        reason = error.text if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return InputError(
            f"Method {self.title} failed on {image_name}: {reason.removesuffix('.')}. "
            "Mend the method, or leave out the method or the image."
        )


def method_of(given: Any) -> Method:
    """Return the method for text, or for a function, a class, an instance or a partial."""
    method = Method.parse(text_of(given))
    for part in method.parts:
        building.refresh(part.target)
    return method.pinned()


def parse_methods(given: Any) -> tuple[Method, ...]:
    """Return the methods in text with commas, or in a list of anything that `method_of` takes."""
    texts = split_outside_brackets(given) if isinstance(given, str) else texts_of(given)
    methods = tuple(dict.fromkeys(map(method_of, texts)))
    if len({method.title for method in methods}) != len(methods) or not methods:
        raise InputError(
            f"{option('methods')} needs at least one method, and a different title for each."
        )
    for method in methods:
        building.build(method.target, method.call)
    return methods


def pinned_texts(given: Any, earlier: Sequence[str]) -> list[str]:
    """Return methods as `Method.pinned` makes them. Those with no network stay as they were."""
    before, texts = list(map(Method.parse, earlier)), []
    for text in split_outside_brackets(given) if isinstance(given, str) else texts_of(given):
        pinned = (method := Method.parse(text)).pinned(before)
        texts.append(text if pinned == method else str(pinned))
    return texts


def joints_of(methods: Iterable[Method], feature_count: Callable[[Method], int]) -> Joints:
    joined = (method for method in methods if method.target == JOINED)
    return {m.joined_name: list(accumulate(map(feature_count, m.parts[:-1]))) for m in joined}
