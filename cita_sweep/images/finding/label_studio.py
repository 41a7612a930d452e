"""Undo what Label Studio's exports do to file names and to labels."""

import base64
import json
import re
from contextlib import suppress
from typing import Any
from urllib.parse import unquote

_LOCAL = re.compile(r"/data/local-files/?\?d=([^&]+)")
_PROXIED = re.compile(r"/(?:resolve|presign)/?\?fileuri=([^&]+)")
_URL = re.compile(r"[a-z][a-z0-9]+://[^/]*/([^?]+)", re.IGNORECASE)
_UPLOAD = re.compile(r"(?:(?:.*/)?upload/\d+/)?[0-9a-f]{8}-([^/]+)")


def served_path(address: str) -> str:
    """Return the path in the address at which an image is served, or an empty text."""
    if found := _PROXIED.search(address):
        with suppress(ValueError):
            return base64.urlsafe_b64decode(unquote(found[1]) + "==").decode()
    found = _LOCAL.search(address) or _URL.match(address)
    return unquote(found[1]) if found else ""


def uploaded_name(address: str) -> str:
    """Return an upload's name without its random prefix, or an empty text."""
    found = _UPLOAD.fullmatch(address)
    return unquote(found[1]) if found else ""


def as_uploaded(name: str) -> str:
    """Return a file's name as Django's storage keeps it."""
    return re.sub(r"[^-\w.]", "", name.strip().replace(" ", "_"))


def choices_in(cell: Any) -> Any:
    """Return the list in a cell of several choices, which a CSV holds as JSON, or else the cell."""
    if isinstance(cell, str) and cell.startswith('{"choices":'):
        with suppress(ValueError):
            cell = json.loads(cell)
    return cell["choices"] if isinstance(cell, dict) and "choices" in cell else cell


def records_of(task: dict[str, Any]) -> list[dict[str, Any]]:
    """Return a flat record for each annotation of a task of the full JSON, or else the object."""
    data, annotations = task.get("data"), task.get("annotations")
    if not isinstance(data, dict) or not isinstance(annotations, list):
        return [task]
    records = []
    for annotation in _objects(annotations):
        chosen: dict[str, list[Any]] = {}
        for result in _objects(annotation.get("result")):
            if isinstance(choices := choices_in(result.get("value")), list):
                chosen.setdefault(str(result.get("from_name")), []).extend(choices)
        if chosen and not annotation.get("was_cancelled"):
            records.append(data | chosen)
    return records or [data]


def _objects(values: Any) -> list[dict[str, Any]]:
    return [one for one in values if isinstance(one, dict)] if isinstance(values, list) else []
