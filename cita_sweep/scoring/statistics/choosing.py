"""The default setting stays unless another is clearly ahead, so that no choice chases noise."""

import numpy as np

from cita_sweep.scoring.rates import mean_rate

STANDARD_ERRORS = 3  # with two, one of a dozen equal settings gets through half of the time
MOST_LUCKY_IMAGES = 4


def is_ahead(fold_rates: np.ndarray, default: np.ndarray, tested: int) -> np.ndarray:
    """Return whether each setting of `(fold, ...)` leads the default by more than the folds' noise.

    Folds can agree by luck, so a lead of only a few of the `tested` images never counts.
    """
    leads = fold_rates - default.reshape(-1, *[1] * (fold_rates.ndim - 1))
    if len(leads) > 1:
        error = deviation(leads) / np.sqrt(len(leads))
    else:  # as if no image were wrong for both
        error = np.sqrt(100 * np.clip(200 - fold_rates[0] - default[0], 0, 100) / tested)
    noise = np.maximum(STANDARD_ERRORS * error, 100 * MOST_LUCKY_IMAGES / tested)
    return mean_rate(leads) > noise + 1e-9


def chosen_step(fold_rates: np.ndarray, default: int | None, tested: int) -> int:
    """Return the index of the chosen count in `(fold, count)` rates. Ties go to the fewest."""
    rates = mean_rate(fold_rates)
    if default is None:
        return int(rates.argmax())
    ahead = is_ahead(fold_rates, fold_rates[:, default], tested)
    return int(np.where(ahead, rates, -1).argmax()) if ahead.any() else default


def chosen_cell(
    fold_rates: np.ndarray, steps: np.ndarray, default: tuple[int, ...], tested: int
) -> tuple[int, ...]:
    """Return the chosen cell of `(fold, *cell)` rates at the counts `steps`. NaN is unscored."""
    ahead = is_ahead(fold_rates, np.moveaxis(fold_rates, 0, -1)[default], tested)
    if not ahead.any():
        return default
    return best_cell(np.where(ahead, mean_rate(fold_rates), np.nan), steps)


def chosen_setting(
    fold_rates: np.ndarray, default: tuple[int, ...], tested: int
) -> tuple[int, ...]:
    """Return the chosen cell and count of `(fold, *cell, iteration count)` rates."""
    steps, cell = np.array(mean_rate(fold_rates).argmax(axis=-1)), default[:-1]
    steps[cell] = chosen_step(np.moveaxis(fold_rates, 0, -2)[cell], default[-1], tested)
    at_steps = np.take_along_axis(fold_rates, steps[None, ..., None], axis=-1)[..., 0]
    cell = chosen_cell(at_steps, steps, cell, tested)
    return *cell, int(steps[cell])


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
