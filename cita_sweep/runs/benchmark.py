"""The benchmark: methods × conditions on the same folds."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cita_sweep.descriptors.protocol import in_colours_of, wants_colour
from cita_sweep.descriptors.registry import Method
from cita_sweep.engine.job import Values
from cita_sweep.errors import InputError, require_choice
from cita_sweep.images.collection import load
from cita_sweep.images.pixels.perturb import INTERPOLATIONS
from cita_sweep.runs.conditions import SHUFFLED, Condition, apply_variant, variants_of
from cita_sweep.runs.inputs import Inputs
from cita_sweep.runs.plan import Plan
from cita_sweep.scoring.folds import stratified_folds
from cita_sweep.scoring.lda import SHRINKAGE
from cita_sweep.scoring.moments import Rows
from cita_sweep.scoring.validation import CrossValidation, mean_rate
from cita_sweep.store.access import Store
from cita_sweep.store.schema import Cell


@dataclass(frozen=True)
class Benchmark:
    methods: tuple[Method, ...]
    conditions: tuple[Condition, ...]
    seed: int = 0
    interpolation: str = "nearest"
    shrinkage: float | None = None
    feature_counts: tuple[int, ...] = ()  # found by `plan`

    def __post_init__(self) -> None:
        require_choice("--interpolation", self.interpolation, INTERPOLATIONS)
        if self.shrinkage is not None and not 1e-10 <= self.shrinkage <= 1:
            raise InputError(f"--shrinkage must lie between 1e-10 and 1, not {self.shrinkage}.")

    @cached_property
    def variants(self) -> list[str]:
        return variants_of(self.conditions)

    @property
    def needs_colour(self) -> bool:
        return any([wants_colour(method.descriptor) for method in self.methods])  # noqa: C419

    def shrinkage_of(self, method: Method) -> float:
        return self.shrinkage or float(getattr(method.descriptor, "shrinkage", SHRINKAGE))

    def plan(self, inputs: Inputs, out: str) -> Plan:
        images = inputs.images
        smallest = min(images.samples, key=lambda sample: min(sample.size))
        (picture,) = load(images.reader, images.decoding, [smallest], self.needs_colour)
        counts = tuple(
            len(method.features(picture, smallest.entry.name)) for method in self.methods
        )
        settings = {
            "methods": [str(method) for method in self.methods],
            "conditions": [condition.name for condition in self.conditions],
            "interpolation": self.interpolation,
            "shrinkage": self.shrinkage,
            "method_parameters": {method.title: method.parameters for method in self.methods},
        }
        coordinates = {
            "method": [method.title for method in self.methods],
            "feature_count": counts,
            "condition": settings["conditions"],
            "variant": self.variants,
            "shuffled_fold": self._shuffled_folds(inputs),
        }
        blueprint = inputs.blueprint("benchmark", settings, coordinates, {"feature": max(counts)})
        return Plan(out, replace(self, feature_counts=counts), inputs, blueprint, max(counts))

    def _shuffled_folds(self, inputs: Inputs) -> np.ndarray:
        """The paper's protocol treats every rotated copy as an image of its own."""
        labels = inputs.images.labels
        folds = np.full((len(self.variants), len(labels)), -1)
        for copies in (c.train for c in self.conditions if c.name == SHUFFLED):
            if inputs.settings["split"] == "given" or inputs.settings["groups"]:
                raise InputError(
                    f"{SHUFFLED} ignores --groups and --split given. Use rotation instead."
                )
            part = stratified_folds(labels * len(copies), inputs.folds.count, self.seed).part
            folds[self._indices(copies)] = part.reshape(len(copies), -1)
        return folds

    def extract(
        self, cell: Cell, pictures: Sequence[np.ndarray], first: int, names: Sequence[str]
    ) -> Values:
        method, count = self.methods[cell[0]], self.feature_counts[cell[0]]
        features = np.full((len(pictures), max(self.feature_counts)), np.nan)
        seconds = np.empty(len(pictures))
        for index, (picture, name) in enumerate(zip(pictures, names, strict=True)):
            # Gray before rotation, or a colour method in the run would change the others' rounding.
            picture = in_colours_of(method.descriptor, picture)
            picture = apply_variant(
                self.variants[cell[1]], picture, (self.seed, first + index), self.interpolation
            )
            if index == 0:  # compile, and fill caches, outside the timing
                method.features(picture, name, count)
            start = time.perf_counter()
            features[index, :count] = method.features(picture, name, count)
            seconds[index] = time.perf_counter() - start
        return {"features": features, "extraction_seconds": seconds}

    def inputs(self, cell: Cell) -> list[Cell]:
        return [(cell[0], at) for at in self._indices(variants_of([self.conditions[cell[1]]]))]

    def score(self, cell: Cell, store: Store) -> Values:
        method, condition = cell[0], self.conditions[cell[1]]
        train, test = (
            self.rows(store, method, variants, condition.name == SHUFFLED)
            for variants in (condition.train, condition.test)
        )
        folds = store.layout.sizes["fold"]
        found = CrossValidation(
            train, folds, test, self.shrinkage_of(self.methods[method])
        ).predictions()
        right = np.bincount(test.part, found == test.classes)
        fold_rates = (100 * right / np.bincount(test.part))[:folds]
        predicted = np.full((len(self.variants), store.layout.sizes["image"]), np.nan)
        predicted[self._indices(condition.test)] = found.reshape(len(condition.test), -1)
        return {
            "predicted": predicted,
            "fold_success_rate": fold_rates,
            "success_rate": mean_rate(fold_rates),
        }

    def rows(
        self, store: Store, method: int, variants: Sequence[str], shuffled: bool = False
    ) -> Rows:
        """The variants' features, one variant after another."""
        indices, images = self._indices(variants), store.layout.sizes["image"]

        def read(span: slice) -> np.ndarray:
            pieces = []
            for position in range(span.start // images, (span.stop - 1) // images + 1):
                within = slice(
                    max(span.start - position * images, 0), span.stop - position * images
                )
                pieces.append(store.read("features", (method, indices[position]), within))
            return np.concatenate(pieces)[:, : self.feature_counts[method]]

        if shuffled:
            part = store.read("shuffled_fold")[indices].ravel()
        else:
            part = np.tile(store.read("fold_part"), len(indices))
        return Rows(read, np.tile(store.read("class_index"), len(indices)), part)

    def summarise(self, store: Store) -> Values:
        return {}

    def _indices(self, variants: Sequence[str]) -> list[int]:
        return [self.variants.index(variant) for variant in variants]
