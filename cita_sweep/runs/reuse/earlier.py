"""The stores of earlier runs serve as sources of feature tables."""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from cita_sweep.descriptors.dense import WINDOW
from cita_sweep.descriptors.naming.building import JOINED
from cita_sweep.descriptors.registry import Method
from cita_sweep.errors import InputError
from cita_sweep.features.identity import parameters_of
from cita_sweep.features.keys import FeatureKey, key_of
from cita_sweep.store.access import DamagedStoreError, Store
from cita_sweep.store.integrity.creation import Blueprint
from cita_sweep.store.layouts.tables import StoredTable
from cita_sweep.store.results import Results, open_results

TablesByKey = Mapping[FeatureKey, list[tuple[FeatureKey, StoredTable]]]

_ROW_KEY = ("digest", "tile_top", "tile_left")


def listed(stores: Any) -> list[Any]:
    return [stores] if isinstance(stores, str | os.PathLike) else list(stores or ())


def open_earlier(stores: Any) -> list["EarlierStore"]:
    """Open a location, or several."""
    opened = {results.location: results for results in map(open_results, listed(stores))}
    return list(map(EarlierStore, opened.values()))


class EarlierStore:
    """An earlier store may hold some of a run's features. It may be unfinished or damaged."""

    def __init__(self, results: Results) -> None:
        self.results, self.title = results, results.title
        self.store = Store(results.location, results.store.layout)  # what it lacks reads as NaN
        self._by_targets: dict[frozenset[str], TablesByKey] = {}

    def tables(self, wanted: Iterable[Method]) -> TablesByKey:
        """Return the tables that may serve these methods. No other code is imported."""
        targets = frozenset(part.target for method in wanted for part in method.parts)

        def may_build(method: Method) -> bool:
            others = [part for part in method.parts if part.target not in targets]
            return all(part.target != JOINED and part.is_built_in for part in others)

        if targets not in self._by_targets:
            found = self._by_targets[targets] = defaultdict(list)
            with suppress(InputError):  # it is damaged, or names what this release does not know
                for key, table in self.results.features.keyed_tables(may_build):
                    found[key].append((key, table))
        return self._by_targets[targets]

    def rows_for(self, wanted: Blueprint) -> np.ndarray | str:
        """Return each wanted image's row here, or -1 for one that is not here.

        If no row can serve, return the reason.
        """
        if self.results.attributes.get("scores_only"):
            return "is a scores-only copy, which has no features"
        theirs, ours = _kind_of_row(self.results.attributes), _kind_of_row(wanted.attributes)
        if theirs != ours:
            return f"describes {theirs}, and this run {ours}"
        try:
            held = _row_keys(self.results)
        except DamagedStoreError:
            return "is damaged in its list of images"
        row_of = {key: row for row, key in enumerate(held)}
        rows = np.full(wanted.layout.sizes["image"], -1)
        for at, key in enumerate(_row_keys(wanted.coordinates)):
            is_in_place = at < len(held) and held[at] == key  # so identical images keep their rows
            rows[at] = at if is_in_place else row_of.get(key, -1)
        if (rows < 0).all():
            return "has none of these pixels: its images, reading rules or tiles are others"
        return rows


def known_count(stores: Sequence[EarlierStore], method: Method) -> int | None:
    """Return a method's number of features, if one of the stores has it."""
    for earlier in stores:
        of_pixels = earlier.results.has_masks
        wanted = key_of(method, parameters_of(method, of_pixels), of_pixels)
        for key, table in earlier.tables([method]).get(wanted, ()):
            return table.width // (key.iterations or 1) * (wanted.iterations or 1)
    return None


def _kind_of_row(attributes: Mapping[str, Any]) -> str:
    tile = attributes["tile"]
    if "mask_fingerprint" in attributes:
        return f"single pixels in a window of {tile or WINDOW}"
    return f"tiles of {tile} pixels" if tile else "whole images"


def _row_keys(coordinates: Any) -> list[tuple[Any, ...]]:
    return list(zip(*(coordinates[name].tolist() for name in _ROW_KEY), strict=True))
