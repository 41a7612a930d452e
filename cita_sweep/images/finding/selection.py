"""Choose files by the globs of `include` and `exclude`."""

import glob
import re
import shlex
import unicodedata
from collections.abc import Callable, Iterable
from fnmatch import translate

from cita_sweep.errors import InputError, counted, option, some, warn
from cita_sweep.images.options import ImageOptions


def select(names: list[str], options: ImageOptions) -> set[str]:
    """Return the names that match any glob of `include`, if it has one, and none of `exclude`."""
    kept = set(names)
    if options.include:
        kept = _matching(names, options.include, "include")
    if options.exclude:
        kept -= _matching(names, options.exclude, "exclude")
    if names and not kept:
        raise InputError(
            f"{option('include')} and {option('exclude')} leave none of "
            f"{counted(len(names), 'file')}, such as {some(names, 3)}. Check the globs."
        )
    return kept


def excluding(globs: Iterable[str]) -> str:
    """Return the advice to exclude these globs, ready to paste."""
    texts = sorted(set(globs))
    in_shell = " --exclude ".join(map(shlex.quote, texts))
    return option("exclude", texts[0] if len(texts) == 1 else texts, shell=in_shell)


def excluding_names(names: Iterable[str]) -> str:
    return excluding(map(glob.escape, names))


def _matching(names: list[str], globs: Iterable[str], name: str) -> set[str]:
    found: set[str] = set()
    for text in globs:
        if not (matches := set(filter(_matcher(text), names))):
            given = option(name, text, shell=shlex.quote(text))
            warn(f"{given} matches no file. Names are like {some(names, 2)}.")
        found |= matches
    return found


def _matcher(text: str) -> Callable[[str], bool]:
    """Return a test of whether a glob fits a file or any folder above it.

    The glob fits at any depth, unless it begins with a slash.
    """
    text = unicodedata.normalize("NFC", text).replace("\\", "/")
    anchor = "" if text.startswith(("/", "./")) else "*"
    text = text.removeprefix("./").strip("/")
    is_path = "/" in text or not anchor
    if is_path:
        forms = {f"/{text}".replace("/**/", gap) for gap in ("/", "/*/")}
        forms = {anchor + form + end for form in forms for end in ("", "/*")}
    else:
        forms = {text}
    fits = re.compile("|".join(map(translate, forms))).match

    def matches(name: str) -> bool:
        start, dot, suffix = name.rpartition(".")
        spellings = {name, start + dot + suffix.lower(), start + dot + suffix.upper()}
        if is_path:
            return any(fits("/" + spelling) for spelling in spellings)
        return any(fits(part) for spelling in spellings for part in spelling.split("/"))

    return matches
