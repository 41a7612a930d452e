"""Predictions are written a line at a time."""

import csv
import io
from collections.abc import Iterator
from typing import Any

from cita_sweep.io.text_tables import display_text, escape_formula
from cita_sweep.runs.models.batch import Batch
from cita_sweep.runs.models.predict import rows_of


def csv_lines(batch: Batch) -> Iterator[str]:
    for cells in _cells(batch):
        line = io.StringIO()
        csv.writer(line, lineterminator="\n").writerow(map(escape_formula, cells))
        yield line.getvalue()


def table_lines(batch: Batch) -> Iterator[str]:
    texts = ["file", *batch.names], ["label", *batch.predictor.model.classes]
    widths = [*(max(map(len, column)) for column in texts), len("probability"), len("unknown"), 0]
    for cells in _cells(batch):
        yield "  ".join(map(str.ljust, map(display_text, cells), widths)).rstrip() + "\n"


def _cells(batch: Batch) -> Iterator[list[Any]]:
    """Yield the rows. The header waits for the first, so a run that fails at once prints none."""
    for index, row in enumerate(rows_of(batch)):
        if index == 0:
            yield list(row)
        yield [str(value).lower() if isinstance(value, bool) else value for value in row.values()]
