import gc
import weakref

import numpy as np
import pytest

from cita_sweep.features.table import FeatureTable
from cita_sweep.scoring.classifiers.lda.classifier import Lda
from cita_sweep.scoring.labelled import LabelledTable
from cita_sweep.scoring.splits.split import fold_splits
from cita_sweep.scoring.stages import Subtask
from cita_sweep.scoring.validation import CrossValidation


def test_a_shared_subtask_runs_once_and_comes_in_an_earlier_stage():
    calls = []
    shared = Subtask(lambda: calls.append("shared") or 3)
    doubled = Subtask(lambda value: 2 * value, shared)
    total = Subtask(sum, [shared, doubled, doubled])
    assert total.stages() == [[shared], [doubled], [total]]
    assert (total.compute(), calls) == (15, ["shared"])


def test_a_result_is_dropped_after_its_last_use():
    made, alive = [], []

    def make():
        alive.append(sum(reference() is not None for reference in made))
        made.append(weakref.ref(array := np.ones(3)))
        return array

    arrays = [Subtask(make) for _ in range(5)]
    uses = [Subtask(use, array) for array in arrays for use in (np.sum, len)]
    assert Subtask(sum, uses).compute() == 30
    assert alive == [0] * 5


@pytest.mark.parametrize("shrinkage", ["auto", 0.3])
def test_a_dropped_graph_frees_its_table_without_the_garbage_collector(shrinkage):
    """A worker builds the graph again for every subtask, and a table may cache a large block."""
    labels, features = np.arange(60) % 3, np.random.default_rng(0).normal(size=(60, 4))
    table = LabelledTable(FeatureTable.in_memory(features), labels)
    validation = CrossValidation(table, table, fold_splits(np.arange(60) // 15), nested=True)
    held = weakref.ref(features)
    gc.disable()
    try:
        Lda(shrinkage).cross_validate(validation).compute()
        del features, table, validation
        assert held() is None
    finally:
        gc.enable()
