"""This module reads what sweeps and benchmarks both hold: cells of cross-validated scores."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cita_sweep.scoring import rates
from cita_sweep.scoring.classifiers.lda.model import LdaModel
from cita_sweep.scoring.classifiers.lda.training import Trainer
from cita_sweep.scoring.splits.groups import Groups
from cita_sweep.scoring.splits.split import Split
from cita_sweep.scoring.statistics import choosing
from cita_sweep.scoring.statistics.basis import Basis, PixelBasis
from cita_sweep.store.layouts.kinds import feature_layout
from cita_sweep.store.layouts.pictures import read_thumbnails
from cita_sweep.store.layouts.sweeps import Setting
from cita_sweep.store.layouts.tables import FeatureLayout, FoldGroup
from cita_sweep.store.results.regions import Regions
from cita_sweep.store.results.snapshot import Snapshot
from cita_sweep.store.schema.layout import Cell
from cita_sweep.store.schema.variables import rate_name
from cita_sweep.store.schema.versions import format_of, implied_values


class FoldModel(NamedTuple):
    """This is the model that tested a fold, fitted again."""

    fold: int
    group: FoldGroup
    split: Split
    lda: LdaModel
    trainer: Trainer  # which fits more models to the same features


def fold_models(
    groups: Iterable[FoldGroup], choices: np.ndarray, priors: str
) -> Iterator[FoldModel]:
    """Yield each fold's model, given what each fold's fit chose."""
    for group in groups:
        trainer = Trainer(group.validation.train, priors)
        for fold, split in zip(group.folds, group.validation.splits, strict=True):
            yield FoldModel(fold, group, split, trainer.fit(split.train, choices[fold]), trainer)


class Results(Snapshot, ABC):
    done_marker: str

    @cached_property
    def features(self) -> FeatureLayout:
        return feature_layout(self.attributes, self.store.layout, self.__getitem__)

    def _read_whole(self, name: str) -> np.ndarray:
        """Return a variable. Scores are NaN in a cell that is not done, even if half written."""
        layout, values = self.store.layout, self.store.read(name)
        variable = layout.variable(name)
        if variable.stage != "scores" or name == self.done_marker:
            return values
        cells = layout.cell_dims("scores")
        shape = [self.sizes[dim] if dim in cells else 1 for dim in layout.dims(variable)]
        return np.where(self.scored.reshape(shape), values, np.nan)

    @cached_property
    def scored(self) -> np.ndarray:
        self.summarised  # noqa: B018  (first, or a run that ends meanwhile would seem to have lost cells)
        return np.asarray(np.isfinite(self[self.done_marker]))

    @property
    def complete(self) -> bool:
        return self._is_scored and (self.regions is None or self.regions.complete)

    @property
    def _is_scored(self) -> bool:
        needs_summary = bool(self.store.layout.variables("summary"))
        return bool(self.scored.all()) and (self.summarised or not needs_summary)

    @cached_property
    def regions(self) -> Regions | None:
        return Regions(self) if self.has_masks else None

    @property
    def metric(self) -> str:
        """Return the rate by which optima are chosen and methods compared: plain or balanced."""
        return self.attributes.get("metric", "plain")

    @property
    def priors(self) -> str:
        return self.attributes.get("priors", "observed")

    def by_metric(self, name: str, metric: str | None = None) -> str:
        """Return the name under which a `success_rate` variable leads, by default for the run."""
        return rate_name(name, metric or self.metric, self.is_pooled)

    @cached_property
    def is_pooled(self) -> bool:
        """Return whether the folds differ in size, so that the rate of all their images leads."""
        return self.has("pooled_success_rate")

    def _stored(self, name: str, selection: Any = slice(None)) -> np.ndarray:
        """Return part of a variable that an older store may only imply."""
        if self.has(name):
            return self.store.select(name, selection)
        return implied_values(name, self.attributes, self.store.layout, self.__getitem__)[selection]

    def _select(self, name: str, selection: Any) -> np.ndarray:
        return self[name][selection]

    def figures_at(self, setting: Setting) -> dict[str, float | None]:
        return self._figures("fold_success_rate", (slice(None), *setting))

    def _figures(self, name: str, selection: Any) -> dict[str, float | None]:
        """Return one setting's figures, from a variable that has a rate for each fold."""

        def fold_rates(metric: str, pooled: bool) -> np.ndarray:
            own = rate_name(name, metric, pooled)
            return self._select(own, selection) if self.has(own) else np.array([np.nan])

        return figures(fold_rates, self.is_pooled)

    @cached_property
    def majority_rate(self) -> float | None:
        """Return what always naming the largest class scores; None if classes are about equal."""
        return rates.majority_rate_if_unequal(self["class_index"], self["test_fold"])

    @cached_property
    def tested_per_fold(self) -> float:
        """Count independent groups; with masks pixels, as no image is right or wrong as one."""
        return (self.sizes["image"] if self.has_masks else self.basis.groups) / self.sizes["fold"]

    @cached_property
    def basis(self) -> Basis:
        classes = self["class_index"]
        is_split = self._stored("within_specimens")[classes]
        groups = Groups(self._stored("group_index"), self._stored("related_index"), is_split)
        names, labelling = self["class_name"].tolist(), self.attributes["labelling"]
        basis = Basis.of(classes, names, self["test_fold"], groups, self.metric, labelling)
        if not self.has_masks:
            return basis
        is_one_specimen = self.attributes["one_specimen"]
        return PixelBasis.of_pixels(basis, self["region_source"], is_one_specimen)

    def caveats(self) -> list[str]:
        """Return what has to be said wherever these scores are shown."""
        notes = [*self.basis.notes(), self.luck_note()]
        is_old = not format_of(self.attributes).pools_rates
        if is_old and rates.are_uneven(self["class_index"], self["test_fold"], self.metric):
            notes.append(
                "The folds differ in size, and this older store has only the mean of their rates. "
                "A new run counts over all tested images together."
            )
        return list(filter(None, notes))

    @property
    @abstractmethod
    def is_all_luck(self) -> bool:
        """Return whether guessing might have reached even the best score."""

    def luck_note(self) -> str:
        """Return a note on the scores that guessing might have reached, if there are any."""
        return self.basis.luck_note() if self.is_all_luck else ""

    @property
    def shows_balanced(self) -> bool:
        is_needed = self.metric == "balanced" or self.majority_rate is not None
        return is_needed and self.has("balanced_success_rate")

    def thumbnails(self, images: Sequence[int] | np.ndarray) -> list[np.ndarray]:
        return read_thumbnails(self.store, images)

    @property
    def has_features(self) -> bool:
        return self.has("features") or self.has("corroded_mass")

    @abstractmethod
    def fold_groups(self, cell: Cell) -> list[FoldGroup]:
        """Return one group, unless folds had settings of their own. It needs `has_features`."""

    def setting_at(self, cell: Cell) -> Setting:
        """Return the setting whose predictions a cell holds."""
        return cell

    def fold_choices(self, cell: Cell) -> np.ndarray:
        """Return what each fold's fit chose."""
        return self.choices_with(self.setting_at(cell))

    def choices_with(self, setting: Setting) -> np.ndarray:
        return self._stored("fold_shrinkage", (slice(None), *setting))

    def fold_models(self, cell: Cell) -> Iterator[FoldModel]:
        return fold_models(self.fold_groups(cell), self.fold_choices(cell), self.priors)

    def pixel_summary(self) -> Any:
        """Return the scores on every labelled pixel of the masks, once they are in."""
        return self.regions.summary() if self.regions else None

    def summary(self) -> dict[str, Any]:
        return {
            **super().summary(),
            "cells": self.scored.size,
            "scored_cells": int(self.scored.sum()),
            "images": self.sizes["image"],
            **({"held_out_pixels": self.pixel_summary()} if self.has_masks else {}),
            "folds": self.sizes["fold"],
            "metric": self.metric,
            "majority_rate": self.majority_rate,
            "groups": self.basis.groups,
            "within_specimens": self.basis.is_within_specimens,
            "caveats": self.caveats(),
        }


def number(value: Any) -> float | None:
    """Return a float, with None for NaN, which JSON cannot hold."""
    return None if np.isnan(value) else float(value)


def figures(fold_rates: Callable[[str, bool], np.ndarray], pooled: bool) -> dict[str, float | None]:
    """Return one setting's rates and deviations over folds, from `fold_rates(metric, pooled)`."""
    found = {}
    for metric, prefix in (("plain", ""), ("balanced", "balanced_")):
        own = fold_rates(metric, False)
        leading = fold_rates(metric, True) if pooled else own
        found[f"{prefix}success_rate"] = number(rates.mean_rate(leading))
        found[f"{prefix}deviation"] = number(choosing.deviation(own))
        if pooled:
            found[f"{prefix}mean_of_folds"] = number(rates.mean_rate(own))
    return found
