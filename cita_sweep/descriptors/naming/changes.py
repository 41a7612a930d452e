"""This module compares the parameters that a store or model records with a method's own.

Either side is one method's `parameters`, or any plain data that holds several.
"""

from collections.abc import Iterator
from copy import deepcopy
from typing import Any

from cita_sweep.descriptors.naming.building import BUILT_IN, DEEP_HASH, SOURCE_HASH, find


def same_parameters(recorded: Any, current: Any) -> bool:
    """Return whether both stand for the same features. Older records lack the deep hash."""
    current = deepcopy(current)
    for old, new in _dictionaries(recorded, current):
        if SOURCE_HASH in old and DEEP_HASH not in old and DEEP_HASH in new:
            del new[DEEP_HASH]
    return bool(recorded == current)


def known_change(recorded: Any, current: Any) -> str | None:
    """Return a descriptor's own account of why the recorded features are certainly not its own."""
    kinds = [kind for kind in map(find, BUILT_IN) if hasattr(kind, "explain_change")]
    for old, new in _dictionaries(recorded, current):
        for kind in kinds:
            if reason := kind.explain_change(old, new):
                return str(reason)
    return None


def _dictionaries(old: Any, new: Any) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Yield each pair of dictionaries that lie at the same place on both sides."""
    if isinstance(old, dict) and isinstance(new, dict):
        yield old, new
        for key in old:
            yield from _dictionaries(old[key], new.get(key))
    elif isinstance(old, list) and isinstance(new, list):
        for pair in zip(old, new, strict=False):
            yield from _dictionaries(*pair)
