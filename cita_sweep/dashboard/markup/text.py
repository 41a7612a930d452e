"""Write headings, notes and tables."""

from collections.abc import Iterable
from html import escape
from importlib.resources import files

import pandas as pd

STYLE = files(__package__).joinpath("style.css").read_text()


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>' if text else ""


def table(rows: pd.DataFrame) -> str:
    def line(kind: str, cells: Iterable[object]) -> str:
        return f"<tr>{''.join(f'<{kind}>{escape(str(cell))}</{kind}>' for cell in cells)}</tr>"

    body = "".join(line("td", cells) for cells in rows.itertuples(index=False))
    return f'<div class="scroll"><table>{line("th", rows.columns)}{body}</table></div>'


def command(text: str) -> str:
    return f'<code class="command">{escape(text)}</code>'


def alert(text: str) -> str:
    return f'<p class="alert" role="alert">{escape(text)}</p>'
