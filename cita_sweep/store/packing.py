"""Dataclasses of arrays as JSON data, a quarter the size of their decimals and quick to read."""

import base64
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

_DTYPES = ("<f4", "<f8")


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
