"""The benchmark: methods × conditions on the same folds."""

import time
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from cita_sweep.descriptors.protocol import in_colours_of, wants_colour
from cita_sweep.descriptors.registry import Joints, Method, joints_of
from cita_sweep.engine.job import Values
from cita_sweep.errors import InputError, require_choice
from cita_sweep.images.labelled_pixels import Pixel
from cita_sweep.images.pixels.perturb import INTERPOLATIONS
from cita_sweep.runs.inputs.prepared import Inputs
from cita_sweep.runs.plan import Plan
from cita_sweep.scoring.classifier import Scoring
from cita_sweep.scoring.conditions import SHUFFLED, Condition, apply_variant, variants_of
from cita_sweep.scoring.folds import stratified_folds
from cita_sweep.scoring.rates import mean_rate, split_rates
from cita_sweep.scoring.splits.split import Split
from cita_sweep.scoring.stages import Subtask
from cita_sweep.scoring.validation import Classifier, Outcome
from cita_sweep.store.access import Store
from cita_sweep.store.benchmark_results import fold_groups_of, optimistic_cells
from cita_sweep.store.schema import Cell
from cita_sweep.store.scores import FoldGroup
from cita_sweep.store.variables import rate_name


@dataclass(frozen=True)
class Benchmark:
    methods: tuple[Method, ...]
    conditions: tuple[Condition, ...]
    seed: int = 0
    interpolation: str = "nearest"
    scoring: Scoring = Scoring()  # noqa: RUF009  (frozen)
    feature_counts: tuple[int, ...] = ()  # found by `plan`
    tuned: dict[str, Any] = field(default_factory=dict)  # by title; see sweeps/tuned.py
    joints: Joints = field(default_factory=dict)  # found by `plan`

    def __post_init__(self) -> None:
        require_choice("--interpolation", self.interpolation, INTERPOLATIONS)

    @cached_property
    def variants(self) -> list[str]:
        return variants_of(self.conditions)

    @property
    def needs_colour(self) -> bool:
        return any([wants_colour(m.descriptor) for m in self._every_method])  # noqa: C419

    @property
    def is_built_in(self) -> bool:
        return all(method.is_built_in for method in self._every_method)

    @property
    def _every_method(self) -> list[Method]:
        chosen = [choice for method in self.methods for choice, _ in self._other_choices(method)]
        return [*self.methods, *chosen]

    def scoring_of(self, method: Method) -> Scoring:
        return self.scoring.after_sweep(self.tuned.get(method.title, {}))

    def classifier_of(self, method: Method) -> Classifier:
        return self.scoring_of(method).classifier(method.descriptor)

    def plan(self, inputs: Inputs, out: str) -> Plan:
        return replace(self, scoring=inputs.suited(self.scoring))._plan(inputs, out)

    def _plan(self, inputs: Inputs, out: str) -> Plan:
        counts = tuple(map(inputs.feature_count, self.methods))
        for method, count in zip(self.methods, counts, strict=True):
            self.classifier_of(method).warn_of_risks(method.title, [count], inputs.freedom)
        joints = joints_of(self._every_method, inputs.feature_count)
        titles, conditions = [m.title for m in self.methods], [c.name for c in self.conditions]
        settings = {
            "methods": [str(method) for method in self.methods],
            "conditions": conditions,
            "interpolation": self.interpolation,
            **self.scoring.options,
            "method_parameters": {method.title: method.parameters for method in self.methods},
            "tuned": self.tuned or None,
            **({"joints": joints} if joints else {}),
        }
        coordinates = {
            "method": titles,
            "descriptor": titles,
            "feature_count": counts,
            "condition": conditions,
            "variant": self.variants,
            "shuffled_fold": self._shuffled_folds(inputs),
            "optimistic": optimistic_cells(self.tuned, titles, conditions),
        }
        sizes = {"feature": max(counts), "choice_feature": self._choice_width}
        absent = ["choice_features"] * (not self._choice_width) + ["optimistic"] * (not self.tuned)
        blueprint = inputs.blueprint("benchmark", settings, coordinates, sizes, absent)
        row_sets = sum(len(variants_of([condition])) for condition in self.conditions)
        validations = Counter([*map(self.classifier_of, self.methods)] * row_sets)
        job = replace(self, feature_counts=counts, joints=joints)
        return Plan(out, job, inputs, blueprint, max(counts), validations)

    def _shuffled_folds(self, inputs: Inputs) -> np.ndarray:
        """The paper's protocol treats every rotated copy as an image of its own."""
        labels = inputs.images.labels
        folds = np.full((len(self.variants), len(labels)), -1)
        for copies in (c.train for c in self.conditions if c.name == SHUFFLED):
            if inputs.settings["split"] == "given" or inputs.images.grouped:
                raise InputError(
                    f"{SHUFFLED} ignores --groups and --split given. Use rotation instead."
                )
            part = stratified_folds(labels * len(copies), inputs.folds.count, self.seed).part
            folds[self._indices(copies)] = part.reshape(len(copies), -1)
        return folds

    def extract(
        self, cell: Cell, pictures: Sequence[Any], first: int, names: Sequence[str]
    ) -> Values:
        method, count = self.methods[cell[0]], self.feature_counts[cell[0]]
        choices = self._other_choices(method)

        def described(chosen: Method, count: int, span: slice) -> tuple[np.ndarray, float]:
            """The features of these images, and the seconds that each took."""

            def varied(picture: np.ndarray, seed: int) -> np.ndarray:
                # Gray before rotation, or a colour method would change the others' rounding.
                plain = in_colours_of(chosen.descriptor, picture)
                return apply_variant(variant, plain, (self.seed, seed), self.interpolation)

            if are_pixels:
                start = time.perf_counter()
                found = chosen.features_at(
                    pictures[span], names[span], count, lambda p: varied(p.picture, p.seed)
                )
            else:
                picture = varied(pictures[span.start], first + span.start)
                start = time.perf_counter()
                found = chosen.features(picture, names[span.start], count)[None]
            return found, (time.perf_counter() - start) / len(found)

        variant, are_pixels = self.variants[cell[1]], isinstance(pictures[0], Pixel)
        features = np.full((len(pictures), max(self.feature_counts)), np.nan)
        others = np.full((len(pictures), self._choice_width), np.nan)
        seconds, at_once = np.empty(len(pictures)), len(pictures) if are_pixels else 1
        if not are_pixels:  # compile, and fill caches, outside the timing
            described(method, count, slice(0, 1))
        for span in (slice(at, at + at_once) for at in range(0, len(pictures), at_once)):
            features[span, :count], seconds[span] = described(method, count, span)
            if choices:
                rows = np.hstack([described(*choice, span)[0] for choice in choices])
                others[span, : rows.shape[1]] = rows
        return {"features": features, "choice_features": others, "extraction_seconds": seconds}

    def method_name(self, cell: Cell) -> str:
        return self.methods[cell[0]].title

    def inputs(self, cell: Cell) -> list[Cell]:
        return [(cell[0], at) for at in self._indices(variants_of([self.conditions[cell[1]]]))]

    def score(self, cell: Cell, store: Store) -> Subtask[Values]:
        method, condition = self.methods[cell[0]], self.conditions[cell[1]]
        tuning = self.tuned.get(method.title)
        groups = fold_groups_of(
            store, cell[0], method, condition, tuning, self.joints, tested_first=True
        )
        outcomes = [
            self.classifier_of(chosen).cross_validate(
                replace(validation, measure=self.scoring.measure)
            )
            for _, chosen, validation in groups
        ]
        return Subtask(partial(self._scores, condition, groups), outcomes)

    def _scores(
        self, condition: Condition, groups: Sequence[FoldGroup], outcomes: Iterable[Outcome]
    ) -> Values:
        """Return a cell's variables, from the outcome of each group of folds."""
        by_fold: dict[int, tuple[Split, np.ndarray, float]] = {}
        for (folds, _, validation), outcome in zip(groups, outcomes, strict=True):
            found = zip(validation.splits, outcome.predicted, outcome.choices, strict=True)
            by_fold.update(zip(folds, found, strict=True))
        splits, answers, choices = zip(*(by_fold[at] for at in sorted(by_fold)), strict=True)
        whole = replace(groups[0].validation, splits=splits)
        by_variant = whole.by_row(answers).reshape(len(condition.test), -1)
        predicted = np.full((len(self.variants), by_variant.shape[1]), np.nan)
        predicted[self._indices(condition.test)] = by_variant
        values = {"predicted": predicted, "fold_shrinkage": np.array(choices)}
        for metric, pooled in self.scoring.measures:
            name = rate_name("success_rate", metric, pooled)
            rates = split_rates(whole.test.labels, splits, answers, metric)[:, int(pooled), 0]
            values[f"fold_{name}"], values[name] = rates, mean_rate(rates)
        return values

    def summarise(self, store: Store) -> Values:
        return {}

    def _other_choices(self, method: Method) -> list[tuple[Method, int]]:
        """What folds chose in place of a sweep's optimum, with the feature counts."""
        choices = self.tuned.get(method.title, {}).get("choices") or ()
        return [(Method.parse(c["method"]), c["features"]) for c in choices if c["features"]]

    @cached_property
    def _choice_width(self) -> int:
        return max(sum(count for _, count in self._other_choices(m)) for m in self.methods)

    def _indices(self, variants: Sequence[str]) -> list[int]:
        return [self.variants.index(variant) for variant in variants]
