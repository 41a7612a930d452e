"""Stores and models record what identifies a method's features, which masks may add to."""

from typing import Any

from cita_sweep.descriptors.naming.building import BUILT_IN
from cita_sweep.descriptors.registry import Method


def parameters_of(method: Method, of_pixels: bool) -> dict[str, Any]:
    """Return the parameters of a method's features, on labelled pixels or on whole images.

    A built-in descriptor's `dense_record` tells its dense form from an earlier one. The features
    of whole images do not depend on that, so their stores and models still match.
    """
    parameters = method.parameters
    if of_pixels:
        for part in method.parts:
            if part.target in BUILT_IN:
                parameters = parameters | getattr(part.descriptor, "dense_record", {})
    return parameters
