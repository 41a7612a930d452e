"""Tables as text. In every format a label stays text: never a formula, markup or a command."""

import re
from collections.abc import Callable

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
}


def _inert(value: object) -> object:
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def to_csv(table: pd.DataFrame, header: bool = True) -> str:
    texts = {name: table[name].map(_inert) for name in table.select_dtypes(exclude="number")}
    safe = table.assign(**texts).rename(columns=_inert)
    return safe.to_csv(index=False, header=header, lineterminator="\n")


def _cells(table: pd.DataFrame, escape: Callable[[str], str]) -> list[list[str]]:
    def spelt(value: object) -> str:
        text = "" if pd.isna(value) else f"{value:.4g}" if isinstance(value, float) else str(value)
        return escape(re.sub(r"[\x00-\x1f\x7f]", " ", text))

    return [[spelt(v) for v in row] for row in [table.columns, *table.itertuples(index=False)]]


def to_text(table: pd.DataFrame) -> str:
    rows = _cells(table, str)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "".join("  ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in rows)


def to_markdown(table: pd.DataFrame) -> str:
    header, *rows = _cells(table, lambda text: re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", text))
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


def to_latex(table: pd.DataFrame) -> str:
    cells = _cells(table, lambda text: "".join(_LATEX.get(letter, letter) for letter in text))
    header, *rows = (" & ".join(row) + r" \\" for row in cells)
    opening = rf"\begin{{tabular}}{{{'l' * table.shape[1]}}}"
    return "\n".join(
        [opening, r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}", ""]
    )


TEXT_FORMATS: dict[str, Callable[[pd.DataFrame], str]] = {
    ".csv": to_csv,
    ".md": to_markdown,
    ".tex": to_latex,
}
