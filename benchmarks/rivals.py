"""The same results by the obvious means, which speed.py measures against."""

import cv2
import numpy as np
from joblib import Parallel, delayed
from scipy.ndimage import minimum_filter
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import StratifiedKFold, cross_val_score

cv2.setNumThreads(1)


def opencv_mass(image: np.ndarray, table: np.ndarray, steps: int) -> np.ndarray:
    depth, square, added = image.astype(np.uint16), np.ones((3, 3), np.uint8), []
    for _ in range(steps):
        growth = cv2.LUT(cv2.subtract(depth, cv2.erode(depth, square), dtype=cv2.CV_8U), table)
        depth = cv2.add(depth, growth, dtype=cv2.CV_16U)
        added.append(cv2.sumElems(growth)[0])
    return np.cumsum(added)


def scipy_curve(image: np.ndarray, table: np.ndarray, steps: int) -> np.ndarray:
    depth, added = image.astype(np.int32), []
    for _ in range(steps):
        growth = table[depth - minimum_filter(depth, 3, mode="nearest")]
        depth += growth
        added.append(growth.sum())
    return np.cumsum(added) / image.size


def sklearn_rate(features: np.ndarray, labels: np.ndarray) -> float:
    folds = StratifiedKFold(10, shuffle=True, random_state=0)
    return 100 * cross_val_score(LinearDiscriminantAnalysis(), features, labels, cv=folds).mean()


def users_features(images: np.ndarray, table: np.ndarray, steps: int) -> np.ndarray:
    """With `users_rates`, one cell of a sweep as a user would script it for two cores."""
    return np.array(Parallel(2)(delayed(scipy_curve)(image, table, steps) for image in images))


def users_rates(features: np.ndarray, labels: np.ndarray, counts: range) -> list[float]:
    return Parallel(2)(delayed(sklearn_rate)(features[:, :t], labels) for t in counts)
