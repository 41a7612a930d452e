"""This module says how older formats differ. Other modules ask for a rule, not a version."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cita_sweep.descriptors.registry import DEFAULT_METHODS, Method
from cita_sweep.images.relatives.sets import numbered
from cita_sweep.scoring.options import SHRINKAGE
from cita_sweep.store.schema.layout import Layout


@dataclass(frozen=True)
class Format:
    """A format is a set of rules. An unfinished store is finished by those that it began with."""

    version: int
    scoring_rules: int  # equal for formats that give equal scores to equal features
    absent: frozenset[str] = frozenset()  # variables that it has no place for
    is_exact_without_images: bool = True  # or else it may keep tiles and folds that would change
    has_masks: bool = True
    has_current_grids: bool = True  # or else a method's default grid may have been another
    default_methods: str = DEFAULT_METHODS
    keeps_default_setting: bool = True  # or else the highest rate always wins
    digests_maps_by_block: bool = True
    finds_related_images: bool = True
    pools_rates: bool = True
    follows_its_sweeps: bool = True  # in the reading rules and the classifier of a tuned method
    default_shrinkage: float | str = "auto"
    records_progress: bool = True  # the marks of halving, of tuned methods and of a finished run


CURRENT = Format(5, scoring_rules=4)
_FOURTH = replace(
    CURRENT, version=4, absent=frozenset({"group_name"}), is_exact_without_images=False
)
_THIRD = replace(
    _FOURTH,
    version=3,
    scoring_rules=3,
    has_masks=False,
    has_current_grids=False,
    default_methods="cita,fourier,glcm,gldm,gabor,lbpv,lbp,cita-plus",
    keeps_default_setting=False,
    digests_maps_by_block=False,
)
_SECOND = replace(
    _THIRD,
    version=2,
    scoring_rules=2,
    absent=_THIRD.absent | {"group_index", "related_index", "within_specimens"},
    finds_related_images=False,
    pools_rates=False,
    follows_its_sweeps=False,
    default_shrinkage=SHRINKAGE,
)
_FIRST = replace(_SECOND, version=1, scoring_rules=1, records_progress=False)
_FORMATS = {own.version: own for own in (_FIRST, _SECOND, _THIRD, _FOURTH, CURRENT)}


def format_of(attributes: Mapping[str, Any]) -> Format:
    return _FORMATS[attributes["format_version"]]


def rule_of_groups(attributes: Mapping[str, Any]) -> str:
    """Return a store's `groups` as it would be given today. The default used to be none."""
    has_pattern = "(?P<group>" in (attributes.get("name_pattern") or "")
    rule = attributes["groups"]
    if rule in (None, "auto") and has_pattern:
        return "group"
    return rule or "none"


def implied_values(
    name: str, attributes: Mapping[str, Any], layout: Layout, read: Callable[[str], np.ndarray]
) -> np.ndarray:
    """Return what a variable would hold in a store that lacks it. `read` gives the others."""
    values: Any
    match name, layout.kind:
        case "group_index", _:  # each image was a group of its own
            values = np.arange(layout.sizes["image"])
        case "related_index", _:  # only exact copies were known
            values = numbered(read("digest").tolist())
        case "within_specimens", _:
            values = False
        case "fold_shrinkage", "sweep":  # the paper's sweep lacks it in every format
            values = attributes.get("shrinkage") or SHRINKAGE
        case "fold_shrinkage", "benchmark":
            titles = (Method.parse(text).title for text in attributes["methods"])
            own = (attributes["method_parameters"][title].get("shrinkage") for title in titles)
            values = [[attributes["shrinkage"] or value or SHRINKAGE] for value in own]
        case _:
            raise KeyError(name)
    return np.broadcast_to(values, layout.shape(layout.variable(name)))
