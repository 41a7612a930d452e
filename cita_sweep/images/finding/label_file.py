"""Match the rows of a labels file to images."""

import posixpath
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property, partial

from cita_sweep.errors import InputError, counted, option, some, warn
from cita_sweep.images.finding import label_studio, unsupported
from cita_sweep.images.finding.label_table import OPTIONAL_GROUP_COLUMNS, Row, Table, parse_table
from cita_sweep.images.finding.label_warnings import warn_of_lookalikes
from cita_sweep.images.finding.labelling import Annotation, Labelling, base_name, stem
from cita_sweep.images.finding.roles import SPLITS
from cita_sweep.images.finding.sources import clean_name
from cita_sweep.images.finding.table_formats import text_tables, workbook_tables
from cita_sweep.images.finding.text import marked_text
from cita_sweep.images.options import ImageOptions
from cita_sweep.images.pixels.decode import SUFFIXES
from cita_sweep.io import locations

_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "cp936", "cp949")
_UNSUPPORTED = (
    f"Files of no supported type (convert them, or use {option('skip_unreadable', True)})"
)
_UNLABELLED = f"Unlabelled images (label them, or use {option('skip_unlabelled', True)})"


class _NameMatcher:
    """This finds the images that a written path may mean, by the closest kind of match."""

    def __init__(self, names: Iterable[str], folder: str = "") -> None:
        """Take the images' names, and the labels file's `folder` if that lies among them."""
        self._names, self._folder = set(names), folder
        self._by_stem = defaultdict(list)
        for name in sorted(self._names):
            self._by_stem[stem(base_name(name)).casefold()].append(name)
        self._suffixes = (*SUFFIXES, *{name[len(stem(name)) :].lower() or "/" for name in names})

    def __call__(self, written: str) -> list[str]:
        served = label_studio.served_path(written)
        if found := (served and self._by_path(served)) or self._by_path(written):
            return found
        uploaded = label_studio.uploaded_name(served or written)
        return self._by_upload.get(clean_name(uploaded), []) if uploaded else []

    @cached_property
    def _by_upload(self) -> dict[str, list[str]]:
        found = defaultdict(list)
        for name in sorted(self._names):
            found[label_studio.as_uploaded(base_name(name))].append(name)
        return found

    def _by_path(self, written: str) -> list[str]:
        path = clean_name(written)
        if path in self._names:
            return [path]
        if self._folder and (beside := posixpath.normpath(f"{self._folder}/{path}")) in self._names:
            return [beside]
        has_suffix = path.lower().endswith(self._suffixes)
        base = base_name(path)
        candidates = self._by_stem.get((stem(base) if has_suffix else base).casefold(), [])
        for spell in (str, str.casefold):
            wanted = "/" + spell(path)
            paths = {name: "/" + spell(name if has_suffix else stem(name)) for name in candidates}
            if found := [n for n, s in paths.items() if s.endswith(wanted) or wanted.endswith(s)]:
                return found
        return []


def from_file(
    names: list[str], excluded: set[str], unreadable: list[str], images: str, options: ImageOptions
) -> tuple[Labelling, dict[str, str]]:
    """Return the labels of `names`, and the `unreadable` files that have rows but were skipped."""
    location = locations.absolute(options.labels)
    title = locations.shown(location)
    given = option("labels", title)
    folder = clean_name(location.removeprefix(images)) if location.startswith(images) else ""
    find, find_excluded, find_unreadable = (
        _NameMatcher(part, posixpath.dirname(folder)) for part in (names, excluded, unreadable)
    )
    try:
        with locations.open_file(location) as file:
            table = _read_table(file.read(), title, options, find)
    except OSError as error:
        raise InputError(f"{given} cannot be read: {error.strerror or error}.") from None
    except InputError as error:
        raise InputError(f"{given}: {error.text}") from None

    rows, skipped = [], {}
    for row in table.rows:
        if clean_name(row.file) in excluded:
            continue
        if (excluded or unreadable) and not find(row.file):
            if find_excluded(row.file):
                continue
            if found := find_unreadable(row.file):
                skipped[found[0]] = unsupported.REASON
                continue
        rows.append(row)
    by_name, problems = _match(rows, find, _asked_columns(options).get("group"))
    if skipped and not options.skip_unreadable:
        problems[_UNSUPPORTED] = [*skipped]
    unlabelled = [name for name in names if name not in by_name]
    if unlabelled and options.skip_unlabelled:
        warn(f"Left out {counted(len(unlabelled), 'unlabelled image')}: {some(unlabelled)}.")
    elif unlabelled:
        problems[_UNLABELLED] = unlabelled
    if problems:
        lines = [f"  {kind}: {some(cases, 20)}" for kind, cases in problems.items()]
        if _seems_unmerged(table.rows):
            lines.append("If cells were merged, give the .xlsx itself: a CSV fills only the first.")
        raise InputError("\n".join([f"{given} does not match the images.", *lines]))
    warn_of_lookalikes({known.group for known in by_name.values() if known.group}, "group")
    warnings = (table.warning,) if table.warning else ()
    return Labelling(f"labels from {title}", by_name, warnings), skipped


def _seems_unmerged(rows: list[Row]) -> bool:
    """Return whether each label, or each group, is written once, with blank cells below it."""
    for cells in ([row.label for row in rows], [row.group for row in rows]):
        filled = list(filter(None, cells))
        if filled and cells[0] and len(set(filled)) == len(filled) <= len(cells) / 2:
            return True
    return False


def _asked_columns(options: ImageOptions) -> dict[str, str]:
    asked = {"file": options.file_column, "label": options.label_column}
    by_pattern = options.groups == "group" and options.pattern_has("group")
    if not options.groups_by("plate", "none") and not by_pattern:
        asked["group"] = options.groups
    return {role: str(name) for role, name in asked.items() if name is not None}


def _read_table(content: bytes, title: str, options: ImageOptions, find: _NameMatcher) -> Table:
    def is_image(cell: str) -> bool:
        return bool(find(cell))

    def parse(text: str) -> Table:
        return to_table(text_tables(text, is_image))

    to_table = partial(parse_table, asked=_asked_columns(options), is_image=is_image)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return to_table(workbook_tables(content))
    if options.labels_encoding:
        try:
            return parse(content.decode(options.labels_encoding).lstrip("\ufeff"))
        except (LookupError, UnicodeError) as error:
            raise InputError(f"{error}. Check {option('labels_encoding')}.") from None
    if (text := marked_text(content)) is not None:
        return parse(text)
    readings, refusals = {}, []
    for page in _CODE_PAGES:
        try:
            with suppress(UnicodeError):
                readings[page] = parse(content.decode(page))
        except InputError as error:  # a column's name may be spelt right in another code page
            refusals.append(error)
    if not readings:
        unknown = f"its encoding is unknown. Save it as UTF-8, or give {option('labels_encoding')}."
        raise refusals[0] if refusals else InputError(unknown)
    page = max(readings, key=lambda page: sum(is_image(row.file) for row in readings[page].rows))
    accented = sorted({row.label for row in readings[page].rows if not row.label.isascii()})
    warn(
        f"{title} is not Unicode and was read as {page}"
        + (f", giving {some(accented)}" if accented else "")
        + f". If that is wrong, give {option('labels_encoding')}."
    )
    return readings[page]


def _match(
    rows: list[Row], find: _NameMatcher, column: str | None
) -> tuple[dict[str, Annotation], dict[str, list[str]]]:
    if column in OPTIONAL_GROUP_COLUMNS and not any(row.group for row in rows):
        column = None
    by_name: dict[str, Annotation] = {}
    first_line: dict[str, int] = {}
    problems: dict[str, list[str]] = defaultdict(list)
    for row in rows:
        found, where = find(row.file), f"{row.file} (line {row.line})"
        annotation = Annotation(row.label, SPLITS.get(row.split.lower(), ""), row.group)
        if not found:
            if not row.file.startswith("#"):
                problems["Missing files (restore them, or delete the rows)"].append(where)
        elif len(found) > 1:
            problems["Names that fit several images (add the folder)"].append(where)
        elif row.label:
            line = first_line.setdefault(found[0], row.line)
            if by_name.setdefault(found[0], annotation) != annotation:
                conflict = f"{found[0]} (lines {line} and {row.line})"
                problems["Conflicting rows (keep one)"].append(conflict)
            if column and not row.group:
                problems[f"No value under {column!r} (fill it in)"].append(where)
    return by_name, dict(problems)
