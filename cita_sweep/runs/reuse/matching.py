"""The tables that a run wants are matched with those of earlier stores by their keys."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from cita_sweep.errors import InputError, option, some
from cita_sweep.features.keys import CURVE_VARIANTS, FeatureKey
from cita_sweep.io import files
from cita_sweep.runs.reuse.earlier import EarlierStore
from cita_sweep.store.access import Store, chunk_key
from cita_sweep.store.integrity.creation import Blueprint
from cita_sweep.store.layouts.copying import CellSources, MatchedRows, Source, TableSources
from cita_sweep.store.layouts.tables import StoredTable
from cita_sweep.store.schema.layout import Cell, Layout
from cita_sweep.store.schema.versions import format_of

_SCORING = (
    *("kind", "fingerprint", "fold_fingerprint", "mask_fingerprint"),
    *("folds", "split", "nested", "shrinkage", "priors", "metric"),
)


class Match:
    """A match says, before any work, which of a run's features the earlier stores may hold."""

    def __init__(self, wanted: Blueprint, stores: Sequence[EarlierStore]) -> None:
        self._wanted, self._features = wanted, wanted.features
        self._methods = self._features.methods
        self.matched: dict[EarlierStore, MatchedRows] = {}
        self.obstacles: dict[EarlierStore, str] = {}  # why a store gives nothing
        for earlier in stores:
            if isinstance(rows := earlier.rows_for(wanted), str):
                self.obstacles[earlier] = rows
            else:
                self.matched[earlier] = MatchedRows.of(earlier.store, rows)
        self._tables = {
            cell: list(map(self._sources_of, self._features.tables(cell)))
            for cell in wanted.layout.cells("features")
        }
        self.sources = {
            cell: CellSources(wanted.layout, tables)
            for cell, tables in self._tables.items()
            if all(table.sources for table in tables)
        }
        used = {
            source.matched
            for cell in self.sources.values()
            for table in cell.tables
            for source in table.sources
        }
        for earlier, matched in self.matched.items():
            if matched not in used:
                self.obstacles[earlier] = self._why_unused(earlier)

    def require_all(self) -> None:
        """Refuse a run that has no pixels, unless the stores hold every row of every table."""
        every = slice(0, self._wanted.layout.sizes["image"])
        absent = {matched: _absent_blocks(matched.store) for matched in self.matched.values()}
        lacking: dict[str, str] = {}
        for table, sources, needs_same_number in (t for own in self._tables.values() for t in own):
            is_held = np.zeros(every.stop, bool)
            reason = "is not there, or its code or network has changed"
            if needs_same_number:
                reason = (
                    f"is not there. Noise is there only for the same {option('seed')} and the "
                    "same images"
                )
            for matched, theirs, _, _ in sources:
                rows = matched.rows(every, needs_same_number)
                lost = absent[matched].get((theirs.variable, theirs.cell), [])
                is_held |= (rows >= 0) & ~np.isin(rows // matched.store.layout.block_size, lost)
                if lost:
                    reason = "was never computed for some images, or is lost"
            if not is_held.all():
                lacking[table.title] = reason
        if lacking:
            first = next(iter(lacking.values()))
            titles = some((title for title, reason in lacking.items() if reason == first), 3)
            raise InputError(
                f"Without {option('images')}, every feature must come from {option('reuse')}, and "
                f"{titles} {first}. Give {option('images')}, or ask only for what the store holds."
            )

    def scored_alike(self) -> dict[Cell, tuple[Store, Cell]]:
        """Return, for cells of a sweep, a cell of an earlier one that has the very same scores."""
        wanted, found = self._wanted, dict[Cell, tuple[Store, Cell]]()
        if wanted.layout.kind != "sweep":
            return found
        scoring = _scoring_of(wanted.attributes, wanted.layout)
        ours = _cells_by_content(self._features.keyed_tables(lambda _: True), wanted.attributes)
        for earlier in self.matched:
            attributes = earlier.results.attributes
            if _scoring_of(attributes, earlier.store.layout) == scoring:
                tables = (pair for own in earlier.tables(self._methods).values() for pair in own)
                theirs = _cells_by_content(tables, attributes)
                for content in ours.keys() & theirs.keys():
                    for cell in ours[content]:
                        found.setdefault(cell, (earlier.store, theirs[content][0]))
        return found

    def _sources_of(self, table: StoredTable) -> TableSources:
        key = self._features.key(table)
        sources = () if key is None else tuple(self._tables_with(key, table))
        return TableSources(table, sources, self._features.depends_on_row_number(table))

    def _tables_with(self, key: FeatureKey, wanted: StoredTable) -> Iterator[Source]:
        order = np.argsort(self._features.columns_in_order(wanted, key))
        for earlier, matched in self.matched.items():
            for their_key, theirs in earlier.tables(self._methods).get(key, ()):
                is_longer_curve = key.iterations is not None and theirs.width > wanted.width
                if theirs.width == wanted.width or is_longer_curve:
                    columns = earlier.results.features.columns_in_order(theirs, their_key)[order]
                    is_same_work = wanted.is_timed and not is_longer_curve
                    yield Source(matched, theirs, columns, is_same_work and theirs.is_timed)

    def _why_unused(self, earlier: EarlierStore) -> str:
        ours, theirs = self._wanted.attributes, earlier.results.attributes
        shared = (name for name in CURVE_VARIANTS if name in ours and name in theirs)
        if other := {name: theirs[name] for name in shared if theirs[name] != ours[name]}:
            return f"was made with {' '.join(map(option, other, other.values()))}"
        example = next(iter(self._tables.values()))[-1].table
        return (
            f"lacks this run's settings, such as {example.title}. An option differs, or it has "
            "fewer iterations, or a method's code or network has changed"
        )


def _absent_blocks(store: Store) -> dict[tuple[str, Cell], list[int]]:
    """Return the blocks that each cell of each variable lacks."""
    layout = store.layout
    chunks = [chunk for v in layout.variables("features") for chunk in layout.chunks(v)]
    present = files.existing(store.location, list(map(chunk_key, chunks)))
    absent = defaultdict(list)
    for chunk in chunks:
        if chunk_key(chunk) not in present:
            _, cell, block = layout.owner(chunk)
            absent[chunk[0], cell].append(block)
    return absent


def _scoring_of(attributes: Mapping[str, Any], layout: Layout) -> list[Any]:
    """Return all that decides a cell's scores, besides its features."""
    shapes = {
        v.name: [layout.sizes[d] for d in layout.dims(v) if d not in layout.cell_dims("scores")]
        for v in layout.variables("scores")
    }
    return [format_of(attributes).scoring_rules, shapes, *map(attributes.get, _SCORING)]


def _cells_by_content(
    tables: Iterable[tuple[FeatureKey, StoredTable]], attributes: Mapping[str, Any]
) -> dict[tuple[Any, ...], list[Cell]]:
    """Group a sweep's cells by their tables, and by the one that the others there have to beat."""
    by_cell = defaultdict(list)
    for key, table in sorted(tables, key=lambda pair: pair[1].start):
        # Two methods with equal features may still ask for different classifiers.
        by_cell[table.cell].append((key, table.width, table.method.target))
    default, cells = tuple(attributes.get("default_setting") or ()), defaultdict(list)
    for cell, content in by_cell.items():
        default_here = default[len(cell) :] if default[: len(cell)] == cell else ()
        cells[*content, default_here].append(cell)
    return dict(cells)
