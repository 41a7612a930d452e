"""Matching the rows of a labels file to images."""

from collections import defaultdict
from contextlib import suppress

from cita_sweep import locations
from cita_sweep.errors import InputError, counted, some, warn
from cita_sweep.images.finding.label_table import Row, parse_rows
from cita_sweep.images.finding.layouts import SPLITS, Annotation, Labelling, stem
from cita_sweep.images.finding.sources import clean_name
from cita_sweep.images.finding.text import marked_text
from cita_sweep.images.options import ImageOptions
from cita_sweep.images.pixels.decode import SUFFIXES

_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "cp936", "cp949")


class _Finder:
    """The images that a written path may mean, by the closest kind of match."""

    def __init__(self, names: list[str]) -> None:
        self._names = set(names)
        self._by_stem = defaultdict(list)
        for name in names:
            self._by_stem[stem(name.rpartition("/")[2]).casefold()].append(name)

    def __call__(self, written: str) -> list[str]:
        path = clean_name(written)
        if path in self._names:
            return [path]
        has_suffix = path.lower().endswith(SUFFIXES)
        base = path.rpartition("/")[2]
        candidates = self._by_stem.get((stem(base) if has_suffix else base).casefold(), [])
        for spell in (str, str.casefold):
            wanted = "/" + spell(path)
            spelt = {name: "/" + spell(name if has_suffix else stem(name)) for name in candidates}
            if found := [n for n, s in spelt.items() if s.endswith(wanted) or wanted.endswith(s)]:
                return found
        return []


def from_file(names: list[str], options: ImageOptions) -> Labelling:
    location = locations.absolute(options.labels)
    title = locations.shown(location)
    find = _Finder(names)
    column = None if options.groups == "plate" else options.groups
    try:
        with locations.open_file(location) as file:
            rows = _read_rows(file.read(), title, options.labels_encoding, column, find)
    except OSError as error:
        raise InputError(f"--labels {title} cannot be read: {error.strerror or error}.") from None
    except InputError as error:
        raise InputError(f"--labels {title}: {error}") from None

    by_name, problems = _match(rows, find, column)
    unlabelled = [name for name in names if name not in by_name]
    if unlabelled and options.skip_unlabelled:
        warn(f"Left out {counted(len(unlabelled), 'unlabelled image')}: {some(unlabelled)}.")
    elif unlabelled:
        problems["Unlabelled images (label them, or use --skip-unlabelled)"] = unlabelled
    if problems:
        lines = [f"  {kind}: {some(cases, 20)}" for kind, cases in problems.items()]
        raise InputError("\n".join([f"--labels {title} does not match the images.", *lines]))
    return Labelling(f"labels from {title}", by_name)


def _read_rows(
    content: bytes, title: str, encoding: str | None, column: str | None, find: _Finder
) -> list[Row]:
    def parse(text: str) -> list[Row]:
        return parse_rows(text, column, lambda cell: bool(find(cell)))

    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("this is a workbook. Save the sheet as CSV.")
    if encoding:
        try:
            return parse(content.decode(encoding).lstrip("\ufeff"))
        except (LookupError, UnicodeError) as error:
            raise InputError(f"{error}. Check --labels-encoding.") from None
    if (text := marked_text(content)) is not None:
        return parse(text)
    readings = {}
    for page in _CODE_PAGES:
        with suppress(UnicodeError):
            readings[page] = parse(content.decode(page))
    if not readings:
        raise InputError("its encoding is unknown. Save it as UTF-8, or give --labels-encoding.")
    page = max(readings, key=lambda page: sum(bool(find(row.file)) for row in readings[page]))
    accented = sorted({row.label for row in readings[page] if not row.label.isascii()})
    warn(
        f"{title} is not Unicode and was read as {page}"
        + (f", giving {some(accented)}" if accented else "")
        + ". If that is wrong, give --labels-encoding."
    )
    return readings[page]


def _match(
    rows: list[Row], find: _Finder, column: str | None
) -> tuple[dict[str, Annotation], dict[str, list[str]]]:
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
