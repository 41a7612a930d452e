"""The baselines' kernels and their twins, against scikit-image."""

import platform
import subprocess
import sys

import numpy as np
import pytest
from skimage.feature import local_binary_pattern

from cita_sweep import InputError, compiling
from cita_sweep.descriptors.baselines import circles
from cita_sweep.descriptors.lbp import Lbp
from cita_sweep.descriptors.lbpv import Lbpv, code_table

SHAPES = [(1, 1), (1, 9), (2, 3), (9, 1), (9, 9), (17, 33), (40, 131), (290, 127)]
on_x86 = pytest.mark.skipif(
    platform.machine() not in ("x86_64", "AMD64"),
    reason="elsewhere the oracles may be compiled with fused multiplications",
)


def images(shape):
    """Rich in ties, where rounding decides a bit."""
    rng = np.random.default_rng(shape)
    found = [np.full(shape, level) for level in (0, 77, 255)]
    found += [rng.integers(low, high, shape) for low, high in ((0, 256), (100, 103))]
    found += [rng.integers(0, 2, shape) * 255, rng.normal(250, 20, shape).clip(0, 255)]
    return [image.astype(np.uint8) for image in (*found, np.indices(shape).sum(axis=0))]


@pytest.fixture(params=[False, True], ids=["compiled", "twin"])
def _either_kernel(request):
    with compiling.avoided(request.param):
        yield


@on_x86
@pytest.mark.usefixtures("_either_kernel")
@pytest.mark.parametrize("shape", SHAPES)
def test_lbp_has_scikit_images_codes(shape):
    for image in images(shape):
        for points, radius in ((8, 1), (16, 2), (24, 3), (24, 11)):
            patterns = np.concatenate([own for own, _ in circles.compare(image, points, radius)])
            np.testing.assert_array_equal(patterns, local_binary_pattern(image, points, radius))
            codes = local_binary_pattern(image, points, radius, "uniform").astype(int)
            np.testing.assert_array_equal(circles.uniform_codes(patterns, points), codes)
            shares = np.bincount(codes.ravel(), minlength=points + 2) / image.size
            np.testing.assert_array_equal(Lbp(True, (radius,))(image), shares)


@on_x86
@pytest.mark.usefixtures("_either_kernel")
@pytest.mark.parametrize("shape", SHAPES[4:])
@pytest.mark.parametrize("radius", [1, 2, 4])
def test_lbpv_has_scikit_images_sums(shape, radius):
    for image in images(shape):
        for plain, patterns, bins in ((True, "uniform", 10), (False, "nri_uniform", 59)):
            codes, variance = (
                local_binary_pattern(image, 8, radius, kind)[radius:-radius, radius:-radius].ravel()
                for kind in (patterns, "var")
            )
            sums = np.bincount(codes.astype(int), np.nan_to_num(variance), bins) / codes.size
            expected = sums if plain else np.log(sums + 1e-3)
            np.testing.assert_array_equal(Lbpv(plain, (radius,))(image), expected)


def test_every_pattern_has_scikit_images_number():
    (image,) = np.random.default_rng(0).integers(0, 256, (1, 300, 300), np.uint8)
    patterns = local_binary_pattern(image, 8, 2).astype(int)
    assert len(np.unique(patterns)) == 256
    expected = local_binary_pattern(image, 8, 2, "nri_uniform")
    np.testing.assert_array_equal(code_table(False)[patterns], expected)


def test_lbp_refuses_what_is_no_gray_image():
    for shape in ((4, 4, 3), (0, 4)):
        with pytest.raises(InputError, match="gray image"):
            Lbp()(np.zeros(shape, np.uint8))


def test_the_twins_leave_numba_unimported():
    code = """
import sys, numpy as np
from cita_sweep import compiling
from cita_sweep.descriptors import lbp, lbpv
with compiling.avoided():
    for kind in (lbp.Lbp, lbpv.Lbpv):
        kind()(np.zeros((16, 16), np.uint8))
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)
