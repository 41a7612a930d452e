"""This module reads and writes options as text, `(name=value, ...)`. Nothing is evaluated."""

import ast
import os
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from cita_sweep.errors import InputError

# A quote opens text only where a value starts, so that a bare path may hold an apostrophe.
_TOKEN = re.compile(r"""(?<=[=(\[{,:])\s*(?:'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*")|.""", re.DOTALL)
_OPTION = re.compile(r"\s*([^\W\d]\w*)\s*=\s*(\S.*?)\s*", re.DOTALL)
_LONG_DECIMAL = re.compile(r"Decimal\('(-?\d+\.?\d*)'\)")
_BARE = re.compile(r"[\w./~+-]+")


def split_outside_brackets(text: str, separator: str = ",") -> list[str]:
    """Return the parts between separators that are in neither brackets nor quotes."""
    parts, depth = [""], 0
    for token in _TOKEN.findall("," + text)[1:]:
        if token in ("(", "[", "{"):
            depth += 1
        elif token in (")", "]", "}"):
            depth -= 1
        if token == separator and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return [part for part in parts if part.strip()]


def read_options(call: str) -> dict[str, Any]:
    options = {}
    for part in split_outside_brackets(call[1:-1]):
        if not (match := _OPTION.fullmatch(part)):
            raise InputError("write each option as name=value, and quote a value that has a comma")
        options[match[1]] = read_value(match[2])
    return options


def read_value(text: str) -> Any:
    """Read a Python literal, `true`, `false`, or a tuple or list of those. All else is text."""
    text = text.strip()
    try:
        return ast.literal_eval(text)
    except (SyntaxError, TypeError, ValueError):
        pass
    if match := _LONG_DECIMAL.fullmatch(text):
        return Decimal(match[1])
    if kind := {"()": tuple, "[]": list}.get(text[:1] + text[-1:]):
        return kind(map(read_value, split_outside_brackets(text[1:-1])))
    return {"true": True, "false": False}.get(text, text)


def spell_options(options: Mapping[str, Any]) -> str:
    texts = ", ".join(f"{name}={spell_value(value)}" for name, value in options.items())
    return f"({texts})" if options else ""


def spell_value(value: Any) -> str:
    """Return text that `read_value` reads back. A short Decimal comes back as an int or a float."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Decimal):
        is_exact = Decimal(f"{float(value):.14g}") == value
        return f"{value:f}" if is_exact else f"Decimal('{value:f}')"
    if isinstance(value, list):
        return f"[{', '.join(map(spell_value, value))}]"
    if isinstance(value, tuple):
        items = ", ".join(map(spell_value, value))
        return f"({items},)" if len(value) == 1 else f"({items})"
    if isinstance(value, str) and _BARE.fullmatch(value) and read_value(value) == value:
        return value
    if read_value(repr(value)) != value:
        raise InputError(f"{value!r} cannot be an option. Give a number, word, boolean or tuple.")
    return repr(value)
