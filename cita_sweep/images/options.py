"""How a collection of files becomes labelled 8-bit pictures."""

import re
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

from cita_sweep import parameters
from cita_sweep.errors import InputError, require_choice
from cita_sweep.images.margins import Margins

FRAMES = ("refuse", "first", "stack")
TRANSPARENCY = ("refuse", "ignore")


@dataclass(frozen=True)
class Decoding:
    """The rules that turn a file into pixels. Stores and models record them."""

    value_range: tuple[float, float] | None = None
    frames: str = "refuse"
    transparency: str = "refuse"
    _: KW_ONLY
    channel: Any = None  # a name, or a number from 0; kept as text
    crop: Any = None  # whatever `Margins.parse` takes; kept as text such as "bottom=64"

    def __post_init__(self) -> None:
        require_choice("--frames", self.frames, FRAMES)
        require_choice("--transparency", self.transparency, TRANSPARENCY)
        if self.value_range is not None:
            object.__setattr__(self, "value_range", _parse_range(self.value_range))
        if self.channel is not None:
            object.__setattr__(self, "channel", str(self.channel).strip() or None)
        object.__setattr__(self, "crop", str(Margins.parse(self.crop)) or None)


@dataclass(frozen=True)
class ImageOptions(Decoding):
    labels: Any = None  # a file; for arrays, one label per image
    labels_encoding: str | None = None
    # "none", "file", "folder" or a column of the labels; for arrays, one per image. "auto" is None.
    groups: Any = None
    outex_problem: str | None = None
    tile: int | None = None
    tiles_per_image: int | None = None
    seed: int = 0
    skip_unreadable: bool = False
    skip_unlabelled: bool = False
    _: KW_ONLY
    include: Any = None  # a glob or several; kept as a tuple
    exclude: Any = None
    name_pattern: str | None = None
    label_column: str | None = None
    file_column: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.groups_by("auto"):
            object.__setattr__(self, "groups", None)
        object.__setattr__(self, "seed", parameters.whole(self.seed, "--seed", 0, 2**32 - 1))
        for name in ("tile", "tiles_per_image"):
            if (value := getattr(self, name)) is not None:
                option = "--" + name.replace("_", "-")
                object.__setattr__(self, name, parameters.whole(value, option, 1))
        if self.tiles_per_image and not self.tile:
            raise InputError("--tiles-per-image needs --tile, the side of a tile in pixels.")
        for name in ("include", "exclude"):
            object.__setattr__(self, name, _parse_globs(getattr(self, name), f"--{name}"))
        if self.labels is None and (self.label_column or self.file_column):
            raise InputError("--label-column and --file-column need --labels FILE.")
        if self.name_pattern is not None:
            object.__setattr__(self, "name_pattern", _parse_pattern(self.name_pattern))
        if self.labels is not None and self.pattern_has("label"):
            raise InputError(
                "--labels and the 'label' of --name-pattern both give the class. Drop one."
            )

    def groups_by(self, *words: str) -> bool:
        return isinstance(self.groups, str) and self.groups in words

    @property
    def gives_groups(self) -> bool:
        """Whether the user says what the groups are."""
        return not self.groups_by("none") and (self.groups is not None or self.pattern_has("group"))

    def pattern_has(self, part: str) -> bool:
        return part in re.compile(self.name_pattern or "").groupindex

    @property
    def decoding(self) -> Decoding:
        return Decoding(**{field.name: getattr(self, field.name) for field in fields(Decoding)})


def _parse_globs(value: Any, option: str) -> tuple[str, ...] | None:
    globs = tuple(value) if isinstance(value, list | tuple) else () if value is None else (value,)
    if not all(isinstance(glob, str) and glob for glob in globs):
        raise InputError(f"{option} takes globs such as '*.png', not {value!r}.")
    return globs or None


def _parse_pattern(value: Any) -> str:
    example = "as in '(?P<label>.+)-(?P<group>[a-z])-p'"
    try:
        pattern = re.compile(value)
    except (re.error, TypeError) as error:
        raise InputError(
            f"--name-pattern {value}: {error}. Write a regular expression, {example}."
        ) from None
    if not {"label", "group"} & set(pattern.groupindex):
        raise InputError(f"--name-pattern {value}: name a group 'label' or 'group', {example}.")
    ignores_case = pattern.flags & ~re.compile(pattern.pattern).flags & re.IGNORECASE
    return "(?i)" * bool(ignores_case) + pattern.pattern


def _parse_range(value: Any) -> tuple[float, float]:
    try:
        ends = value.split(":") if isinstance(value, str) else value
        low, high = (float(parameters.decimal(end, "--range")) for end in ends)
    except (TypeError, ValueError):
        raise InputError(f"--range {value}: write black:white, as in 0:4095.") from None
    if low >= high:
        raise InputError(f"--range {value}: the first value, black, must be below the second.")
    return low, high
