"""Which of a store's scores to show."""

import numpy as np

from cita_sweep.store.results import BenchmarkResults, Results
from cita_sweep.store.schema.layout import Cell


def metrics(results: Results) -> list[str]:
    """The run's own first, and the other too where classes are unequal."""
    both = ("plain", "balanced") if results.shows_balanced else ()
    return list(dict.fromkeys((results.metric, *both)))


def majority(results: Results, metric: str) -> float | None:
    """What always answering with the largest class scores, where that says anything."""
    return results.majority_rate if metric == "plain" else None


def leader(results: BenchmarkResults, condition: int) -> int:
    """The method with the highest fair score so far."""
    rates = results[results.by_metric("success_rate")][:, condition]
    return int(np.nan_to_num(rates - 100 * results.optimistic[:, condition], nan=-200).argmax())


def cell_name(results: BenchmarkResults, cell: Cell) -> str:
    mark = " (optimistic)" * bool(results.optimistic[cell])
    return f"{results['method'][cell[0]]}, {results['condition'][cell[1]]}{mark}"
