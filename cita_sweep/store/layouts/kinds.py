"""This module alone tells from a store's attributes which layout its features have."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cita_sweep.descriptors.registry import Method
from cita_sweep.features.conditions import parse_conditions
from cita_sweep.store.layouts.benchmarks import BenchmarkLayout
from cita_sweep.store.layouts.sweeps import sweep_layout
from cita_sweep.store.layouts.tables import FeatureLayout
from cita_sweep.store.schema.layout import Layout


def feature_layout(
    attributes: Mapping[str, Any], layout: Layout, read: Callable[[str], np.ndarray]
) -> FeatureLayout:
    """Return the feature layout of a sweep or benchmark. `read` gives its coordinates."""
    of_pixels = "mask_fingerprint" in attributes
    counts = np.array([]) if layout.holds_curves else read("feature_count")
    if layout.kind == "sweep":
        return sweep_layout(attributes, layout, of_pixels, counts)
    return BenchmarkLayout(
        layout,
        of_pixels,
        attributes.get("joints", {}),
        tuple(map(Method.parse, attributes["methods"])),
        attributes["method_parameters"],
        counts,
        attributes.get("tuned") or {},
        parse_conditions(attributes["conditions"]),
        attributes["seed"],
        attributes["interpolation"],
    )
