"""Tables with a column for each class, and a 1 in one of them."""

from cita_sweep.errors import InputError, some
from cita_sweep.images.finding.table_formats import Lines

_WORDS = {"true": 1, "false": 0, "": 0}


def one_hot_labels(header: list[str], body: Lines, free: list[int]) -> tuple[list[str], str] | None:
    """Each line's label and a warning or "", if the `free` columns are such a table."""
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
                f"line {line} marks {some(on)}, but an image has one class. Mark one, or "
                f"choose among the columns {some(header, 30)} with --label-column."
            )
    warning = (
        f"Taking the one-hot columns {some(header[at] for at in classes)} for the classes, "
        f"not {some(header[at] for at in unused)}. If that is wrong, give --label-column."
    )
    return ["".join(on) for on in hot], warning if unused else ""


def _mark(cell: str) -> bool | None:
    try:
        number = _WORDS[cell.lower()] if cell.lower() in _WORDS else float(cell.replace(",", "."))
    except ValueError:
        return None
    return bool(number) if number in (0, 1) else None


def _require_clean(
    header: list[str], body: Lines, marks: list[dict[int, bool | None]], unused: list[int]
) -> None:
    """Name the cell, where a few spoil what is otherwise one-hot."""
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
            f"1. Correct it, or choose among the columns {some(header, 30)} with --label-column."
        )
