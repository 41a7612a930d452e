"""Parse a labels table: find its header, and tell which column is which."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from cita_sweep.errors import InputError, option, some
from cita_sweep.images.finding.table_formats import Lines

# In order of preference, for tables that have several.
_HEADINGS = {
    "file": (
        *("path", "filepath", "imagepath", "file", "filename", "imagefile", "imagefilename"),
        *("image", "imagename", "img", "source", "imageid", "name", "id"),
    ),
    "label": (
        "label",
        "labels",
        "class",
        "classname",
        "classlabel",
        "category",
        "target",
        "choice",
    ),
    "split": ("split", "subset", "set"),
}
_OPTIONS = {
    "file": option("file_column"),
    "label": option("label_column"),
    "group": option("groups"),
}
# Our own tables have it, so that a spreadsheet does not take a label such as -1 for a formula.
_FORMULA_GUARD = re.compile(r"^'(?=\s*[-+=@])")
# Without a column of that name, --groups means the folders or the files themselves.
OPTIONAL_GROUP_COLUMNS = ("folder", "file")

_MARK_WORDS = {"true": 1, "false": 0, "": 0}


@dataclass(frozen=True)
class Row:
    line: int
    file: str
    label: str = ""
    split: str = ""
    group: str = ""


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    warning: str = ""


IsImage = Callable[[str], bool]


def parse_table(readings: Iterable[Lines], asked: dict[str, str], is_image: IsImage) -> Table:
    """Return the rows of the first reading that has a file column and a label column.

    `asked` names columns by role. The text of an `InputError` follows the file's name.
    """
    tables = []
    for lines in readings:
        tables.append(lines)
        for start, (_, cells) in enumerate(lines):
            columns = _named_columns(cells, asked)
            if "file" in columns and "label" in columns:
                _require_asked(cells, columns, asked)
                return Table(_rows(_body(lines, start), columns, len(cells)))
    found = [(lines, *place) for lines in tables if (place := _first_image(lines, is_image))]
    for lines, start, file in found:
        if table := _by_content(lines, start, file, asked):
            return table
    if found and found[0][1]:
        header = found[0][0][found[0][1] - 1][1]
    else:
        header = max((lines[0][1] for lines in tables if lines), key=len, default=[])
    if not (found and found[0][1] == 0):
        _require_asked(header, _named_columns(header, asked), asked)
        listing = f"Its columns are {some(map(repr, header), 30) or 'none'}. Choose with"
    else:
        listing = f"Its first line is {some(map(repr, header), 30)}. Add a header, and choose with"
    raise InputError(
        f"no header names both a file column and a label column. {listing} "
        f"{option('label_column', shell='NAME')} and {option('file_column', shell='NAME')}."
    )


def _heading(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell.casefold())


def _named_columns(cells: list[str], asked: dict[str, str]) -> dict[str, int]:
    headings = [_heading(cell) for cell in cells]
    columns = {}
    for role, name in asked.items():
        among, wanted = (cells, name) if name in cells else (headings, _heading(name))
        if among.count(wanted) > 1:
            raise InputError(f"two columns are named {name!r}. Rename one.")
        if wanted in among:
            columns[role] = among.index(wanted)
    taken = {at for role, at in columns.items() if role != "group"}
    headings = ["" if at in taken else heading for at, heading in enumerate(headings)]
    for role, names in _HEADINGS.items():
        if role not in asked and (found := next((n for n in names if n in headings), None)):
            if headings.count(found) > 1 and "file" in columns:
                raise InputError(f"two columns are named {found!r}. Rename one.")
            columns[role] = headings.index(found)
    return columns


def _required(asked: dict[str, str]) -> dict[str, str]:
    is_optional = asked.get("group") in OPTIONAL_GROUP_COLUMNS
    return {role: name for role, name in asked.items() if not (role == "group" and is_optional)}


def _require_asked(cells: list[str], columns: dict[str, int], asked: dict[str, str]) -> None:
    for role, name in _required(asked).items():
        if role not in columns:
            raise InputError(
                f"there is no column {name!r} for {_OPTIONS[role]}; "
                f"there are {some(filter(None, cells), 30)}."
            )


def _body(lines: Lines, header: int) -> Lines:
    return [line for line in lines[header + 1 :] if line[1] != lines[header][1]]


def _first_image(lines: Lines, is_image: IsImage) -> tuple[int, int] | None:
    """Return the first line that has an image beside something else, and the image's column."""
    for start, (_, cells) in enumerate(lines):
        for at, cell in enumerate(cells):
            if len(cells) > 1 and cell and is_image(cell):
                return start, at
    return None


def _by_content(lines: Lines, start: int, file: int, asked: dict[str, str]) -> Table | None:
    """Read a table whose headings do not settle it: the column that names images is the file's."""
    above = lines[start - 1][1] if start else []
    is_wider = any(above[2:]) and any(any(cells[2:]) for _, cells in lines[start:])
    is_pair = file < 2 and not any(lines[start][1][2:]) and not is_wider
    if is_pair and not _required(asked):
        warning = (
            f"Taking the line {some(map(repr, above[:2]))} for a header, "
            f"and column {2 - file} for the labels."
        )
        rows = _rows(lines[start:], {"file": file, "label": 1 - file}, 2)
        return Table(rows, warning if above else "")
    # Rows whose files are missing may lie between the header and the first image.
    headed = (
        at for at in range(start) if {"file", "label"} & set(_named_columns(lines[at][1], asked))
    )
    if (top := next(headed, start - 1)) < 0:
        return None
    header = lines[top][1]
    columns = {"file": file, **_named_columns(header, asked)}
    _require_asked(header, _named_columns(header, asked), asked)
    if "label" in columns:
        return Table(_rows(_body(lines, top), columns, len(header)))
    return _one_hot(header, _body(lines, top), columns)


def _one_hot(header: list[str], body: Lines, columns: dict[str, int]) -> Table | None:
    """Read a table that has a column for each class, or return None if it is no such table."""
    rows = _rows(body, columns, len(header))
    free = [at for at, name in enumerate(header) if name and at not in columns.values()]
    marks = [{at: _mark("".join(cells[at : at + 1])) for at in free} for _, cells in body]
    classes = [at for at in free if all(row[at] is not None for row in marks)]
    hot = [[header[at] for at in classes if row[at]] for row in marks]
    unused = [at for at in free if at not in classes]
    if len(classes) < 2 or not any(hot) or (unused and any(len(on) != 1 for on in hot)):
        _require_clean(header, body, marks, unused if len(free) > 1 else [])
        return None
    for (line, _), on in zip(body, hot, strict=True):
        if len(on) > 1:
            raise InputError(
                f"line {line} marks {some(on)}, but an image has one class. Mark one, or choose "
                f"among the columns {some(header, 30)} with {option('label_column')}."
            )
    warning = (
        f"Taking the one-hot columns {some(header[at] for at in classes)} for the classes, not "
        f"{some(header[at] for at in unused)}. If that is wrong, give {option('label_column')}."
    )
    rows = [replace(row, label="".join(on)) for row, on in zip(rows, hot, strict=True)]
    return Table(rows, warning if unused else "")


def _rows(lines: Lines, columns: dict[str, int], width: int) -> list[Row]:
    rows = []
    for number, cells in lines:
        if any(cells[width:]):
            raise InputError(
                f"line {number} has more cells than the header. "
                "Quote text that holds the separator."
            )
        values = {role: cells[at] if at < len(cells) else "" for role, at in columns.items()}
        values = {role: _FORMULA_GUARD.sub("", text) for role, text in values.items()}
        if "\n" in values["file"] + values.get("label", ""):
            raise InputError(
                f"a cell that ends on line {number} spans lines or holds several values. "
                "Close its quotes, or keep one."
            )
        rows.append(Row(number, **values))
    return rows


def _mark(cell: str) -> bool | None:
    try:
        number = float(_MARK_WORDS.get(cell.lower(), cell.replace(",", ".")))
    except ValueError:
        return None
    return bool(number) if number in (0, 1) else None


def _require_clean(
    header: list[str], body: Lines, marks: list[dict[int, bool | None]], unused: list[int]
) -> None:
    """Name the faulty cell, where a few spoil a table that is otherwise one-hot."""
    spoilt = [(n, at) for n, row in enumerate(marks) for at in unused if row[at] is None]
    clean = [row for row in marks if None not in row.values()]
    if (
        spoilt
        and 2 * len(clean) > len(marks)
        and all(sum(map(bool, r.values())) == 1 for r in clean)
    ):
        (line, cells), at = body[spoilt[0][0]], spoilt[0][1]
        raise InputError(
            f"line {line} has {cells[at]!r} under {header[at]!r}, where one-hot columns hold 0 or "
            f"1. Correct it, or choose among the columns {some(header, 30)} with "
            f"{option('label_column')}."
        )
