"""What a store says, finished or not, read no further than each question needs."""

import os
from functools import cached_property
from typing import Any

import numpy as np

from cita_sweep import locations
from cita_sweep.errors import InputError, warn
from cita_sweep.scoring import optimum
from cita_sweep.store.access import require_root, store_from
from cita_sweep.store.creation import BOOKKEEPING
from cita_sweep.store.schema import Cell


class Results:
    """A snapshot: whole variables are read once. Open the store again to see later work."""

    done_marker: str

    def __init__(self, location: str, root: dict[str, Any]) -> None:
        self.location = location
        self.attributes: dict[str, Any] = root["attributes"]
        self.store = store_from(location, root)
        self.sizes = self.store.layout.sizes
        self._whole: dict[str, np.ndarray] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._whole:
            self._whole[name] = self.store.read(name)
        return self._whole[name]

    def has(self, name: str) -> bool:
        return name not in self.store.layout.absent

    @property
    def title(self) -> str:
        return os.path.basename(locations.shown(self.location))

    @property
    def scored(self) -> np.ndarray:
        return np.isfinite(self[self.done_marker])

    @property
    def complete(self) -> bool:
        summaries = self.store.layout.variables("summary")
        return bool(self.scored.all()) and all(np.isfinite(self[v.name]).all() for v in summaries)

    def configuration(self) -> dict[str, Any]:
        """The options that make this store, with its paths resolved."""
        options = {
            k: v for k, v in self.attributes.items() if k not in BOOKKEEPING and v is not None
        }
        for name in {"images", "labels"} & set(options):
            options[name] = locations.beside(options[name], self.location)
        return options

    def summary(self) -> dict[str, Any]:
        return {
            "kind": self.attributes["kind"],
            "format_version": self.attributes["format_version"],
            "complete": self.complete,
            "cells": self.scored.size,
            "scored_cells": int(self.scored.sum()),
            "images": self.sizes["image"],
            "classes": self.sizes["class"],
            "folds": self.sizes["fold"],
            "attributes": self.attributes,
        }


class SweepResults(Results):
    done_marker = "best_success_rate"

    @cached_property
    def best_cell(self) -> Cell | None:
        if not self.scored.any():
            return None
        return optimum.best_cell(self["best_success_rate"], self["optimal_iterations"])

    def peak(self) -> dict[str, Any] | None:
        if (cell := self.best_cell) is None:
            return None
        iterations = int(self["optimal_iterations"][cell])
        fold_rates = self.store.read("fold_success_rate", cell)[:, iterations - 1]
        return {
            "nu": self.attributes["nu"][cell[0]],
            "gamma": float(self.attributes["gamma"][cell[1]]),
            "iterations": iterations,
            "success_rate": float(self["best_success_rate"][cell]),
            "deviation": number(optimum.deviation(fold_rates)),
        }

    def nested(self) -> dict[str, Any] | None:
        if (
            not self.has("nested_success_rate")
            or np.isnan(rates := self["nested_success_rate"]).any()
        ):
            return None
        return {"success_rate": float(rates.mean()), "deviation": number(optimum.deviation(rates))}

    def summary(self) -> dict[str, Any]:
        return {**super().summary(), "best": self.peak(), "nested": self.nested()}

    def tuned_method(self) -> str:
        """The optimum as a method for `benchmark` and `train`."""
        if (cell := self.best_cell) is None:
            raise InputError(f"{self.title} has no scored cell yet. Resume its sweep first.")
        if not self.complete:
            warn(f"{self.title} is unfinished; taking the best of its cells so far.")
        settings = self.attributes
        options = {
            "nu": settings["nu"][cell[0]],
            "gamma": settings["gamma"][cell[1]],
            "iterations": int(self["optimal_iterations"][cell]),
        }
        paper = {
            "polarity": "normal",
            "colour": "gray",
            "neighbourhood": "moore",
            "boundary": "reflect",
        }
        extensions = {name: settings[name] for name in paper if settings[name] != paper[name]}
        if settings["frames"] == "stack":
            extensions["dynamic"] = "true"
        call = ", ".join(f"{name}={value}" for name, value in {**options, **extensions}.items())
        return f"corrosion=corrosion({call})" if extensions else f"cita=cita({call})"


class BenchmarkResults(Results):
    done_marker = "success_rate"

    @cached_property
    def seconds_per_image(self) -> np.ndarray:
        """Each method's median on the first variant, which is the clean one if there is one."""
        return np.median(self.store.select("extraction_seconds", (slice(None), 0)), axis=1)

    @cached_property
    def p_values(self) -> np.ndarray:
        """`(method, condition)`: against that condition's best method, Holm-adjusted; else NaN."""
        from cita_sweep.scoring import paired

        p_values = np.full(self.scored.shape, np.nan)
        for condition in np.flatnonzero(self.scored.any(axis=0)):
            rates = self["fold_success_rate"][:, :, condition]
            best = np.nanargmax(self["success_rate"][:, condition])
            rivals = [m for m in np.flatnonzero(self.scored[:, condition]) if m != best]
            raw = [paired.corrected_p_value(rates[:, best], rates[:, rival]) for rival in rivals]
            p_values[rivals, condition] = paired.holm(np.array(raw))
        return p_values

    def records(self) -> list[dict[str, Any]]:
        deviations = optimum.deviation(self["fold_success_rate"])
        return [
            {
                "method": str(self["method"][method]),
                "condition": str(self["condition"][condition]),
                "success_rate": number(self["success_rate"][method, condition]),
                "deviation": number(deviations[method, condition]),
                "p_against_best": number(self.p_values[method, condition]),
                "features": int(self["feature_count"][method]),
                "ms_per_image": number(1000 * self.seconds_per_image[method]),
            }
            for method, condition in np.ndindex(self.scored.shape)
        ]

    def summary(self) -> dict[str, Any]:
        return {**super().summary(), "results": self.records()}


def number(value: Any) -> float | None:
    """NaN as None, which JSON can hold."""
    return None if np.isnan(value) else float(value)


def open_results(location: str | os.PathLike[str]) -> SweepResults | BenchmarkResults:
    location = locations.absolute(location)
    root = require_root(location)
    kind = SweepResults if root["attributes"]["kind"] == "sweep" else BenchmarkResults
    return kind(location, root)


def open_sweep(location: str | os.PathLike[str]) -> SweepResults:
    results = open_results(location)
    if not isinstance(results, SweepResults):
        raise InputError(f"{results.title} is a benchmark. Give the store of a sweep.")
    return results
