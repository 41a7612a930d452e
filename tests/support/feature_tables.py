"""Small tables of features, and scikit-learn's LDA as the oracle for them."""

from dataclasses import replace

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from cita_sweep.features.table import FeatureTable
from cita_sweep.scoring.classifiers.lda.classifier import Lda
from cita_sweep.scoring.classifiers.lda.training import Trainer
from cita_sweep.scoring.labelled import LabelledTable
from cita_sweep.scoring.splits.folds import stratified_folds
from cita_sweep.scoring.splits.split import RowSet, fold_splits
from cita_sweep.scoring.validation import CrossValidation


def data(sizes, width):
    rng = np.random.default_rng(1)
    classes = np.repeat(np.arange(len(sizes)), sizes)
    steps = (
        5
        + rng.normal(size=(len(classes), width))
        + 0.6 * rng.normal(size=(len(sizes), width))[classes]
    )
    return steps.cumsum(axis=1), classes


def labelled(features, classes, joints=()):
    return LabelledTable(FeatureTable.in_memory(features, joints), classes)


def in_folds(features, classes, folds=4):
    table, part = labelled(features, classes), stratified_folds(classes.tolist(), folds, 0).part
    return CrossValidation(table, table, fold_splits(part))


def scored(validation, classifier=None, **changes):
    return (classifier or Lda()).cross_validate(replace(validation, **changes)).compute()


def fitted_to_all(table, shrinkage=1e-8):
    return Trainer(table, "observed").fit(RowSet.of(table.labels >= 0), shrinkage)


def oracle(train, classes, test, shrinkage=1e-8):
    residuals = train - np.array([train[classes == c].mean(axis=0) for c in classes])
    scale = np.sqrt((residuals**2).mean(axis=0))
    scale[scale < 1e-9] = 1
    model = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=shrinkage)
    model.fit((train - train.mean(axis=0)) / scale, classes)
    return model, (test - train.mean(axis=0)) / scale
