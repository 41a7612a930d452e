"""The paper's sweep with nothing around it: `bare.py USPTEX_DIR SECONDS.npy`, for commands.py."""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from measuring import read_gray
from threadpoolctl import threadpool_limits

from cita_sweep import corroded_mass
from cita_sweep.features.table import FeatureTable
from cita_sweep.scoring.classifiers.lda.classifier import Lda
from cita_sweep.scoring.labelled import LabelledTable
from cita_sweep.scoring.splits.folds import stratified_folds
from cita_sweep.scoring.splits.split import fold_splits
from cita_sweep.scoring.validation import CrossValidation

GRID = list(product(range(11), range(1, 9)))  # nu, and gamma in hundredths


def by_prefix(features: np.ndarray, labels: np.ndarray) -> CrossValidation:
    data = LabelledTable(FeatureTable.in_memory(features), labels)
    splits = fold_splits(stratified_folds(labels.tolist(), 10, 0).part)
    return CrossValidation(data, data, splits, prefix_step=1)


def bare_seconds(images: np.ndarray, cells: list[tuple[int, int]]) -> np.ndarray:
    """Kernel, scoring and nested scoring of some cells: in memory, with no files and no Dask.

    In processor time, which does not run on while the process is stopped.
    """
    totals, labels = np.zeros(3), np.arange(len(images)) // 12
    features = np.empty((len(images), 200))
    validation = by_prefix(features, labels)
    for nu, hundredths in cells:
        marks = [time.process_time()]
        features[:] = corroded_mass(images, nu, hundredths / 100, 200)
        marks.append(time.process_time())
        Lda().cross_validate(validation).compute()
        marks.append(time.process_time())
        Lda().cross_validate(replace(validation, nested=True)).compute()
        kernel, outer, both = np.diff([*marks, time.process_time()])
        totals += kernel, outer, both - outer
    return totals


def bare_on_two_cores(usptex: Path) -> np.ndarray:
    images = read_gray(sorted(usptex.glob("*.png")))
    with threadpool_limits(1):
        bare_seconds(images[:24], GRID[:1])  # compiles, for the forks too
        with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
            return sum(pool.map(partial(bare_seconds, images), (GRID[::2], GRID[1::2]))) / 2


if __name__ == "__main__":
    np.save(sys.argv[2], bare_on_two_cores(Path(sys.argv[1])))
