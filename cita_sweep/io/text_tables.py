"""This module writes tables as text. A label stays text: never a formula, markup or a command."""

import math
import re
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # a prediction prints its rows without waiting for pandas
    import pandas as pd

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # at the start of a row, these two would be options of the previous line break
    "*": "{*}",
    "±": r"$\pm$",
    "≥": r"$\geq$",
}

DEVIATION_NOTE = "The number after ± is the standard deviation between the folds."
POOLED_NOTE = "The folds differ in size, so each rate is counted over all tested images together."


def with_deviation(rate: float | None, spread: float | None) -> str:
    if rate is None or math.isnan(rate):
        return "missing"
    return f"{rate:.1f}" if spread is None or math.isnan(spread) else f"{rate:.1f} ± {spread:.1f}"


def majority_note(rate: float) -> str:
    return (
        "Classes are unequal in size. Always answering with the largest would score "
        f"{rate:.1f} % (the majority rate)."
    )


def escape_formula(value: object) -> object:
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def to_csv(table: "pd.DataFrame", header: bool = True) -> str:
    texts = {
        name: table[name].map(escape_formula) for name in table.select_dtypes(exclude="number")
    }
    safe = table.assign(**texts).rename(columns=escape_formula)
    return safe.to_csv(index=False, header=header, lineterminator="\n")


def display_text(value: object) -> str:
    """Return a value as the cell of a page shows it."""
    is_missing = value is None or (isinstance(value, float) and math.isnan(value))
    text = "" if is_missing else f"{value:.4g}" if isinstance(value, float) else str(value)
    return re.sub(r"[\x00-\x1f\x7f]", " ", text)


def _cells(table: "pd.DataFrame", escape: Callable[[str], str]) -> list[list[str]]:
    rows = table.astype(object).where(table.notna(), None).itertuples(index=False)
    return [[escape(display_text(value)) for value in row] for row in [table.columns, *rows]]


def to_text(table: "pd.DataFrame") -> str:
    rows = _cells(table, str)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "".join("  ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in rows)


def to_markdown(table: "pd.DataFrame", note: str = "") -> str:
    def escape(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", text)

    header, *rows = _cells(table, escape)
    lines = (f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])
    return "".join(lines) + (f"\n{escape(note)}\n" if note else "")


def to_latex(table: "pd.DataFrame", note: str = "") -> str:
    def escape(text: str) -> str:
        return "".join(_LATEX.get(letter, letter) for letter in text)

    header, *rows = (" & ".join(row) + r" \\" for row in _cells(table, escape))
    opening = rf"\begin{{tabular}}{{{'l' * table.shape[1]}}}"
    lines = [opening, r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}"]
    if note:
        lines.append(rf"\par\smallskip{{\footnotesize {escape(note)}\par}}")
    return "\n".join([*lines, ""])


TEXT_FORMATS: dict[str, Callable[["pd.DataFrame"], str]] = {
    ".csv": to_csv,
    ".md": to_markdown,
    ".tex": to_latex,
}
