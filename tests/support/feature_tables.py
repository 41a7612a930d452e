"""Small tables of features, and scikit-learn's LDA as the oracle for them."""

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from cita_sweep.scoring.folds import stratified_folds
from cita_sweep.scoring.moments import Rows


def data(sizes, width):
    rng = np.random.default_rng(1)
    classes = np.repeat(np.arange(len(sizes)), sizes)
    steps = (
        5
        + rng.normal(size=(len(classes), width))
        + 0.6 * rng.normal(size=(len(sizes), width))[classes]
    )
    return steps.cumsum(axis=1), classes


def rows(features, classes, folds=4):
    return Rows(features.__getitem__, classes, stratified_folds(classes.tolist(), folds, 0).part)


def oracle(train, classes, test, shrinkage=1e-8):
    residuals = train - np.array([train[classes == c].mean(axis=0) for c in classes])
    scale = np.sqrt((residuals**2).mean(axis=0))
    scale[scale < 1e-9] = 1
    model = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=shrinkage)
    model.fit((train - train.mean(axis=0)) / scale, classes)
    return model, (test - train.mean(axis=0)) / scale
