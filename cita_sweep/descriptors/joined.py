"""`A+B` puts the features of several descriptors end to end."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from cita_sweep.descriptors.dense import Dense, has_dense_form
from cita_sweep.descriptors.layers import Layer
from cita_sweep.descriptors.protocol import extract_each, images_for, wants_colour
from cita_sweep.descriptors.registry import Method
from cita_sweep.errors import InputError


@dataclass(frozen=True)
class Joined:
    parts: tuple[str, ...] = ()

    shrinkage: ClassVar[str] = "auto"
    dynamic: ClassVar[bool] = True  # each part treats frames in its own way

    def __post_init__(self) -> None:
        if len(set(self.parts)) < max(len(self.parts), 2):
            raise InputError("join two or more different methods, as in cita-cov+lbp")
        self._descriptors  # noqa: B018  (building them checks their options)

    @cached_property
    def _methods(self) -> list[Method]:
        return list(map(Method.parse, self.parts))

    @property  # not kept, since a user's part may be edited
    def _descriptors(self) -> list[Any]:
        return [method.descriptor for method in self._methods]

    @property
    def colour(self) -> str:
        return "rgb" if any(map(wants_colour, self._descriptors)) else "gray"

    @property
    def record(self) -> dict[str, Any]:
        return {"parts": [{"method": part.target, **part.parameters} for part in self._methods]}

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        return self.describe_batch([frames])[0]

    def describe_batch(self, stacks: Sequence[np.ndarray]) -> list[np.ndarray]:
        pictures = list(map(_picture_of, stacks))
        by_part = [extract_each(part, pictures) for part in self._descriptors]
        return [np.concatenate(vectors) for vectors in zip(*by_part, strict=True)]

    @property
    def dense(self) -> Callable[[np.ndarray], Iterator[Layer]] | None:
        """This is None if no part has a dense form. One window then slides for all the parts."""
        return self._layers if any(map(has_dense_form, self._descriptors)) else None

    @property
    def reach(self) -> int:
        return max(getattr(part, "reach", 0) for part in self._descriptors)

    @property
    def piece_side(self) -> int:
        return min(Dense(part).piece_side for part in self._descriptors)

    def _layers(self, frames: np.ndarray) -> Iterator[Layer]:
        for text, part in zip(self.parts, self._descriptors, strict=True):
            if not has_dense_form(part) or getattr(part, "normalise", False):
                raise InputError(
                    f"with masks, {text} cannot be joined to a per-pixel method, since it slides "
                    "a window or normalises the image"
                )
            yield from part.dense(next(images_for(part, _picture_of(frames))))


def _picture_of(frames: np.ndarray) -> np.ndarray:
    return frames if frames.ndim == 4 else frames[..., None]
