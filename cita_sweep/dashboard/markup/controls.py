"""Write buttons, lists and inputs that change the selection. `views/choices.js` hears them."""

import json
from collections.abc import Mapping
from html import escape
from typing import Any

Changes = Mapping[str, Any]  # a field's new value; None clears it


def _choice(changes: Changes) -> str:
    texts = {name: None if value is None else str(value) for name, value in changes.items()}
    return f'data-choice="{escape(json.dumps(texts))}"'


def clickable(html: str, changes: Changes, kind: str = "plain", pressed: bool = False) -> str:
    state = ' aria-pressed="true"' if pressed else ""
    return f'<button class="{kind}" {_choice(changes)}{state}>{html}</button>'


def switch(choices: Mapping[str, Changes], current: str, label: str = "") -> str:
    """Return a button for each text."""
    buttons = (clickable(escape(text), c, "tab", text == current) for text, c in choices.items())
    return _field(label, f'<span class="switch">{"".join(buttons)}</span>')


def menu(label: str, field: str, texts: Mapping[Any, str], current: Any, /, **also: Any) -> str:
    """Return a drop-down list. `texts` has each value's text."""
    options = "".join(
        f'<option value="{escape(str(value))}"{" selected" if value == current else ""}>'
        f"{escape(text)}</option>"
        for value, text in texts.items()
    )
    return _field(label, f"<select {_input(label, field, also)}>{options}</select>")


def number(label: str, value: Any, most: float, step: float, /, **also: Any) -> str:
    limits = f'min="0" max="{most}" step="{step}" value="{escape(str(value))}"'
    return _field(label, f'<input type="number" {limits} {_input(label, label, also)}>')


def pages(page: int, per_page: int, count: int) -> str:
    """Return the buttons that turn pages, or nothing if all items fit on one."""
    first, turns = page * per_page, {}
    if page:
        turns["Previous"] = {"page": page - 1 or None}
    if first + per_page < count:
        turns["Next"] = {"page": page + 1}
    shown = f'<p class="note">{first + 1} to {min(first + per_page, count)} of {count:,}</p>'
    return switch(turns, "") + shown if turns else ""


def bar(*controls: str) -> str:
    return f'<div class="controls">{"".join(controls)}</div>' if any(controls) else ""


def _input(label: str, field: str, also: Changes) -> str:
    return f'aria-label="{escape(label)}" data-field="{escape(field)}" {_choice(also)}'


def _field(label: str, control: str) -> str:
    name = f'<span class="label">{escape(label)}</span>' if label else ""
    return f'<span class="field">{name}{control}</span>'
