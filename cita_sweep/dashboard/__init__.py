"""Show stores in Panel. `app` has all the views, and each also stands alone in a notebook."""

from importlib import import_module
from typing import Any

__all__ = ["app", "view"]


def __getattr__(name: str) -> Any:
    """Import the views on first use, so that a report does not wait for Panel."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.views.page"), name)
