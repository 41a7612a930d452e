"""Headings and notes."""

from html import escape
from importlib.resources import files

STYLE = files(__package__).joinpath("style.css").read_text()


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>' if text else ""


def alert(text: str) -> str:
    return f'<p class="alert" role="alert">{escape(text)}</p>'
