"""This module hashes a user's descriptor, so that features of other code are never taken for its.

The hash follows the objects that are loaded, and not the files. It covers the descriptor, the
user's functions and classes that it uses, and the values that all those read.
"""

import dis
import hashlib
import inspect
import linecache
import os
import re
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cached_property, lru_cache, partial
from importlib.machinery import SourceFileLoader
from numbers import Number
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, TypeGuard

import numpy as np

from cita_sweep.descriptors.naming.running_state import CONSTRUCTORS, running_state

Parts = list[tuple[str, Any]]  # each with its name, as `running_state` spells it

_PLAIN = (str, os.PathLike, np.generic, Number, bytes, range, slice, Enum, type(None))
# By `id`, since equal code can have different sources. Holding the code keeps its `id` unique.
_sources: dict[int, tuple[CodeType, str | None]] = {}


def source_hash(found: Any) -> str | None:
    """Return the hash of the function's or class's own text, which is all that old stores have."""
    try:
        return _hash(inspect.getsource(found if hasattr(found, "__name__") else type(found)))
    except (OSError, TypeError):
        return None


def deep_hash(found: Any, module: str) -> str:
    """Return the hash of all that decides the features of `found`, which `module` offers."""
    graph = _ObjectGraph({module, module_of(found)})
    graph.ignored = running_state(
        [
            (name, value, _source_of(value) or "")
            for name, value, _ in graph.walk(found)
            if graph.is_own_function(value)
        ]
    )
    lines = []
    for name, value, place in graph.walk(found):
        text = _function_text(value) if graph.is_own_function(value) else _value_text(value)
        lines.append(f"{name}={text} {place}")
    return _hash("\n".join(lines))


def module_of(found: Any) -> str:
    """Return the name of the module that defines this function, or this object's class."""
    while isinstance(found, partial):
        found = found.func
    return getattr(found, "__module__", None) or ""


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]


class _ObjectGraph:
    """This follows references through the user's code: `modules`, and the files beside them."""

    def __init__(self, modules: set[str]) -> None:
        self._modules, self._folders = modules, set(map(_folder_of, modules)) - {None}
        self.ignored: set[str] = set()

    def walk(self, start: Any) -> Iterator[tuple[str, Any, int]]:
        """Yield each name and value, with its number of parts, or minus where it was met before."""
        waiting = deque([("", start)])
        seen: dict[int, tuple[int, Any]] = {}  # holding a value keeps its `id` unique
        while waiting:
            name, value = waiting.popleft()
            if id(value) in seen:
                yield name, None, -seen[id(value)][0]
                continue
            parts = self._parts(name, value)
            if parts and self.ignored:
                ignored = self._ignored_in(value)
                parts = [part for part in parts if part[0] not in ignored]
            if parts and not isinstance(value, tuple | frozenset):  # equal ones may be one or two
                seen[id(value)] = len(seen) + 1, value
            waiting += parts
            yield name, value, len(parts)

    def is_own_function(self, value: Any) -> TypeGuard[FunctionType]:
        return isinstance(value, FunctionType) and self._is_own(value.__globals__.get("__name__"))

    def _is_own(self, module: Any) -> bool:
        return module in self._modules or _folder_of(str(module)) in self._folders

    def _ignored_in(self, value: Any) -> set[str]:
        kinds = type(value).__mro__
        if isinstance(value, type):
            kinds = (*value.__mro__, *type.__subclasses__(value))
        owners = {kind.__qualname__ for kind in kinds}
        halves = (name.rpartition(".") for name in self.ignored)
        return self.ignored | {f".{attribute}" for owner, _, attribute in halves if owner in owners}

    def _parts(self, name: str, value: Any) -> Parts:
        """Return what a value holds. Most objects of libraries are known by their names alone."""
        if isinstance(value, _PLAIN):
            return []
        if self.is_own_function(value):
            return self._used_by(value)
        if isinstance(value, np.ndarray) and value.dtype.hasobject:
            return _unnamed([value.tolist()])
        if isinstance(value, set | frozenset):
            return _unnamed(_in_order(value))
        if isinstance(value, list | tuple):
            return _unnamed(value)
        if isinstance(value, dict):
            return [
                (f"{name}[{key!r}]", item) if isinstance(key, str) else ("", (key, item))
                for key, item in list(value.items())
            ]
        if isinstance(value, re.Pattern):
            return _unnamed([value.pattern, value.flags])
        if isinstance(value, partial):
            return _unnamed([value.func, value.args, value.keywords]) + _attributes(value)
        if inspect.ismethod(value):
            return _unnamed([value.__func__, value.__self__])
        if isinstance(value, type):
            return self._members(value) if self._is_own(value.__module__) else []
        parts = []
        if "__wrapped__" in getattr(value, "__dict__", ()):  # such as Numba's or `functools.cache`
            parts = _unnamed([value.__wrapped__])
        is_record = is_dataclass(value) or isinstance(value, SimpleNamespace)
        if is_record or self._is_own(type(value).__module__):
            parts += [("", type(value)), *_attributes(value)]
        elif hasattr(type(value), "get_params"):  # scikit-learn's, with what they have learnt
            parts += [part for part in _attributes(value) if not part[0].startswith("._")]
        return parts

    def _members(self, owner: type) -> Parts:
        parts = _unnamed(owner.__bases__)
        if is_dataclass(owner):
            parts += [(f".{field.name}", field.default_factory) for field in fields(owner)]
        for name, member in vars(owner).items():
            if isinstance(member, property):
                member = member.fget
            elif isinstance(member, cached_property):
                member = member.func
            elif isinstance(member, staticmethod | classmethod):
                member = member.__func__
            # Python writes special members of its own, and each version in its own way.
            is_written = self.is_own_function(member) and member.__code__.co_filename != "<string>"
            is_needed = name == "__call__" or (name in CONSTRUCTORS and not is_dataclass(owner))
            if is_written or is_needed or not name.startswith("__"):
                parts.append((f".{name}", member))
        return parts

    def _used_by(self, function: FunctionType) -> Parts:
        """Return a function's globals, defaults, enclosed variables and attributes."""
        code, known = function.__code__, function.__globals__
        names = {
            step.argval
            for inner in _nested(code)
            for step in dis.get_instructions(inner)
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and not step.argval.startswith("__")
        }
        parts = [(name, known[name]) for name in sorted(names) if name in known]
        attributes = sorted({name for inner in _nested(code) for name in inner.co_names})
        for _, value in list(parts):
            if isinstance(value, ModuleType) and self._is_own(value.__name__):
                used = (name for name in attributes if name in vars(value))
                parts += [(n, vars(value)[n]) for n in used if f".{n}" not in self.ignored]
        arguments = code.co_varnames[: code.co_argcount]
        parts += zip(reversed(arguments), reversed(function.__defaults__ or ()), strict=False)
        parts += (function.__kwdefaults__ or {}).items()
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # the variable has no value yet
                parts.append((name, cell.cell_contents))
        return parts + _attributes(function)


def _folder_of(module: str) -> Path | None:
    """Return the folder from which a module's package was imported, unless it is a library."""
    package = module.partition(".")[0]
    if package == "cita_sweep" or package in sys.stdlib_module_names:
        return None
    if not (file := getattr(sys.modules.get(package), "__file__", None)):
        return Path.cwd() if package == "__main__" else None  # a notebook has no file
    path = Path(file).absolute()
    folder = path.parents[1] if path.stem == "__init__" else path.parent
    return None if folder.name in ("site-packages", "dist-packages") else folder


def _unnamed(values: Iterable[Any]) -> Parts:
    return [("", value) for value in values]


def _in_order(values: Iterable[Any]) -> list[Any]:
    """Return a set's members in an order that neither addresses nor hash seeds change."""
    return sorted(values, key=lambda value: re.sub(" at 0x[0-9a-f]+", "", repr(value)))


def _value_text(value: Any) -> str:
    """Return text that is the same on every machine. It leaves out the value's parts."""
    if isinstance(value, str | os.PathLike):
        text = str(value)
        return repr(os.path.basename(text) if os.path.isabs(text) else text)
    if isinstance(value, np.ndarray | np.generic | float) and np.asarray(value).dtype != object:
        array = np.asarray(value)
        content = array.tobytes()
        if array.dtype.kind == "f":  # processors differ in the last bits of what they compute
            fractions, exponents = np.frexp(array)
            content = fractions.astype(np.float32).tobytes() + exponents.tobytes()
        return f"{array.shape} {hashlib.sha256(content).hexdigest()}"
    if isinstance(value, _PLAIN):
        return repr(value)
    # Without its module, which a library's next release may change.
    return str(getattr(value, "__name__", type(value).__name__))


def _attributes(value: Any) -> Parts:
    kind = type(value)
    return [
        (f".{name}", getattr(value, name, None))
        for name in sorted({*getattr(value, "__dict__", ()), *getattr(kind, "__slots__", ())})
        if not name.startswith("__") and not isinstance(getattr(kind, name, None), cached_property)
    ]


def _function_text(function: FunctionType) -> str:
    """Return the source, or else the bytecode, which differs between versions of Python."""
    if source := _source_of(function):
        return source
    texts = []
    for code in _nested(function.__code__):
        constants = [
            _in_order(value) if isinstance(value, frozenset) else value
            for value in code.co_consts
            if not isinstance(value, CodeType)
        ]
        texts.append(repr((code.co_code, code.co_names, constants)))
    return "".join(texts)


def _source_of(function: FunctionType) -> str | None:
    """Return the source that was compiled, or None if it is lost or has since been edited."""
    code = function.__code__
    if id(code) not in _sources:
        try:
            source: str | None = inspect.getsource(code)
            if type(function.__globals__.get("__loader__")) is SourceFileLoader:
                file_text = "".join(linecache.getlines(code.co_filename))
                source = source if code in _compiled(file_text) else None
        except (OSError, SyntaxError):
            source = None
        _sources[id(code)] = code, source
    return _sources[id(code)][1]


@lru_cache(maxsize=8)
def _compiled(file_text: str) -> set[CodeType]:
    return set(_nested(compile(file_text, "", "exec", dont_inherit=True)))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
