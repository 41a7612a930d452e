"""The optimum is the setting with the highest success rate."""

import numpy as np


def best_cell(best_rates: np.ndarray, optimal_iterations: np.ndarray) -> tuple[int, ...]:
    """Return the cell with the highest rate. Ties go to fewer iterations, then to the earlier."""
    at_peak = best_rates == np.nanmax(best_rates)
    chosen = np.nanargmin(np.where(at_peak, optimal_iterations, np.nan))
    return tuple(map(int, np.unravel_index(chosen, np.shape(best_rates))))


def best_parameters(rates: np.ndarray) -> tuple[int, ...]:
    """Return the best index into complete rates, whose last axis counts iterations."""
    optimal = rates.argmax(axis=-1)
    cell = best_cell(rates.max(axis=-1), optimal)
    return *cell, int(optimal[cell])


def deviation(fold_rates: np.ndarray) -> np.ndarray:
    """Return the sample standard deviation over folds, or NaN for a single test set."""
    if len(fold_rates) < 2:
        return np.full(fold_rates.shape[1:], np.nan)
    return fold_rates.std(axis=0, ddof=1)


def fewest_within_one_error(fold_rates: np.ndarray, rates: np.ndarray) -> int:
    """Return the fewest iterations whose rate is within one standard error of the best."""
    best = rates.argmax()
    error = np.nan_to_num(deviation(fold_rates)[best]) / np.sqrt(len(fold_rates))
    return int((rates >= rates[best] - error).argmax()) + 1
