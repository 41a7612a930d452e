"""Calibration turns LDA's scores into honest probabilities. The best class never changes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cita_sweep.scoring.splits.groups import weights_of

_LEAD = 1e-3  # in log odds: the least by which the best class stays ahead
_PRIOR_WEIGHT = 5  # pulls the second stage towards doing nothing, as a few images would
_EDGES = (0.5, 0.7, 0.8, 0.9, 0.99)  # of the ranges in which reliability is counted
_FEWEST_ANSWERS = 10  # a range with fewer joins the next


@dataclass(frozen=True)
class Calibration:
    """A calibration has two stages, both fitted to held-out images.

    The scores are divided by a temperature that rises with an image's distance from its class, as
    in a t distribution. Then a line corrects the log odds of the best class (Platt's method).
    """

    log_temperature: float
    exponent: float
    typical_distance: float  # a logarithm, like every distance here
    slope: float = 1
    intercept: float = 0

    @classmethod
    def fit(
        cls, scores: np.ndarray, distances: np.ndarray, classes: np.ndarray, units: np.ndarray
    ) -> "Calibration":
        """Fit both stages. The images of one of the `units` together count as one."""
        from scipy.special import log_softmax  # here, so that `predict` does not wait for SciPy

        rows, typical = np.arange(len(classes)), float(np.median(distances))
        scores = np.maximum(scores - scores.max(axis=1, keepdims=True), -1e12)
        rivals = scores.copy()
        rivals[rows, classes] = -np.inf
        # One imagined error among them all, or a run without any would promise certainty.
        weights = weights_of(units)
        smoothing = 1 / (weights.sum() + 2)
        rival = np.where(rivals.max(axis=1) > -1e12, rivals.argmax(axis=1), classes)

        def cooling_loss(log_temperature: float, exponent: float) -> float:
            cooled = cls(log_temperature, exponent, typical)._cooled(scores, distances)
            logs = log_softmax(cooled, axis=1)
            likelihood = (1 - smoothing) * logs[rows, classes] + smoothing * logs[rows, rival]
            return _PRIOR_WEIGHT * (exponent - 0.5) ** 2 - weights @ likelihood

        start = np.log1p(np.median(-scores[rows, rival]) / 5)
        log_temperature, exponent = _minimum(cooling_loss, (start, 0.5), ((-5, 30), (0, 1)))
        odds = _split(cls(log_temperature, exponent, typical)._cooled(scores, distances))[1]
        right = np.where(scores.argmax(axis=1) == classes, 1 - smoothing, smoothing)

        def line_loss(slope: float, intercept: float) -> float:
            line = slope * np.minimum(odds, 50) + intercept
            prior = _PRIOR_WEIGHT * ((slope - 1) ** 2 + intercept**2)
            return prior + weights @ (np.logaddexp(0, line) - right * line)

        line = _minimum(line_loss, (1, 0), ((0.1, 5), (-5, 5)))
        return cls(log_temperature, exponent, typical, *line)

    def probabilities(self, scores: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """Return `(row, class)` probabilities."""
        best, odds, others = _split(self._cooled(scores, distances))
        odds = np.maximum(self.slope * odds + self.intercept, others.max(axis=1) + _LEAD)
        logs = others - np.logaddexp(0, odds)[:, None]
        logs[np.arange(len(best)), best] = -np.logaddexp(0, -odds)
        return np.exp(logs)

    def _cooled(self, scores: np.ndarray, distances: np.ndarray) -> np.ndarray:
        logs = self.log_temperature + self.exponent * (distances - self.typical_distance)
        return scores * np.exp(-logs)[:, None]


def reliability(probabilities: np.ndarray, classes: np.ndarray) -> list[dict[str, float]]:
    """Return how many answers each range of probability has, and how often they were right."""
    stated, is_right = probabilities.max(axis=1), probabilities.argmax(axis=1) == classes
    ranges = np.digitize(stated, _EDGES)
    for number in range(len(_EDGES)):
        if np.count_nonzero(ranges == number) < _FEWEST_ANSWERS:
            ranges[ranges == number] += 1
    return [
        {
            "answers": int(own.sum()),
            "probability": round(100 * float(stated[own].mean()), 2),
            "success_rate": round(100 * float(is_right[own].mean()), 2),
        }
        for own in (ranges == number for number in np.unique(ranges))
    ]


def _split(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the best class, its log odds, and the log of each other class's share of the rest."""
    best = scores.argmax(axis=1)
    others = scores - scores.max(axis=1, keepdims=True)
    others[np.arange(len(best)), best] = -np.inf
    remainder = np.logaddexp.reduce(others, axis=1)
    return best, -remainder, others - remainder[:, None]


def _minimum(
    loss: Callable[..., float], start: Sequence[float], bounds: Sequence[tuple[float, float]]
) -> list[float]:
    from scipy.optimize import minimize

    return minimize(lambda point: loss(*point), start, bounds=bounds).x.tolist()
