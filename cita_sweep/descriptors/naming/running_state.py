"""This module finds what a user's code changes as it runs, such as caches and counters.

Those are no part of its identity. A thing is known by the name that the code gives it: `name` or
`.attribute`, perhaps followed by `['key']`. What a method sets on `self` is `Class.attribute`.
"""

import ast
import re
from collections.abc import Iterator, Mapping
from types import FunctionType

# Each with the name by which it was reached, and its source.
Functions = list[tuple[str, FunctionType, str]]

CONSTRUCTORS = ("__init__", "__post_init__")
_CALLED_BY_RUNS = {"along_iterations", "dense", "describe_batch"}
_MUTATORS = {
    *("add", "append", "appendleft", "clear", "discard", "extend", "fill", "insert"),
    *("move_to_end", "pop", "popitem", "remove", "setdefault", "update"),
}
_OUTPUT_ARGUMENTS = ("out", "output", "dst")


def running_state(functions: Functions) -> set[str]:
    """Return the names of what these functions change."""
    bodies = {function: _nodes(function, source) for _, function, source in functions}
    changed: dict[FunctionType, set[str]] = {f: set() for f in _running(functions, bodies)}
    before = None
    while before != changed:  # a change to a parameter is one to the caller's argument
        before = changed
        changed = {f: _changed_by(f, bodies[f], before) for f in before}
    return {name for f, names in changed.items() for name in names if not _is_supplied(name, f)}


def _nodes(function: FunctionType, source: str) -> list[ast.AST]:
    try:
        nodes = list(ast.walk(ast.parse(f"if True:\n{source}" if source[:1].isspace() else source)))
    except SyntaxError:  # the line of a lambda need not be a whole statement
        return []
    owner = function.__qualname__.rpartition(".")[0].rpartition(".")[2].lstrip("_")
    for node in nodes:
        if isinstance(node, ast.Attribute) and re.fullmatch("__.*(?<!__)", node.attr):
            node.attr = f"_{owner}{node.attr}"  # as Python renames private attributes
    return nodes


def _running(
    functions: Functions, bodies: Mapping[FunctionType, list[ast.AST]]
) -> list[FunctionType]:
    """Leave out the methods that no run calls. What `__init__` or `fit` sets is no cache."""
    running: list[FunctionType] = []
    called = set(_CALLED_BY_RUNS)

    def is_called(name: str) -> bool:
        if name.startswith(".__") and name.endswith("__"):
            return name[1:] not in CONSTRUCTORS
        return not name.startswith(".") or name[1:].partition("[")[0] in called

    while new := [f for name, f, _ in functions if f not in running and is_called(name)]:
        running += new
        called |= {node.attr for f in new for node in bodies[f] if isinstance(node, ast.Attribute)}
    return running


def _changed_by(
    function: FunctionType, nodes: list[ast.AST], known: Mapping[FunctionType, set[str]]
) -> set[str]:
    stored = [n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
    stored += [n.asname or n.name for n in nodes if isinstance(n, ast.alias)]  # imports
    stored += [n.name for n in nodes if isinstance(n, ast.FunctionDef)]
    outer = {name for n in nodes if isinstance(n, ast.Global | ast.Nonlocal) for name in n.names}
    aliases = {
        target.id: node.value
        for node in nodes
        if isinstance(node, ast.Assign)
        for target in node.targets
        if isinstance(target, ast.Name) and stored.count(target.id) == 1
    }
    names = outer.intersection(stored)
    for target in (target for node in nodes for target in _targets(node, known)):
        key, unused = None, dict(aliases)
        while isinstance(target, ast.Subscript) or getattr(target, "id", None) in unused:
            if isinstance(target, ast.Subscript):
                key, target = getattr(target.slice, "value", None), target.value
            elif isinstance(target, ast.Name):
                target = unused.pop(target.id)
        item = f"[{key!r}]" if isinstance(key, str) else ""  # the other keys still count
        if isinstance(target, ast.Attribute):
            is_on_self = getattr(target.value, "id", None) == "self" and not item
            owner = function.__qualname__.rpartition(".")[0] if is_on_self else ""
            names.add(f"{owner}.{target.attr}{item}")
        elif isinstance(target, ast.Name) and (target.id in outer or target.id not in stored):
            names.add(target.id + item)
    return names


def _targets(node: ast.AST, known: Mapping[FunctionType, set[str]]) -> Iterator[ast.expr]:
    """Yield the expressions whose values this node changes."""
    if isinstance(node, ast.Attribute | ast.Subscript) and not isinstance(node.ctx, ast.Load):
        yield node
    elif (isinstance(node, ast.Attribute) and node.attr in _MUTATORS) or (
        isinstance(node, ast.keyword) and node.arg in _OUTPUT_ARGUMENTS
    ):
        yield node.value
    elif isinstance(node, ast.Call):
        callee = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
        if callee in ("setattr", "__setattr__") and len(node.args) > 1:
            yield ast.Attribute(node.args[0], getattr(node.args[-2], "value", ""))
        for function, names in known.items():
            if function.__name__ == callee:
                parameters = [p for p in _parameters(function) if p not in ("self", "cls")]
                given = [*zip(parameters, node.args, strict=False)]
                given += [(word.arg or "", word.value) for word in node.keywords]
                changed = {name.partition("[")[0] for name in names}
                yield from (value for parameter, value in given if parameter in changed)


def _parameters(function: FunctionType) -> tuple[str, ...]:
    code = function.__code__
    return code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]


def _is_supplied(name: str, function: FunctionType) -> bool:
    """Return whether it is a parameter without a default, and so only the caller's business."""
    required = function.__code__.co_argcount - len(function.__defaults__ or ())
    return name in _parameters(function)[:required]
