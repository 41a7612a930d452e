"""This module writes copies of a store to hand on: a zip, the scores alone, or a table."""

import json
import os
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import IO

import pandas as pd

from cita_sweep.errors import InputError, require_extra, warn
from cita_sweep.io import files, locations, text_tables
from cita_sweep.store.access import array_metadata, chunk_key, damage, require_root
from cita_sweep.store.exports import pixel_tables, tables
from cita_sweep.store.integrity.audit import all_chunks, audit
from cita_sweep.store.integrity.creation import holds_nothing, require_writable_location
from cita_sweep.store.results import MapResults, Results, Snapshot

_TABLES = {
    "summary": tables.summary_table,
    "scores": tables.scores_table,
    "classes": tables.classes_table,
    "pairs": tables.pairs_table,
    "predictions": tables.predictions_table,
    "errors": tables.errors_table,
}


def export(
    results: Snapshot, out: str, table: str | None = None, scores_only: bool = False
) -> None:
    suffix = os.path.splitext(locations.shown(out))[1].lower()
    if out == results.location:
        raise InputError("--out is the store itself. Choose another name.")
    results.require_whole()
    if not results.complete:
        warn(results.loss or f"{results.title} is unfinished, and so is this copy.")
    if scores_only and not isinstance(results, Results):
        raise InputError(
            f"{results.title} is {results.noun}, which has no features. Drop --scores-only."
        )
    if suffix in (*text_tables.TEXT_FORMATS, ".parquet"):
        _export_table(
            results, out, suffix, table or ("summary" if suffix in (".md", ".tex") else "scores")
        )
    elif table or suffix not in (".zip", ".zarr"):
        raise InputError(
            f"--out {locations.shown(out)}: end the name in .csv, .parquet, .md or .tex for a "
            "table, or in .zarr or .zarr.zip for a store."
        )
    elif suffix == ".zip":
        with locations.replacing(out) as file, zipfile.ZipFile(file, "w") as archive:
            for key, content in _files(results, scores_only):
                archive.writestr(key, content)
    else:
        require_writable_location(out)
        if not holds_nothing(out):
            raise InputError(f"{locations.shown(out)} exists. Remove it, or choose another --out.")
        for key, content in _files(results, scores_only):
            files.write(out, key, content)


def _files(results: Snapshot, scores_only: bool) -> Iterator[tuple[str, bytes]]:
    """Yield the files, the root last, so that an interrupted copy is never taken for a store."""
    root, layout = require_root(results.location), results.store.layout
    if scores_only:
        bulky = {variable.name for variable in layout.variables("features", "preview")}
        bulky |= {"region_image", "region_mask", "region_prediction"}
        layout = replace(layout, absent=layout.absent | bulky - {"extraction_seconds"})
        root["attributes"]["scores_only"] = True
    store = replace(results.store, layout=layout)
    if damaged := audit(store).damaged:
        raise damage(results.location, f"is damaged in {chunk_key(damaged[0])}")
    arrays = array_metadata(root)
    for name in layout.absent:
        arrays.pop(name, None)
    for key in map(chunk_key, all_chunks(store)):
        if (content := files.read(results.location, key)) is not None:
            yield key, content
    for name, metadata in arrays.items():
        yield f"{name}/zarr.json", json.dumps(metadata).encode()
    yield "zarr.json", json.dumps(root).encode()


def _export_table(results: Snapshot, out: str, suffix: str, table: str) -> None:
    if table == "features" and suffix not in (".csv", ".parquet"):
        raise InputError("--table features is too long for a page. Write .csv or .parquet.")
    is_scored = isinstance(results, Results)
    if results.has_masks and (table in ("classes", "errors") or not is_scored):
        parts: Iterable[pd.DataFrame] = [tables.masks_table(results, table)]
        note = pixel_tables.EXPLANATION
    elif isinstance(results, Results):
        parts = tables.feature_tables(results) if table == "features" else [_TABLES[table](results)]
        legend = [tables.legend(results)] if table == "summary" else []
        note = " ".join([*legend, *results.caveats()]).strip()
    else:
        parts, note = [_shares(results, table)], ""
    with locations.replacing(out) as file:
        if suffix == ".parquet":
            _write_parquet(parts, file)
            return
        for index, part in enumerate(parts):
            if suffix == ".csv":
                file.write(text_tables.to_csv(part, header=not index).encode())
            else:
                page = text_tables.to_latex if suffix == ".tex" else text_tables.to_markdown
                file.write(page(part, note).encode())


def _shares(results: Snapshot, table: str) -> pd.DataFrame:
    if table not in ("scores", "summary", "classes"):
        raise InputError(f"{results.title} is a map, whose one table is its shares. Drop --table.")
    if not (isinstance(results, MapResults) and results.complete):
        raise InputError(f"{results.title} has no shares yet. Run its command again to finish it.")
    return results.shares()


def _write_parquet(parts: Iterable[pd.DataFrame], file: IO[bytes]) -> None:
    require_extra("pyarrow", "parquet", "Parquet")
    from pyarrow import Table, parquet

    remaining = (Table.from_pandas(part, preserve_index=False) for part in parts)
    first = next(remaining)
    with parquet.ParquetWriter(file, first.schema) as writer:
        writer.write_table(first)
        for part in remaining:
            writer.write_table(part)
