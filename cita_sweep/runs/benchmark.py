"""A benchmark scores every method under every condition, on the same folds."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, cast

import numpy as np

from cita_sweep import parameters
from cita_sweep.descriptors.registry import Method, joints_of
from cita_sweep.engine.job import Values
from cita_sweep.errors import InputError, option
from cita_sweep.features.conditions import SHUFFLED, Condition, variants_of
from cita_sweep.features.identity import parameters_of
from cita_sweep.runs.inputs.prepared import Inputs
from cita_sweep.runs.plan import Plan, Workload
from cita_sweep.scoring.options import Scoring
from cita_sweep.scoring.rates import mean_rate, split_rates
from cita_sweep.scoring.splits.folds import stratified_folds
from cita_sweep.scoring.splits.split import Split
from cita_sweep.scoring.stages import Subtask
from cita_sweep.scoring.validation import Classifier, Outcome
from cita_sweep.store.access import Store
from cita_sweep.store.integrity.creation import Blueprint
from cita_sweep.store.layouts.benchmarks import BenchmarkLayout
from cita_sweep.store.layouts.tables import FoldGroup
from cita_sweep.store.results.benchmarks import optimistic_cells
from cita_sweep.store.schema.layout import Cell
from cita_sweep.store.schema.variables import rate_name


@dataclass(frozen=True)
class Benchmark:
    """A benchmark is what a user asks for: some methods, each under some conditions."""

    methods: tuple[Method, ...]
    conditions: tuple[Condition, ...]
    seed: int = 0
    interpolation: str = "nearest"
    scoring: Scoring = Scoring()  # noqa: RUF009  (frozen)
    tuned: dict[str, Any] = field(default_factory=dict)  # by title; see sweeps/tuned.py

    def __post_init__(self) -> None:
        parameters.checked("interpolation", self.interpolation)

    def plan(self, inputs: Inputs, out: str) -> Plan:
        counts = tuple(map(inputs.feature_count, self.methods))
        blueprint = self._blueprint(inputs, counts)
        features = cast(BenchmarkLayout, blueprint.features)
        scorer = BenchmarkScorer(features, inputs.suited(self.scoring))
        for method, count in zip(self.methods, counts, strict=True):
            scorer.classifier_of(method).warn_of_risks(method.title, [count], inputs.freedom)
        return Plan(out, self, scorer, inputs, blueprint)

    def _blueprint(self, inputs: Inputs, counts: Sequence[int]) -> Blueprint:
        choices = [tuning["choices"] or () for tuning in self.tuned.values()]
        chosen = [Method.parse(choice["method"]) for own in choices for choice in own]
        joints = joints_of([*self.methods, *chosen], inputs.feature_count)
        choice_width = max((sum(c["features"] for c in own) for own in choices), default=0)
        titles, conditions = [m.title for m in self.methods], [c.name for c in self.conditions]
        settings = {
            "methods": [str(method) for method in self.methods],
            "conditions": conditions,
            "interpolation": self.interpolation,
            **self.scoring.options,
            "method_parameters": {
                method.title: parameters_of(method, inputs.has_masks) for method in self.methods
            },
            "tuned": self.tuned or None,
            **({"joints": joints} if joints else {}),
        }
        coordinates = {
            "method": titles,
            "descriptor": titles,
            "feature_count": counts,
            "condition": conditions,
            "variant": variants_of(self.conditions),
            "shuffled_fold": self._shuffled_folds(inputs),
            "optimistic": optimistic_cells(self.tuned, titles, conditions),
        }
        sizes, absent = {"feature": max(counts), "choice_feature": choice_width}, []
        if not choice_width:
            absent.append("choice_features")
        if not self.tuned:
            absent.append("optimistic")
        return inputs.blueprint("benchmark", settings, coordinates, sizes, absent)

    def _shuffled_folds(self, inputs: Inputs) -> np.ndarray:
        """Return the folds of the paper's protocol, in which every rotated copy is an image."""
        labels, variants = inputs.images.labels, variants_of(self.conditions)
        folds = np.full((len(variants), len(labels)), -1)
        for copies in (c.train for c in self.conditions if c.name == SHUFFLED):
            if inputs.settings["split"] == "given" or inputs.images.grouped:
                raise InputError(
                    f"{SHUFFLED} ignores {option('groups')} and {option('split', 'given')}. Use "
                    "rotation instead."
                )
            part = stratified_folds(labels * len(copies), inputs.folds.count, self.seed).part
            folds[list(map(variants.index, copies))] = part.reshape(len(copies), -1)
        return folds


@dataclass(frozen=True)
class BenchmarkScorer:
    """A benchmark's scorer cross-validates one method under one condition."""

    features: BenchmarkLayout
    scoring: Scoring

    def scoring_of(self, method: Method) -> Scoring:
        return self.scoring.after_sweep(self.features.tuned.get(method.title, {}))

    def classifier_of(self, method: Method) -> Classifier:
        return self.scoring_of(method).classifier(method.descriptor)

    def workload(self) -> Workload:
        row_sets = sum(len(variants_of([condition])) for condition in self.features.conditions)
        classifiers = Counter(map(self.classifier_of, self.features.compared))
        return Workload({own: count * row_sets for own, count in classifiers.items()})

    def inputs(self, cell: Cell) -> list[Cell]:
        variants = variants_of([self.features.conditions[cell[1]]])
        return [(cell[0], self.features.variants.index(variant)) for variant in variants]

    def score(self, cell: Cell, store: Store) -> Subtask[Values]:
        groups = self.features.fold_groups(store, cell, tested_first=True)
        outcomes = [
            self.classifier_of(chosen).cross_validate(
                replace(validation, measure=self.scoring.measure)
            )
            for _, chosen, validation in groups
        ]
        return Subtask(partial(self._scores, self.features.conditions[cell[1]], groups), outcomes)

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
        variants = self.features.variants
        predicted = np.full((len(variants), by_variant.shape[1]), np.nan)
        predicted[list(map(variants.index, condition.test))] = by_variant
        values = {"predicted": predicted, "fold_shrinkage": np.array(choices)}
        for metric, pooled in self.scoring.measures:
            name = rate_name("success_rate", metric, pooled)
            rates = split_rates(whole.test.labels, splits, answers, metric)[:, int(pooled), 0]
            values[f"fold_{name}"], values[name] = rates, mean_rate(rates)
        return values

    def summarise(self, store: Store) -> Values:
        return {}
