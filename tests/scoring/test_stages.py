import weakref

import numpy as np

from cita_sweep.scoring.stages import Subtask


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
