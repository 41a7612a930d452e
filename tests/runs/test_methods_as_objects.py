"""A run takes a method as an object."""

from functools import partial

import numpy as np
import pytest
from helpers import texture

from cita_sweep import benchmark, sweep
from cita_sweep.descriptors.gldm import Gldm

IMAGES = [texture(kind, seed, (16, 16)) for kind in (0, 6) for seed in range(4)]
QUICK = {"labels": [*"aaaabbbb"], "folds": 2}


def quantiles(image, q=(50,)):
    return np.percentile(image, q)


@pytest.mark.usefixtures("client")
def test_a_benchmark_takes_a_partial():
    found = benchmark(IMAGES, methods=[partial(quantiles, q=(10, 90))], **QUICK)
    np.testing.assert_allclose(found.features[0, 0], [quantiles(i, (10, 90)) for i in IMAGES])


def test_a_sweep_takes_an_instance():
    found = sweep(
        IMAGES, method=Gldm(plain=True), grid={"distances": [(2,)]}, nested=False, **QUICK
    )
    np.testing.assert_allclose(found.features[:, 0], list(map(Gldm(True, (2,)), IMAGES)))
