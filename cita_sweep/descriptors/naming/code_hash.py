"""This module hashes a user's descriptor, so that features of other code are never taken for its.

The hash follows the objects that are loaded, and not the files. It covers the descriptor, the
functions and classes of its module that it uses, and the values that all those read.
"""

import ast
import dis
import hashlib
import inspect
import linecache
import os
import textwrap
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import is_dataclass
from enum import Enum
from functools import cached_property, lru_cache, partial
from importlib.machinery import SourceFileLoader
from numbers import Number
from types import CodeType, FunctionType, SimpleNamespace
from typing import Any

import numpy as np

Parts = list[tuple[str, Any]]  # each with the name by which code knows it: `name` or `.attribute`

_CONSTRUCTORS = ("__init__", "__post_init__")
_MUTATORS = {"add", "append", "clear", "extend", "fill", "insert", "pop", "setdefault", "update"}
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
    modules = {module, module_of(found)}
    code: deque[tuple[str, Any]] = deque()
    values = deque([("", found)])
    caches: set[str] = set()
    seen, lines = {}, []
    while code or values:
        name, value = (code or values).popleft()  # code first, as it tells which values are caches
        if name in caches:
            continue
        if (text := _plain_text(value)) is not None:
            lines.append(f"{name}={text}")
        elif id(value) not in seen or isinstance(value, tuple):  # equal tuples may be one or two
            seen[id(value)] = value
            if isinstance(value, FunctionType) and value.__globals__.get("__name__") in modules:
                text, parts = _function_text(value), _used_by(value)
                caches |= _written_by(value)
            else:
                text, parts = _name_of(value), _parts_of(value, modules)
            lines.append(f"{name}={text}")
            for part in parts:
                is_code = isinstance(part[1], FunctionType | type)
                (code if is_code else values).append(part)
    return _hash("\n".join(lines))


def module_of(found: Any) -> str:
    """Return the name of the module that defines this function, or this object's class."""
    while isinstance(found, partial):
        found = found.func
    return getattr(found, "__module__", None) or ""


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]


def _plain_text(value: Any) -> str | None:
    """Return text that is the same on every machine, or None if the value has parts."""
    if isinstance(value, str | os.PathLike):
        text = str(value)
        return repr(os.path.basename(text) if os.path.isabs(text) else text)
    if isinstance(value, np.ndarray | np.generic | float):
        array = np.asarray(value)
        if array.dtype.hasobject:
            return repr(array.tolist())
        content = array.tobytes()
        if array.dtype.kind == "f":  # processors differ in the last bits of what they compute
            fractions, exponents = np.frexp(array)
            content = fractions.astype(np.float32).tobytes() + exponents.tobytes()
        return f"{array.shape} {hashlib.sha256(content).hexdigest()}"
    if value is None or isinstance(value, Number | bytes | range | slice | Enum):
        return repr(value)
    return None


def _name_of(value: Any) -> str:
    """Return a name without its module, which a library's next release may change."""
    return str(getattr(value, "__name__", type(value).__name__))


def _parts_of(value: Any, modules: set[str]) -> Parts:
    """Return what a value holds. Another library's objects are known by their names alone."""
    if isinstance(value, set | frozenset):
        value = sorted(value, key=repr)
    if isinstance(value, list | tuple):
        return [("", item) for item in value]
    if isinstance(value, dict):
        return [("", item) for item in value.items()]
    if isinstance(value, partial):
        return [("", value.func), ("", value.args), ("", value.keywords), *_attributes(value)]
    if inspect.ismethod(value):
        return [("", value.__func__), ("", value.__self__)]
    if isinstance(value, type):
        return _members(value) if value.__module__ in modules else []
    if "__wrapped__" in getattr(value, "__dict__", ()):  # such as Numba's or `functools.cache`
        return [("", value.__wrapped__)]
    is_record = is_dataclass(value) or isinstance(value, SimpleNamespace)
    if is_record or type(value).__module__ in modules:
        return [("", type(value)), *_attributes(value)]
    return []


def _members(owner: type) -> Parts:
    special = {"__call__", *_CONSTRUCTORS}
    if is_dataclass(owner):
        special.remove("__init__")  # Python writes it, and each version in its own way
    parts: Parts = [("", base) for base in owner.__bases__]
    for name, member in vars(owner).items():
        if name in special or not name.startswith("__"):
            if isinstance(member, property):
                member = member.fget
            elif isinstance(member, cached_property):
                member = member.func
            elif isinstance(member, staticmethod | classmethod):
                member = member.__func__
            parts.append((f".{name}", member))
    return parts


def _attributes(value: Any) -> Parts:
    kind = type(value)
    return [
        (f".{name}", getattr(value, name, None))
        for name in sorted({*getattr(value, "__dict__", ()), *getattr(kind, "__slots__", ())})
        if not name.startswith("__") and not isinstance(getattr(kind, name, None), cached_property)
    ]


def _used_by(function: FunctionType) -> Parts:
    """Return a function's globals, defaults, enclosed variables and attributes."""
    code, known = function.__code__, function.__globals__
    names = {
        step.argval
        for inner in _nested(code)
        for step in dis.get_instructions(inner)
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and not step.argval.startswith("__")
    }
    parts = [(name, known[name]) for name in sorted(names) if name in known]
    arguments = code.co_varnames[: code.co_argcount]
    parts += zip(reversed(arguments), reversed(function.__defaults__ or ()), strict=False)
    parts += (function.__kwdefaults__ or {}).items()
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the variable has no value yet
            parts.append((name, cell.cell_contents))
    return parts + _attributes(function)


def _written_by(function: FunctionType) -> set[str]:
    """Return the names of what a function changes as it runs, such as caches and counters."""
    code = function.__code__
    if code.co_name in _CONSTRUCTORS:
        return set()
    names, targets = set(), []
    with suppress(SyntaxError):  # the line of a lambda need not be a whole statement
        for node in ast.walk(ast.parse(textwrap.dedent(_source_of(function) or ""))):
            if isinstance(node, ast.Global | ast.Nonlocal):
                names.update(node.names)
            elif (isinstance(node, ast.Attribute) and node.attr in _MUTATORS) or (
                isinstance(node, ast.keyword) and node.arg == "out"
            ):
                targets.append(node.value)
            elif isinstance(node, ast.Attribute | ast.Subscript) and type(node.ctx) is ast.Store:
                targets.append(node)
    own_variables = code.co_varnames[code.co_argcount + code.co_kwonlyargcount :]
    for target in targets:
        while isinstance(target, ast.Subscript):
            target = target.value
        if isinstance(target, ast.Attribute):
            names.add(f".{target.attr}")
        elif isinstance(target, ast.Name) and target.id not in own_variables:
            names.add(target.id)
    return names


def _function_text(function: FunctionType) -> str:
    """Return the source, or else the bytecode, which differs between versions of Python."""
    if source := _source_of(function):
        return source
    texts = []
    for code in _nested(function.__code__):
        constants = [value for value in code.co_consts if not isinstance(value, CodeType)]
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
