"""How a collection of files becomes labelled 8-bit pictures."""

from dataclasses import dataclass, fields
from typing import Any

from cita_sweep import parameters
from cita_sweep.errors import InputError, require_choice

FRAMES = ("refuse", "first", "stack")
TRANSPARENCY = ("refuse", "ignore")


@dataclass(frozen=True)
class Decoding:
    """The rules that turn a file into pixels. Stores and models record them."""

    value_range: tuple[float, float] | None = None
    frames: str = "refuse"
    transparency: str = "refuse"

    def __post_init__(self) -> None:
        require_choice("--frames", self.frames, FRAMES)
        require_choice("--transparency", self.transparency, TRANSPARENCY)
        if self.value_range is not None:
            object.__setattr__(self, "value_range", _parse_range(self.value_range))


@dataclass(frozen=True)
class ImageOptions(Decoding):
    labels: Any = None  # a file; for arrays, one label per image
    labels_encoding: str | None = None
    groups: Any = None  # "plate" or a column of the labels file; for arrays, one per image
    outex_problem: str | None = None
    tile: int | None = None
    tiles_per_image: int | None = None
    seed: int = 0
    skip_unreadable: bool = False
    skip_unlabelled: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "seed", parameters.whole(self.seed, "--seed", 0, 2**32 - 1))
        for name in ("tile", "tiles_per_image"):
            if (value := getattr(self, name)) is not None:
                option = "--" + name.replace("_", "-")
                object.__setattr__(self, name, parameters.whole(value, option, 1))
        if self.tiles_per_image and not self.tile:
            raise InputError("--tiles-per-image needs --tile, the side of a tile in pixels.")

    @property
    def decoding(self) -> Decoding:
        return Decoding(**{field.name: getattr(self, field.name) for field in fields(Decoding)})


def _parse_range(value: Any) -> tuple[float, float]:
    try:
        ends = value.split(":") if isinstance(value, str) else value
        low, high = (float(parameters.decimal(end, "--range")) for end in ends)
    except (TypeError, ValueError):
        raise InputError(f"--range {value}: write black:white, as in 0:4095.") from None
    if low >= high:
        raise InputError(f"--range {value}: the first value, black, must be below the second.")
    return low, high
