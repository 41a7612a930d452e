import json
import subprocess
import sys
from decimal import Decimal

import dask
import dask.array as da
import numpy as np
import pytest
from helpers import DATA, texture
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import ndimage

from cita_sweep import DataWarning, InputError, compiling, corroded_mass
from cita_sweep.automaton.lanes import LANES
from cita_sweep.automaton.rule import BOUNDARIES, NEIGHBOURHOODS, Rule
from cita_sweep.automaton.surface import Surface, cumulative_mass

CASES = json.loads((DATA / "automaton_cases.json").read_text())
nus = st.integers(0, 12) | st.integers(0, 300)
gammas = st.decimals(0, 1, places=2) | st.decimals(0, 1, places=7)
rules = st.builds(Rule, nus, gammas, st.sampled_from(NEIGHBOURHOODS), st.sampled_from(BOUNDARIES))
planes = arrays(np.uint8, array_shapes(min_dims=2, max_dims=2, max_side=40))
stacks = arrays(np.uint8, array_shapes(min_dims=2, max_dims=3, max_side=9))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_exact_cases(case, engine):
    image, rule = np.array(case["image"], np.uint8), Rule.of(case["nu"], case["gamma"])
    assert (
        cumulative_mass(image, rule, case["iterations"], engine).tolist() == case["cumulative_mass"]
    )
    features = corroded_mass(
        image, case["nu"], float(case["gamma"]), case["iterations"], engine=engine
    )
    np.testing.assert_array_equal(features, np.array(case["cumulative_mass"]) / image.size)


def assert_engines_agree(image, rule, steps, count_hits):
    plain = Surface(image, rule, steps, "numpy", count_hits)
    added = plain.advance(steps)
    for uncompiled in (False, True):
        with compiling.avoided(uncompiled):
            fast = Surface(image, rule, steps, "numba", count_hits)
        np.testing.assert_array_equal(fast.advance(steps), added)
        np.testing.assert_array_equal(fast.depth, plain.depth)
        np.testing.assert_array_equal(fast.hits, plain.hits)
        np.testing.assert_array_equal(fast.gaps(), plain.gaps())


@given(planes, nus, gammas, st.integers(1, 300), st.booleans())
def test_engines_agree_on_the_papers_rule(image, nu, gamma, steps, count_hits):
    assert_engines_agree(image, Rule(nu, gamma), steps, count_hits)


@pytest.mark.parametrize("shape", [(700, 1), (90, 100), (3, 4096)])
@pytest.mark.parametrize("gamma", [0.2, 0.999])
def test_sums_in_16_bit_lanes_never_wrap(shape, gamma):
    """With nu 0, every cell of a flat image grows as fast as the rule allows."""
    assert_engines_agree(np.zeros((shape[0] * 3, shape[1]), np.uint8), Rule.of(0, gamma), 2, False)


def test_the_vectors_of_other_processors_give_the_same_masses():
    script = """
import llvmlite.binding as llvm, numba, numpy as np
asked = llvm.get_host_cpu_features
llvm.get_host_cpu_features = lambda: {"avx512bw": not asked().get("avx512bw")}
from cita_sweep.automaton.lanes import LANES
llvm.get_host_cpu_features = asked
from cita_sweep import corroded_mass
image = np.random.default_rng(0).integers(0, 256, (300, 75), np.uint8)
assert (corroded_mass(image, 2, 0.9, 9) == corroded_mass(image, 2, 0.9, 9, engine="numpy")).all()
print(LANES)
"""
    assert {int(subprocess.check_output([sys.executable, "-c", script])), LANES} == {16, 32}


@given(stacks, rules, st.integers(1, 40))
def test_engines_agree_on_every_extension(image, rule, steps):
    assert_engines_agree(image, rule, steps, True)


@given(stacks, rules)
def test_neighbourhoods_and_boundaries_match_scipy(image, rule):
    footprint = ndimage.generate_binary_structure(
        image.ndim, 3 if rule.neighbourhood == "moore" else 1
    )
    mode = "wrap" if rule.boundary == "periodic" else "nearest"
    expected = image - ndimage.minimum_filter(image, footprint=footprint, mode=mode)
    np.testing.assert_array_equal(Surface(image, rule, 1, "numpy").gaps(), expected)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("shape", [(37, 50), (3, 20, 21)])
@pytest.mark.parametrize(("side", "halo"), [(16, 5), (7, 9), (64, 3)])
def test_blocks_with_a_halo_equal_the_whole(shape, side, halo, boundary, engine):
    image, rule = texture(9, 0, shape), Rule.of(2, 0.3, boundary=boundary)
    whole, blocked = (Surface(image, rule, 23, engine, count_hits=True) for _ in range(2))
    np.testing.assert_array_equal(
        blocked.advance_in_blocks(23, side, halo), whole.advance_whole(23)
    )
    np.testing.assert_array_equal(blocked.depth, whole.depth)
    np.testing.assert_array_equal(blocked.hits, whole.hits)


@pytest.mark.parametrize("width", [4096, 4097, 9000])
def test_wide_rows_do_not_overflow_their_sums(width):
    masses = cumulative_mass(np.zeros((2, width), np.uint8), Rule.of(0, 0.999), 3)
    assert masses.tolist() == [2 * width * 254 * step for step in (1, 2, 3)]


@pytest.mark.parametrize("steps", [257, 258])
def test_depths_either_side_of_sixteen_bits(steps):
    assert_engines_agree(np.full((3, 17), 255, np.uint8), Rule.of(0, 0.999), steps, False)


def test_every_gamma_of_three_decimals_takes_the_fast_kernel():
    assert all(Rule(1, Decimal(k) / 1000).multiplier is not None for k in range(1000))


def test_leading_axes_and_strided_input():
    images = texture(0, 0, (2, 3, 10, 24))[..., ::2]
    features = corroded_mass(images, iterations=5)
    assert features.shape == (2, 3, 5)
    np.testing.assert_array_equal(features[1, 2], corroded_mass(images[1, 2].copy(), iterations=5))
    np.testing.assert_array_equal(features, corroded_mass(images.swapaxes(-1, -2), iterations=5))


def test_a_dask_array_stays_lazy_and_equals_the_eager_result():
    def refuse(*_, **__):
        raise AssertionError("building the graph computed something")

    images = texture(0, 0, (5, 12, 12))
    with dask.config.set(scheduler=refuse):
        lazy = corroded_mass(da.from_array(images, (2, 5, 7)), iterations=6)
    np.testing.assert_array_equal(
        lazy.compute(scheduler="sync"), corroded_mass(images, iterations=6)
    )


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x / 255,
        lambda x: x.astype("f4") / 255,
        lambda x: x * np.uint16(257),
        np.ndarray.tolist,
    ],
)
def test_other_types_follow_the_rules_for_files(convert):
    image = texture(0, 0)
    np.testing.assert_array_equal(corroded_mass(convert(image)), corroded_mass(image))


def test_doubtful_arrays_are_named():
    with pytest.raises(InputError, match="value_range"):
        corroded_mass(texture(0, 0).astype(float))
    with pytest.raises(InputError, match="NaN"):
        corroded_mass(np.full((3, 3), np.nan))
    with pytest.warns(DataWarning, match="0:255"):
        corroded_mass(np.array([[0, 200]], np.uint16))
    with pytest.warns(DataWarning, match="colour"):
        corroded_mass(np.zeros((20, 20, 3), np.uint8))
