"""This module reads the results of a sweep: the paper's, or one over any method's options."""

from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from cita_sweep.descriptors.grid import Option
from cita_sweep.descriptors.registry import Method
from cita_sweep.errors import InputError, option, spelt, warn
from cita_sweep.options import AUTO, AUTO_NETWORK
from cita_sweep.scoring.options import METRICS
from cita_sweep.scoring.statistics import choosing
from cita_sweep.scoring.statistics.choosing import chosen_cell, is_ahead
from cita_sweep.store.layouts.sweeps import Setting, SweepLayout
from cita_sweep.store.layouts.tables import FoldGroup
from cita_sweep.store.results.scores import Results
from cita_sweep.store.schema.layout import Cell, Chunk
from cita_sweep.store.schema.variables import rate_name

LOW_RATE = 90


class SweepResults(Results):
    done_marker = "best_success_rate"
    features: SweepLayout

    @property
    def holds_curves(self) -> bool:
        """Return whether it has the corroded mass, and so a score, at every count of iterations."""
        return self.store.layout.holds_curves

    @property
    def spans_methods(self) -> bool:
        """Return whether its one option is the `setting`: a method with its options."""
        return "settings" in self.attributes

    @property
    def grid(self) -> list[Option]:
        return list(self.features.grid)

    @property
    def options(self) -> dict[str, list[str]]:
        """Return each dimension of `rates`, with its values as text."""
        dims = self.store.layout.variable("success_rate").dims
        return {dim: swept.labels for dim, swept in zip(dims, self.grid, strict=True)}

    @property
    def cell_dims(self) -> tuple[str, ...]:
        """Return the options, less a last one that counts iterations, which lies within a cell."""
        return self.store.layout.cell_dims("scores")

    @property
    def has_steps(self) -> bool:
        return self.has("optimal_iterations")

    @property
    def rates(self) -> np.ndarray:
        """Return the rates over all options, by the run's metric."""
        return self[self.by_metric("success_rate")]

    @property
    def best_rates(self) -> np.ndarray:
        """Return the rates over the cells, at their optimal iterations, by the run's metric."""
        return self[self.by_metric("best_success_rate")]

    @cached_property
    def dropped(self) -> np.ndarray:
        """Return the cells that halving has ruled out."""
        if self.attributes.get("search") != "halving":
            return np.zeros(self.scored.shape, bool)
        return np.asarray((self["dropped_in_round"] > 0) & ~self.scored)

    @property
    def _is_scored(self) -> bool:
        is_halved = self.dropped.any()
        return bool((self.scored | self.dropped).all()) if is_halved else super()._is_scored

    def is_wanted(self, chunk: Chunk) -> bool:
        stage, cell, _ = self.store.layout.owner(chunk)
        if stage in ("features", "scores"):
            return not self.dropped[cell]
        return stage != "summary" or not self.dropped.any()

    def _is_done(self, stage: str, cell: Cell) -> bool:
        return bool(self.scored[cell])

    @cached_property
    def best_cell(self) -> Cell | None:
        if not self.scored.any():
            return None
        steps = self["optimal_iterations"] if self.has_steps else np.zeros(self.scored.shape)
        if (default := self._default_cell) is None:
            return choosing.best_cell(self.best_rates, steps)
        fold_rates = self[self.by_metric("fold_success_rate")]
        if self.has_steps:
            places = np.searchsorted(self.grid[-1].values, np.nan_to_num(steps))
            fold_rates = np.take_along_axis(fold_rates, places[None, ..., None], -1)[..., 0]
        return chosen_cell(fold_rates, steps, default, self._tested)

    @property
    def _tested(self) -> int:
        return int((self["test_fold"] >= 0).sum())

    @property
    def default_setting(self) -> Setting | None:
        """Return the setting that stays unless another is clearly ahead; else the highest wins."""
        place = self.attributes.get("default_setting")
        return None if place is None else tuple(place)

    @property
    def _default_cell(self) -> Cell | None:
        """Return the default setting's cell, once it is scored."""
        if self.default_setting is None:
            return None
        cell = self.default_setting[: len(self.cell_dims)]
        return cell if self.scored[cell] else None

    def choice_note(self) -> str:
        """Say whether the default was kept, and why. Say nothing under the paper's rule."""
        default = self.default_setting
        if "default_setting" not in self.attributes or self.best_cell is None:
            return ""
        if default is None:
            return (
                "The grid lacks the default setting, so the one with the highest rate was chosen."
            )
        if self._default_cell is None:
            return ""
        chosen, rates = self.setting_at(self.best_cell), self.rates
        if chosen != default:
            return (
                f"This leads the default ({self.describe(default)}) by "
                f"{rates[chosen] - rates[default]:.1f} points. "
                "That lead is too steady from fold to fold to be noise."
            )
        highest = tuple(map(int, np.unravel_index(np.nanargmax(rates), rates.shape)))
        if (lead := rates[highest] - rates[default]) <= 0:
            return "The default is kept: no other setting scores higher."
        return (
            f"The default is kept. The highest rate ({self.describe(highest)}) leads it by only "
            f"{lead:.1f} points. That lead may be mere noise."
        )

    def network_note(self) -> str:
        """Name `auto-network` if `auto` has scored low. Otherwise say nothing."""
        if self.attributes.get("method") != [AUTO] or not self.complete:
            return ""
        rate = (self.nested() or self.peak() or {}).get(rate_name("success_rate", self.metric))
        if rate is None or rate >= LOW_RATE:
            return ""
        return f"A pretrained network may score higher here: try the method {AUTO_NETWORK}."

    def setting_at(self, cell: Cell) -> Setting:
        """Return a scored cell at its optimal iterations."""
        if not self.has_steps:
            return cell
        return *cell, self.grid[-1].values.index(int(self["optimal_iterations"][cell]))

    def describe(self, setting: Setting) -> str:
        """Return a setting or a cell in words: `nu 1, gamma 0.05, 158 iterations`."""
        if self.spans_methods:
            return self.grid[0].labels[setting[0]]
        words = []
        for swept, index in zip(self.grid, setting, strict=False):
            text = swept.labels[index]
            noun = "iteration" if text == "1" else "iterations"
            words.append(f"{text} {noun}" if swept.counts_steps else f"{swept.name} {text}")
        return ", ".join(words)

    def _select(self, name: str, selection: Any) -> np.ndarray:
        return self.store.select(name, selection)  # the whole may be large

    def peak(self) -> dict[str, Any] | None:
        if (cell := self.best_cell) is None:
            return None
        setting = self.setting_at(cell)
        values = self.features.values_at(setting)
        plain = {k: float(v) if isinstance(v, Decimal) else v for k, v in values.items()}
        return {**plain, **self.figures_at(setting)}

    def nested(self) -> dict[str, Any] | None:
        return self._figures("nested_success_rate", slice(None)) if self.summarised else None

    def estimate_note(self) -> str:
        """Say why the nested estimate lies above the chosen setting's rate, if it does."""
        if (cell := self.best_cell) is None or (nested := self.nested()) is None:
            return ""
        setting = self.setting_at(cell)
        peak, shown = self.figures_at(setting), METRICS if self.shows_balanced else ("plain",)
        for metric in sorted(shown, key=self.metric.__ne__):
            name = rate_name("success_rate", metric)
            # As they are printed, since a gap that nobody sees needs no words.
            if round(nested[name] or 0, 1) > round(peak[name] or 0, 1):
                return self._why_higher(setting, metric)
        return ""

    def _why_higher(self, setting: Setting, metric: str) -> str:
        """Explain the gap. A fold that chose `setting` has one rate in both, so others make it."""
        own = self._select(self.by_metric("fold_success_rate", metric), (slice(None), *setting))
        is_clear = is_ahead(self[self.by_metric("nested_success_rate", metric)], own, self._tested)
        others = sum(choice != setting for choice in self.nested_settings() or ())
        cause = f"in {others} of the {len(own)} folds another setting was picked"
        if len(own) == 1:
            cause = "another setting was picked on the training images"
        verdict = (
            "The gap is more than the noise of the folds, so the choice of setting is in doubt."
            if is_clear
            else "The gap is within the noise of the folds, so it may be luck."
        )
        estimate = "balanced nested estimate" if metric == "balanced" else "nested estimate"
        return (
            f"The {estimate} is above the chosen setting's rate, because {cause} and did better. "
            f"{verdict}"
        )

    @property
    def is_all_luck(self) -> bool:
        found = self.nested() or self.peak() or {}
        rate = found.get(rate_name("success_rate", self.metric))
        return self.complete and self.basis.may_be_luck(rate)

    def why_not_nested(self) -> str:
        if self.dropped.any():
            return spelt(
                "halving used every fold to drop settings. "
                f"To get one, run again without {option('search')}"
            )
        if not self.has("nested_success_rate"):
            return spelt(
                f"it needs at least three folds, and a run without {option('nested', False)}"
            )
        return "it comes when every setting is scored"

    def nested_settings(self) -> list[Setting] | None:
        """Return each fold's choice, which was made without it."""
        if not self.summarised:
            return None
        indices = (
            map(self[dim].tolist().index, self[f"nested_{swept.name}"].tolist())
            for dim, swept in zip(self.options, self.grid, strict=True)
        )
        return list(zip(*indices, strict=True))

    def summary(self) -> dict[str, Any]:
        found = {
            "dropped_cells": int(self.dropped.sum()),
            "best": self.peak(),
            "nested": self.nested(),
            "choice": self.choice_note() or None,
        }
        return {**super().summary(), **found}

    def method_with(self, setting: Setting) -> Method:
        return self.features.method_with(setting)

    def tuned_method(self) -> str:
        """Return the optimum as a method for `benchmark` and `train`."""
        if (cell := self.best_cell) is None:
            raise InputError(
                self.loss or f"{self.title} has no scored setting yet. Resume its sweep first."
            )
        if not self.complete:
            warn(self.loss or f"{self.title} is unfinished. Its best setting so far is used.")
        return str(self.method_with(self.setting_at(cell)))

    def fold_groups(self, cell: Cell) -> list[FoldGroup]:
        return [self.fold_group_with(self.setting_at(cell), list(range(self.sizes["fold"])))]

    def fold_group_with(self, setting: Setting, folds: list[int]) -> FoldGroup:
        return self.features.fold_group(self.store, setting, folds)
