"""Predicted pixels are scored against masks here, in per cent."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def confusion_of(truth: np.ndarray, predicted: np.ndarray, classes: int) -> np.ndarray:
    """Return `(true, predicted)` counts of the labelled pixels."""
    labelled = truth >= 0
    pairs = truth[labelled].astype(np.int16) * classes + predicted[labelled]
    return np.bincount(pairs, minlength=classes**2).reshape(classes, classes)


def pixel_figures(
    confusions: np.ndarray, classes: Sequence[str], images: Sequence[str]
) -> dict[str, Any]:
    """Return the scores of `(image, true, predicted)` counts. The leading ones pool all pixels."""
    pooled = confusions.sum(axis=0)
    true, predicted = _shares(pooled)
    errors = abs(np.subtract(*_shares(confusions)))
    by_class = zip(classes, _iou(pooled), true, predicted, errors.T, strict=True)
    by_image = [
        {"image": name, **_leading(own)} for name, own in zip(images, confusions, strict=True)
    ]
    return {
        **_leading(pooled),
        "majority_rate": float(true.max()),
        "classes": [
            {
                "class": name,
                "iou": None if np.isnan(iou) else float(iou),
                "true_share": float(painted),
                "predicted_share": float(found),
                "mean_share_error": float(error.mean()),
                "largest_share_error": float(error.max()),
            }
            for name, iou, painted, found, error in by_class
        ],
        "images": sorted(by_image, key=lambda image: image["pixel_accuracy"]),
    }


def _leading(confusion: np.ndarray) -> dict[str, Any]:
    return {
        "pixels": int(confusion.sum()),
        "pixel_accuracy": float(100 * confusion.trace() / confusion.sum()),
        "mean_iou": float(np.nanmean(_iou(confusion))),
        "share_error": float(abs(np.subtract(*_shares(confusion))).max()),
    }


def _iou(confusion: np.ndarray) -> np.ndarray:
    """Return each class's IoU, or NaN if it is neither painted nor predicted."""
    both = confusion.diagonal()
    either = confusion.sum(axis=0) + confusion.sum(axis=1) - both
    return 100 * both / np.where(either, either, np.nan)


def _shares(confusions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    pixels = confusions.sum(axis=(-2, -1))[..., None]
    return 100 * confusions.sum(axis=-1) / pixels, 100 * confusions.sum(axis=-2) / pixels
