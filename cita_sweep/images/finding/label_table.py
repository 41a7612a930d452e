"""The rows of a labels file, however a spreadsheet saved it."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

from cita_sweep.errors import InputError, some, warn

_DELIMITERS = ",;\t|"
# In order of preference, for tables that have several.
_HEADINGS = {
    "file": (
        *("path", "filepath", "imagepath", "file", "filename", "imagefile", "imagefilename"),
        *("image", "imagename", "img", "source", "imageid", "name", "id"),
    ),
    "label": ("label", "labels", "class", "classname", "classlabel", "category", "target"),
    "split": ("split", "subset", "set"),
}


@dataclass(frozen=True)
class Row:
    line: int
    file: str
    label: str
    split: str
    group: str


Lines = list[tuple[int, list[str]]]


def parse_rows(text: str, group_column: str | None, is_image: Callable[[str], bool]) -> list[Row]:
    """Raises `InputError` with a reason that follows the file's name."""
    tables = [_lines(text, delimiter) for delimiter in _DELIMITERS]
    for lines in tables:
        for start, (_, cells) in enumerate(lines):
            columns = _named_columns(cells)
            if "file" in columns and "label" in columns:
                if group_column:
                    columns["group"] = _group_column(cells, group_column)
                body = [line for line in lines[start + 1 :] if line[1] != cells]
                return _rows(body, columns, len(cells))
    for lines in tables if not group_column else []:
        if rows := _two_plain_columns(lines, is_image):
            return rows
    raise InputError("no header was found. Name one column 'file' and another 'label'.")


def _lines(text: str, delimiter: str) -> Lines:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    lines = []
    try:
        for cells in reader:
            cells = [
                unicodedata.normalize("NFC", cell.strip().strip("\ufeff\u200b\0")) for cell in cells
            ]
            if any(cells):
                lines.append((reader.line_num, cells))
    except csv.Error:
        return []
    return lines


def _heading(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell.casefold())


def _named_columns(cells: list[str]) -> dict[str, int]:
    headings = [_heading(cell) for cell in cells]
    columns = {}
    for role, names in _HEADINGS.items():
        if found := next((name for name in names if name in headings), None):
            if headings.count(found) > 1 and "file" in columns:
                raise InputError(f"two columns are named {found!r}. Rename one.")
            columns[role] = headings.index(found)
    return columns


def _group_column(cells: list[str], name: str) -> int:
    headings = [_heading(cell) for cell in cells]
    if _heading(name) not in headings:
        raise InputError(f"there is no column {name!r} for --groups; there are {some(cells, 12)}.")
    return headings.index(_heading(name))


def _two_plain_columns(lines: Lines, is_image: Callable[[str], bool]) -> list[Row]:
    """Without a known header, two columns can still be told apart: one names images."""
    for start, (_, cells) in enumerate(lines):
        for file in (0, 1):
            if len(cells) >= 2 and not any(cells[2:]) and is_image(cells[file]):
                if start:
                    header = some(map(repr, lines[start - 1][1][:2]))
                    warn(
                        f"Taking the line {header} for a header, "
                        f"and column {2 - file} for the labels."
                    )
                return _rows(lines[start:], {"file": file, "label": 1 - file}, 2)
    return []


def _rows(lines: Lines, columns: dict[str, int], width: int) -> list[Row]:
    rows = []
    for number, cells in lines:
        if any(cells[width:]):
            raise InputError(
                f"line {number} has more cells than the header. "
                "Quote text that holds the separator."
            )
        values = {role: cells[at] if at < len(cells) else "" for role, at in columns.items()}
        if "\n" in values["file"] + values["label"]:
            raise InputError(f"a cell that ends on line {number} spans lines. Close its quotes.")
        rows.append(Row(number, **{"split": "", "group": "", **values}))
    return rows
