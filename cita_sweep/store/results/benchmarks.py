"""This module reads the results of a benchmark."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from cita_sweep.features.conditions import SHUFFLED, Condition, parse_conditions, variants_of
from cita_sweep.store.layouts.benchmarks import BenchmarkLayout
from cita_sweep.store.layouts.tables import FoldGroup
from cita_sweep.store.results.scores import Results, number
from cita_sweep.store.schema.layout import Cell

BEST, TIED, OPTIMISTIC = "*", "~", "(optimistic)"


def optimistic_cells(
    tuned: Mapping[str, Any], titles: Sequence[str], conditions: Sequence[str]
) -> np.ndarray:
    """Return which `(method, condition)` were tuned on their test images, and not nested."""
    found = np.zeros((len(titles), len(conditions)), bool)
    for row, title in zip(found, titles, strict=True):
        if title in tuned and tuned[title]["shares_images"]:
            row[:] = [tuned[title]["choices"] is None or name == SHUFFLED for name in conditions]
    return found


class BenchmarkResults(Results):
    done_marker = "success_rate"
    features: BenchmarkLayout

    @cached_property
    def conditions(self) -> tuple[Condition, ...]:
        return parse_conditions(self.attributes["conditions"])

    @property
    def tuned(self) -> dict[str, Any]:
        """Return the methods that came from sweeps, by title."""
        return self.attributes.get("tuned") or {}

    def _is_done(self, stage: str, cell: Cell) -> bool:
        if stage == "scores":
            return bool(self.scored[cell])
        variant = variants_of(self.conditions)[cell[1]]
        return any(
            done and variant in condition.train + condition.test
            for condition, done in zip(self.conditions, self.scored[cell[0]], strict=True)
        )

    @cached_property
    def seconds_per_image(self) -> np.ndarray:
        """Return each method's median on the first variant, which is the clean one if any is."""
        seconds = self.store.select("extraction_seconds", (slice(None), 0))
        if self.has_masks:  # the pixels share the time of their images
            return seconds.sum(axis=1) / len(set(self["source"].tolist()))
        return np.median(seconds, axis=1)

    @cached_property
    def optimistic(self) -> np.ndarray:
        return optimistic_cells(self.tuned, self["method"].tolist(), self.attributes["conditions"])

    @cached_property
    def pair_p_values(self) -> np.ndarray:
        """Return `(method, method, condition)` values, adjusted over all fair pairs; else NaN."""
        from cita_sweep.scoring.statistics import significance

        fold_rates, fair = self[self.by_metric("fold_success_rate")], self.scored & ~self.optimistic
        p_values = np.full((len(fair), *fair.shape), np.nan)
        for at, methods in enumerate(fair.T):
            found = significance.all_pairs(fold_rates[:, methods, at], self.tested_per_fold)
            p_values[..., at][np.ix_(methods, methods)] = found
        return p_values

    @cached_property
    def winners(self) -> np.ndarray:
        """Return which `(method, condition)` is the best fair score, once its rivals are in."""
        rates = np.where(self.optimistic, -1, self[self.by_metric("success_rate")])
        return (rates == rates.max(axis=0)) & ~self.optimistic & self.scored.all(axis=0)

    @cached_property
    def p_values(self) -> np.ndarray:
        """Return `(method, condition)` values against that condition's winner; else NaN."""
        every = np.arange(self.sizes["condition"])
        against = self.pair_p_values[:, self.winners.argmax(axis=0), every]
        return np.where(self.winners.any(axis=0), against, np.nan)

    @cached_property
    def marks(self) -> np.ndarray:
        """Return BEST, TIED, OPTIMISTIC or nothing for each `(method, condition)`."""
        from cita_sweep.scoring.statistics.significance import SIGNIFICANCE

        cases = [self.optimistic & self.scored, self.winners, self.p_values >= SIGNIFICANCE]
        return np.select(cases, [OPTIMISTIC, BEST, TIED], "")

    @property
    def is_all_luck(self) -> bool:
        return self.complete and self.basis.may_be_luck(self[self.by_metric("success_rate")].max())

    def luck_note(self) -> str:
        rates = self[self.by_metric("success_rate")]
        names = [
            f"{self['method'][method]} ({self['condition'][condition]})"
            for method, condition in np.argwhere(self.scored)
            if self.basis.may_be_luck(rates[method, condition])
        ]
        return super().luck_note() or (self.basis.luck_note(names) if names else "")

    def records(self) -> list[dict[str, Any]]:
        records = []
        for method, condition in np.ndindex(self.scored.shape):
            found = self.figures_at((method, condition))
            records.append(
                {
                    "method": str(self["method"][method]),
                    "condition": str(self["condition"][condition]),
                    **{name: found.pop(name) for name in ("success_rate", "deviation")},
                    "p_against_best": number(self.p_values[method, condition]),
                    "features": int(self["feature_count"][method]),
                    "ms_per_image": number(1000 * self.seconds_per_image[method]),
                    **found,
                    "optimistic": bool(self.optimistic[method, condition]),
                }
            )
        return records

    def summary(self) -> dict[str, Any]:
        return {**super().summary(), "results": self.records()}

    def fold_groups(self, cell: Cell) -> list[FoldGroup]:
        return self.features.fold_groups(self.store, cell)
