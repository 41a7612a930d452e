"""An error's advice and exit code fit its cause."""

import errno
import os
import zipfile

import numpy as np
import pytest
from helpers import DATA, flags, invoke

from cita_sweep import CitaTransformer, InputError
from cita_sweep.io import files


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.mark.parametrize(
    ("number", "advice", "code"),
    [
        (errno.ENOSPC, "Free some space", 1),
        (errno.EDQUOT, "Free some space", 1),
        (errno.EROFS, "Choose another place", 2),
        (errno.EIO, "the disk", 1),
    ],
)
@pytest.mark.parametrize("out", ["copy.zarr", "copy.zarr.zip"])
def test_a_local_failure_does_not_blame_the_network(
    tmp_path, monkeypatch, number, advice, code, out
):
    monkeypatch.setattr(files, "write", failing(number))
    monkeypatch.setattr(zipfile.ZipFile, "writestr", failing(number))
    said = invoke(
        "export", DATA / "format-4/map.zarr.zip", "--out", tmp_path / out, code=code
    ).stderr
    assert advice in said
    assert "network" not in said.replace(str(tmp_path), "")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", ["sweep", "benchmark", "train"])
def test_a_window_larger_than_the_images_is_bad_input(tmp_path, command):
    options = flags(masks=DATA / "format-4/masks", tile=49, out=tmp_path / "out")
    said = invoke(command, DATA / "format-4/images", *options, code=2).stderr
    assert "--tile 49 is larger than the images, of which the largest has 48×40" in said
    assert "same command" not in said


def test_a_method_in_the_place_of_nu_is_pointed_to_its_own_argument():
    with pytest.raises(InputError, match=r"CitaTransformer\(method='cita-cov'\)"):
        CitaTransformer("cita-cov").fit(np.zeros((2, 32, 32), np.uint8))
