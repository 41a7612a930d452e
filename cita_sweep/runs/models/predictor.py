"""A predictor turns pixels into a model's answer, for every command and for `CitaClassifier`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cita_sweep import compiling
from cita_sweep.descriptors.naming.changes import known_change, same_parameters
from cita_sweep.descriptors.registry import Method, method_of
from cita_sweep.errors import InputError, warn
from cita_sweep.features.describe import describe as describe_pictures
from cita_sweep.features.identity import parameters_of
from cita_sweep.images.collection import Reader
from cita_sweep.images.finding.sources import Entry
from cita_sweep.images.pixels.levels import Facts, describe, to_levels
from cita_sweep.images.pixels.tiles import tile_positions
from cita_sweep.scoring.confidence import FADING_NOVELTY
from cita_sweep.scoring.maps.segmenting import Segmenter
from cita_sweep.scoring.novelty import pooled
from cita_sweep.scoring.pooling import dissenting, is_mixed, surely_in
from cita_sweep.store.integrity.trust import require_trust
from cita_sweep.store.model import Model

PIXELS_WORTH_COMPILING = 2**21


class Verdict(NamedTuple):
    """A verdict is what a model says of one file."""

    name: str
    facts: Facts
    probabilities: np.ndarray
    novelty: float
    unknown: bool
    size: tuple[int, ...]  # of what was described: a tile, or the whole
    mixed: bool


@dataclass(frozen=True)
class Predictor:
    model: Model
    method: Method = field(init=False)  # a field, so that workers learn which code the client has

    def __post_init__(self) -> None:
        method = method_of(self.model.method)
        object.__setattr__(self, "method", method)
        recorded = self.model.method_parameters
        current = parameters_of(method, of_pixels=self.model.legend is not None)
        if same_parameters(recorded, current):
            return
        if reason := known_change(recorded, current):
            raise InputError(
                f"This model does not suit {method.title}: {reason}. "
                "Train it again, or restore a file that was replaced."
            )
        warn(f"Method {method.title} has changed since this model was trained. Train it again.")

    @classmethod
    def checked(cls, model: Model, trust: str | None) -> "Predictor":
        """Refuse to run code that the user has not named."""
        require_trust("This model", [model.method], trust)
        return cls(model)

    @property
    def segmenter(self) -> Segmenter:
        """Return the segmenter of a model that was trained on masks."""
        model = self.model
        return Segmenter(self.method, model.tile or 0, model.centre, model.weights, model.offsets)

    def assess(self, pictures: Sequence[np.ndarray], name: str) -> tuple[np.ndarray, np.ndarray]:
        """Return the probabilities and the novelty of each 8-bit picture, taken whole."""
        names, count = [name] * len(pictures), len(self.model.centre)
        return self.model.assess(describe_pictures(self.method, pictures, names, count))

    def warm_up(self) -> None:
        """Import and compile, so that what follows can be timed."""
        if self.method.is_built_in:
            describe_pictures(self.method, [np.zeros((1, 64, 64, 1), np.uint8)], ["a blank image"])

    def verdicts(
        self, files_in_all: int, reader: Reader, entries: Sequence[Entry]
    ) -> dict[Entry, Verdict | str]:
        """Return each file's verdict, or why it has none, in order. Each is decoded once."""
        found: dict[Entry, Verdict | str] = dict.fromkeys(entries, "")
        for entry, image in reader.pictures(entries):
            try:
                if isinstance(image, str):
                    raise InputError(image)
                facts = describe(image, self.model.decoding)
            except InputError as error:
                found[entry] = error.text
                continue
            picture = to_levels(image.picture, self.model.decoding)
            with compiling.avoided(files_in_all * picture[..., 0].size < PIXELS_WORTH_COMPILING):
                found[entry] = self._verdict(entry.name, facts, picture)
        return found

    def _verdict(self, name: str, facts: Facts, picture: np.ndarray) -> Verdict:
        parts, model = [picture], self.model
        if model.tile and min(picture.shape[1:3]) >= model.tile:
            tiles = tile_positions(picture.shape[1:3], model.tile, None, (0, 0))
            parts = [picture[:, top : top + side, left : left + side] for top, left, side in tiles]
        probabilities, novelties = self.assess(parts, name)
        mean, novelty = probabilities.mean(axis=0), pooled(novelties)
        sure = surely_in(probabilities, model.training.get("groups", math.inf))
        (dissenters,) = dissenting(mean[None], sure.sum(axis=0)[None])
        mixed = is_mixed(dissenters, len(parts), model.pooling.dissent if model.pooling else 0)
        if model.pooling and not mixed and novelty < FADING_NOVELTY:  # like the held-out files
            mean = model.pooling.probabilities(mean[None], np.array([len(parts)]))[0]
        size = parts[0].shape[1:3]
        return Verdict(name, facts, mean, novelty, novelty > model.threshold, size, mixed)
