"""scikit-image's trainable segmentation: `multiscale_basic_features` and a random forest."""

from itertools import product
from typing import NamedTuple

import numpy as np
from painted import Painted
from scipy.ndimage import gaussian_filter
from skimage.feature import multiscale_basic_features
from sklearn.ensemble import RandomForestClassifier

from cita_sweep.scoring.maps.overlap import confusion_of, pixel_figures

SMOOTHINGS = (0, 1, 2, 4, 8)  # of the forest's probabilities, in pixels


class Setting(NamedTuple):
    normalise: bool
    sigma_max: int
    trees: int = 100
    pixels: int = 100_000


SETTINGS = [Setting(*values) for values in product((False, True), (16, 32, 64))]


def features_of(image: np.ndarray, setting: Setting) -> np.ndarray:
    levels = image.astype(np.float32) / 255
    levels = (levels - levels.mean()) / levels.std() if setting.normalise else levels
    return multiscale_basic_features(levels, sigma_min=0.5, sigma_max=setting.sigma_max)


def sample_of(painted: Painted, setting: Setting) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each image's features and classes, at random pixels."""
    rng, found = np.random.default_rng(0), []
    for image, mask in zip(painted.images, painted.masks, strict=True):
        chosen = rng.choice(mask.size, setting.pixels // len(painted.images), replace=False)
        found.append(
            (features_of(image, setting).reshape(mask.size, -1)[chosen], mask.flat[chosen])
        )
    return found


def fitted(sample: list[tuple[np.ndarray, np.ndarray]], trees: int) -> RandomForestClassifier:
    forest = RandomForestClassifier(
        trees, min_samples_leaf=2, max_samples=0.5, n_jobs=2, random_state=0
    )
    return forest.fit(*map(np.concatenate, zip(*sample, strict=True)))


def probabilities(
    forest: RandomForestClassifier, image: np.ndarray, setting: Setting
) -> np.ndarray:
    features = features_of(image, setting).reshape(image.size, -1)
    return forest.predict_proba(features).astype(np.float32).reshape(*image.shape, -1)


def best_figures(painted: Painted) -> tuple[dict, Setting, int]:
    """The setting and the smoothing are chosen on the test images, which favours the forest."""
    samples = {setting: sample_of(painted, setting) for setting in SETTINGS}
    folds, classes = np.unique(painted.folds[painted.folds >= 0]), np.max(painted.masks) + 1

    def figures(confusions: list[np.ndarray]) -> dict:
        return pixel_figures(np.array(confusions), [""] * classes, [""] * len(confusions))

    def held_out(setting: Setting, trees: int) -> list[tuple[RandomForestClassifier, int]]:
        found = []
        for fold in folds:
            training = [samples[setting][at] for at in np.flatnonzero(painted.folds != fold)]
            forest = fitted(training, trees)
            found += [(forest, at) for at in np.flatnonzero(painted.folds == fold)]
        return found

    def rough_iou(setting: Setting) -> float:
        tests = ((forest, *samples[setting][at]) for forest, at in held_out(setting, 20))
        return figures([confusion_of(y, f.predict(x), classes) for f, x, y in tests])["mean_iou"]

    best, by_smoothing = max(SETTINGS, key=rough_iou), {sigma: [] for sigma in SMOOTHINGS}
    for forest, at in held_out(best, best.trees):
        found = probabilities(forest, painted.images[at], best)
        for sigma, confusions in by_smoothing.items():
            predicted = gaussian_filter(found, (sigma, sigma, 0)).argmax(axis=2)
            confusions.append(confusion_of(painted.masks[at], predicted, classes))
    smoothing = max(SMOOTHINGS, key=lambda sigma: figures(by_smoothing[sigma])["mean_iou"])
    return figures(by_smoothing[smoothing]), best, smoothing
