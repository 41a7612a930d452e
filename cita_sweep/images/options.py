"""The checked options that turn a collection of files into labelled 8-bit pictures."""

import re
from dataclasses import dataclass
from typing import Any

from cita_sweep import parameters
from cita_sweep.errors import InputError, option
from cita_sweep.images.margins import Margins
from cita_sweep.options import DecodingFields, ImageFields, names_in


@dataclass(frozen=True)
class Decoding(DecodingFields):
    """These rules turn a file into pixels. Stores and models record them.

    The range is kept as two floats. The channel and the crop are kept as text, such as "bottom=64".
    """

    def __post_init__(self) -> None:
        parameters.check_fields(self, DecodingFields)
        if self.value_range is not None:
            object.__setattr__(self, "value_range", _parse_range(self.value_range))
        if self.channel is not None:
            object.__setattr__(self, "channel", str(self.channel).strip() or None)
        object.__setattr__(self, "crop", str(Margins.parse(self.crop)) or None)


@dataclass(frozen=True)
class ImageOptions(ImageFields, Decoding):
    """These options find, label and decode images. Globs are kept as tuples, and "auto" as None."""

    def __post_init__(self) -> None:
        super().__post_init__()
        parameters.check_fields(self, ImageFields)
        if self.groups_by("auto"):
            object.__setattr__(self, "groups", None)
        if self.tiles_per_image and not self.tile:
            raise InputError(
                f"{option('tiles_per_image')} needs {option('tile')}, the side of a tile in pixels."
            )
        for name in ("include", "exclude"):
            object.__setattr__(self, name, _parse_globs(getattr(self, name), name))
        if self.labels is None and (self.label_column or self.file_column):
            raise InputError(
                f"{option('label_column')} and {option('file_column')} need "
                f"{option('labels', shell='FILE')}."
            )
        if self.name_pattern is not None:
            object.__setattr__(self, "name_pattern", _parse_pattern(self.name_pattern))
        if self.labels is not None and self.pattern_has("label"):
            raise InputError(
                f"{option('labels')} and the 'label' of {option('name_pattern')} both give the "
                "class. Drop one."
            )

    def groups_by(self, *words: str) -> bool:
        return isinstance(self.groups, str) and self.groups in words

    @property
    def gives_groups(self) -> bool:
        """Return whether the user says what the groups are."""
        return not self.groups_by("none") and (self.groups is not None or self.pattern_has("group"))

    def pattern_has(self, part: str) -> bool:
        return part in re.compile(self.name_pattern or "").groupindex

    @property
    def decoding(self) -> Decoding:
        return Decoding(**{name: getattr(self, name) for name in names_in(Decoding)})


def _parse_globs(value: Any, name: str) -> tuple[str, ...] | None:
    if value is None:
        return None
    globs = tuple(value) if isinstance(value, list | tuple) else (value,)
    if not all(isinstance(glob, str) and glob for glob in globs):
        raise InputError(f"{option(name)} takes globs such as '*.png', not {value!r}.")
    return globs or None


def _parse_pattern(value: Any) -> str:
    given, example = option("name_pattern", value), "as in '(?P<label>.+)-(?P<group>[a-z])-p'"
    try:
        pattern = re.compile(value)
    except (re.error, TypeError) as error:
        raise InputError(f"{given}: {error}. Write a regular expression, {example}.") from None
    if not {"label", "group"} & set(pattern.groupindex):
        raise InputError(f"{given}: name a group 'label' or 'group', {example}.")
    if pattern.flags & ~re.compile(pattern.pattern).flags & re.IGNORECASE:
        return "(?i)" + pattern.pattern
    return pattern.pattern


def _parse_range(value: Any) -> tuple[float, float]:
    given = option("value_range", value)
    try:
        ends = value.split(":") if isinstance(value, str) else value
        low, high = (float(parameters.decimal(end, given)) for end in ends)
    except (TypeError, ValueError):
        raise InputError(f"{given}: write black:white, as in 0:4095.") from None
    if low >= high:
        raise InputError(f"{given}: the first value, black, must be below the second.")
    return low, high
