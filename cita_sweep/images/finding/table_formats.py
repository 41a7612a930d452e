"""Read a labels file as tables of text, whatever program saved it."""

import csv
import io
import json
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from cita_sweep.errors import InputError
from cita_sweep.images.finding import label_studio

Lines = list[tuple[int, list[str]]]  # the number of each line that is not blank, and its cells

_DELIMITERS = ",;\t|"
_REMARK = re.compile(r"^(?:#|//|```)[^\r\n]*", re.MULTILINE)
_FENCE = re.compile(r"^```\w*(?=\r?$)", re.MULTILINE)  # around a table copied from Markdown


def text_tables(text: str, is_image: Callable[[str], bool]) -> Iterator[Lines]:
    """Yield every way to read the text as a table, the likeliest first."""
    if not text.strip():
        raise InputError("it is empty.")
    if re.match(r'\s*(\[\s*)?\{\s*"', bare := _REMARK.sub("", text)):
        yield _from_json(bare)
        return
    text, tables = _FENCE.sub("", text), []
    for delimiter in _DELIMITERS:
        tables.append(_delimited(text, delimiter))
        yield tables[-1]
    cells = (cell for lines in tables for _, row in lines if len(row) > 1 for cell in row if cell)
    if not any(map(is_image, cells)):
        yield _spaced(text, is_image)


def workbook_tables(content: bytes) -> list[Lines]:
    """Return a table for each sheet. Formulas give the values that were last saved."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # of styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    except Exception:  # it raises almost anything on other zip files
        raise InputError("this workbook cannot be read. Save it as .xlsx or CSV.") from None
    sheets = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
    return [_lines(enumerate(_sheet_rows(sheet), 1)) for sheet in sheets]


def _sheet_rows(sheet: Any) -> list[list[Any]]:
    """Return the cells. A merged one counts in each of its rows, but only in its first column."""
    rows = [list(map(_as_shown, row)) for row in sheet.iter_rows()]
    for merged in sheet.merged_cells.ranges:
        column = merged.min_col - 1
        for row in rows[merged.min_row : merged.max_row]:
            if any(map(_text, row)):  # a blank row stays blank
                row[column] = rows[merged.min_row - 1][column]
    return rows


def _as_shown(cell: Any) -> Any:
    if cell.data_type == "e":  # #N/A is a failed look-up, not a class
        return None
    is_padded = isinstance(cell.value, int) and re.fullmatch("0+", cell.number_format)
    return str(cell.value).zfill(len(cell.number_format)) if is_padded else cell.value


def _delimited(text: str, delimiter: str) -> Lines:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        return _lines((reader.line_num, cells) for cells in reader)
    except csv.Error:
        return []


def _spaced(text: str, is_image: Callable[[str], bool]) -> Lines:
    """Split lines at spaces, except within a file's name or a lone label."""
    rows = []
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        spans = [word.span() for word in re.finditer(r'"[^"]*"|[^ \t]+', line)]
        ends = [end for _, end in spans[:-1] if is_image(line[:end].strip())]
        starts = [start for start, _ in spans[1:] if is_image(line[start:].strip())]
        if ends:
            spans = [(0, ends[-1]), *(span for span in spans if span[0] > ends[-1])]
        elif starts:
            spans = [*(span for span in spans if span[0] < starts[-1]), (starts[-1], len(line))]
        rows.append((number, [line[start:end].strip().strip('"') for start, end in spans]))
    lines = _lines(rows)
    widths = [len(cells) for _, cells in lines if len(cells) > 1 and is_image(cells[0])]
    if widths and min(widths) == 2 < max(widths):
        return [(number, [cells[0], " ".join(cells[1:])]) for number, cells in lines]
    return lines


def _from_json(text: str) -> Lines:
    """Read JSON Lines, a list of objects, or one object that maps files to labels."""
    try:
        whole = json.loads(text)
    except json.JSONDecodeError:
        records = {}
        for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
            try:
                records[number] = json.loads(line.strip() or "{}")
            except json.JSONDecodeError as error:
                raise InputError(f"line {number} is not JSON ({error.msg}). Correct it.") from None
    else:
        if isinstance(whole, dict) and all("." in key for key in whole):
            whole = [{"file": file, "label": label} for file, label in whole.items()]
        records = dict(enumerate(whole if isinstance(whole, list) else [whole], 1))
    if strays := [number for number, record in records.items() if not isinstance(record, dict)]:
        raise InputError(f"line {strays[0]} is not a JSON object. Correct it.")
    flat = [(n, one) for n, record in records.items() for one in label_studio.records_of(record)]
    keys = list(dict.fromkeys(key for _, record in flat for key in record))
    rows = [(number, [record.get(key) for key in keys]) for number, record in flat]
    return _lines([(0, keys), *rows])


def _lines(rows: Iterable[tuple[int, Iterable[Any]]]) -> Lines:
    lines = ((number, list(map(_text, cells))) for number, cells in rows)
    return [(number, cells) for number, cells in lines if any(cells)]


def _text(value: Any) -> str:
    value = label_studio.choices_in(value)
    if isinstance(value, list):  # several values are refused where one is needed
        return "\n".join(map(_text, value))
    if value is None or value != value:
        return ""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return unicodedata.normalize("NFC", str(value).strip().strip("\ufeff\u200b\0"))
