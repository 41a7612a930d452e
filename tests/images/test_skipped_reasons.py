"""Why a file was skipped: Python users read of options, and stores hold flags."""

import numpy as np
import pytest
from helpers import write_classes
from PIL import Image

import cita_sweep


def test_a_reason_is_said_in_python_and_stored_as_flags(tmp_path):
    folder = write_classes(tmp_path / "in", "ab")
    Image.fromarray(np.zeros((32, 32, 4), np.uint8)).save(folder / "a/clear.png")
    with pytest.warns(cita_sweep.DataWarning, match='`transparency="ignore"`$'):
        result = cita_sweep.benchmark(folder, methods="gldm", folds=2, skip_unreadable=True)
    assert "under them with --transparency ignore" in str(result.attrs["skipped"])
