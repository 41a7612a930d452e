"""The corrosion covariance: its kernels against the reference automaton, and what it promises."""

import subprocess
import sys
import tracemalloc
from decimal import Decimal

import numpy as np
import pytest
from describing import features_of
from helpers import texture
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import linalg, ndimage

from cita_sweep import compiling
from cita_sweep.automaton import maps as maps_module
from cita_sweep.automaton.maps import MEASURES, ROOTS, Automaton, Maps
from cita_sweep.automaton.rule import NEIGHBOURHOODS, Rule
from cita_sweep.automaton.surface import Surface
from cita_sweep.descriptors.filters.pyramid import at_scales
from cita_sweep.descriptors.filters.robust import robust_filter
from cita_sweep.descriptors.registry import Method
from cita_sweep.images.pixels import perturb

PRESETS = {"cita-cov": 231, "cita-cov-rgb": 393, "cita-robust": 231}
ALL_MEASURES = Maps((Automaton(Rule.of(0, 0.5), MEASURES), Automaton(Rule.of(3, 0.05), MEASURES)))

automata = st.builds(
    Automaton,
    st.builds(Rule, st.integers(0, 12) | st.just(300), st.decimals(0, 1, places=2))
    | st.builds(
        Rule,
        st.just(0),
        st.sampled_from([Decimal(0), Decimal("0.3")]),
        st.sampled_from(NEIGHBOURHOODS),
    ),
    st.sets(st.sampled_from(MEASURES), min_size=1).map(
        lambda s: tuple(m for m in MEASURES if m in s)
    ),
)
stacks = arrays(np.uint8, st.tuples(st.integers(1, 3), st.integers(1, 20), st.integers(1, 70)))


def noise(*shape):
    return np.random.default_rng(0).integers(0, 256, shape, np.uint8)


def features(spec, image):
    return features_of(Method.parse(spec), np.atleast_3d(image)[None])


def naive_maps(planes, automata, steps):
    found = [np.ones(planes[0].shape)]
    for plane in planes:
        found.append(plane)
        for start in (plane, 255 - plane):
            for automaton in automata:
                surface = Surface(start, automaton.rule, steps, "numpy")
                surface.advance(steps)
                gap, added = surface.gaps(), surface.depth.astype(int) - start
                lag = np.minimum(steps * int(255 * automaton.rule.gamma) - added, 255)
                own = {"gap": gap, "root_gap": ROOTS[gap], "lag": lag, "root_lag": ROOTS[lag]}
                found += [own[measure] for measure in automaton.measures]
    return np.array(found, np.int64).reshape(len(found), -1)


def assert_kernels_match_the_reference(maps, planes, counts, spacing):
    interleaved = [planes[:, y::spacing, x::spacing] for y, x in np.ndindex(spacing, spacing)]
    expected = []
    for count in counts:
        cells = np.hstack(
            [naive_maps(own, maps.automata, count) for own in interleaved if own.size]
        )
        expected.append(cells @ cells.T)
    for uncompiled in (False, True):
        with compiling.avoided(uncompiled):
            np.testing.assert_array_equal(maps.products(planes, counts, spacing), expected)


@settings(max_examples=40)
@given(
    stacks,
    st.lists(automata, min_size=1, max_size=2),
    st.sets(st.integers(0, 5), min_size=1, max_size=2),
    st.integers(1, 2),
)
def test_both_kernels_give_the_references_products(planes, automata, counts, spacing):
    assert_kernels_match_the_reference(Maps(tuple(automata)), planes, sorted(counts), spacing)


@pytest.mark.parametrize("spacing", [1, 2])
def test_blocks_give_the_products_of_the_whole(spacing, monkeypatch):
    monkeypatch.setattr(maps_module, "BLOCK_SIDE", 33)
    assert_kernels_match_the_reference(ALL_MEASURES, noise(1, 70, 101), [1, 3], spacing)


@pytest.mark.parametrize("steps", [257, 258])
def test_depths_either_side_of_sixteen_bits(steps):
    maps = Maps((Automaton(Rule.of(0, 0.999), MEASURES),))
    assert_kernels_match_the_reference(maps, np.array([[[255, 255, 254, 0]]], np.uint8), [steps], 1)


def test_a_large_bright_image_neither_overflows_nor_fills_the_memory():
    planes = np.full((1, 2048, 2048), 255, np.uint8)
    ALL_MEASURES.products(planes[:, :8, :8], [2])
    tracemalloc.start()
    products = ALL_MEASURES.products(planes, [2])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert products[0, 1, 1] == 255**2 * planes.size
    assert peak < planes.size / 2  # half of one map of bytes


def test_the_root_is_close_to_a_square_root():
    np.testing.assert_allclose(ROOTS, 16 * np.sqrt(np.arange(256)), rtol=0.07)


def test_features_are_means_and_a_matrix_logarithm():
    image = texture(0, 0, (18, 22))
    automata = [
        Automaton(Rule.of(0, 0), ("gap", "root_gap")),
        Automaton(Rule.of(0, 0.5), ("root_gap", "root_lag")),
        Automaton(Rule.of(4, 0.05), ("root_gap",)),
    ]
    cells = naive_maps([image], automata, 4)[1:] / np.c_[[16, *[8, 16, 16, 16, 16] * 2]]
    means, upper = np.split(features("cita-cov", image)[:77], [11])
    logarithm = np.zeros((11, 11))
    logarithm[np.triu_indices(11)] = logarithm.T[np.triu_indices(11)] = upper
    np.testing.assert_allclose(means, cells.mean(axis=1))
    covariance = np.cov(cells, bias=True) + 1e-3 * np.eye(11)
    np.testing.assert_allclose(linalg.expm(logarithm), covariance, atol=1e-7)


def test_coarse_scales_are_block_means():
    plane = noise(12, 18)

    def means(values, side, stride):
        windows = np.lib.stride_tricks.sliding_window_view(values, (side, side))
        return np.floor(windows[::stride, ::stride].mean(axis=(2, 3)) + 0.5)

    four = means(means(plane, 2, 2), 2, 1)
    expected = [four, means(plane, 2, 1), means(plane, 3, 3), four]
    for (found, _), wanted in zip(at_scales(plane[None], (4, 2, 3, 4)), expected, strict=True):
        np.testing.assert_array_equal(found[0], wanted)


@pytest.mark.parametrize("spec", [*PRESETS, "cita-cov(scales=(3, 6, 8), axial=true)"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 3), (24, 24), (23, 34), (201, 195)])
def test_turns_mirrors_and_kernels_leave_every_bit(spec, shape):
    image = np.dstack([texture(9, seed, (201, 195)) for seed in range(3)])[: shape[0], : shape[1]]
    image[::5, ::7] = 255
    expected = features(spec, image)
    for changed in (np.rot90(image), image[::-1], image.swapaxes(0, 1)):
        np.testing.assert_array_equal(features(spec, changed), expected)
    with compiling.avoided():
        np.testing.assert_array_equal(features(spec, image), expected)


@pytest.mark.parametrize(("name", "count"), PRESETS.items())
def test_constant_images_have_finite_and_named_features(name, count):
    for level in (0, 7, 255):
        assert features(name, np.full((9, 5), level, np.uint8)).shape == (count,)
    assert len(set(Method.parse(name).descriptor.feature_names)) == count


def test_without_steps_only_the_first_maps_remain():
    image, method = texture(0, 0), Method.parse("cita-cov(iterations=0)")
    found = dict(zip(method.descriptor.feature_names, method.descriptor(image), strict=True))
    assert len(found) == 60
    drop = image - ndimage.minimum_filter(image, 3)
    assert found["scale1_mean_gray_normal_start_gap"] == pytest.approx(drop.mean() / 8)


@pytest.mark.parametrize(
    ("name", "total"),
    [("cita-cov", 239.071272), ("cita-cov-rgb", 485.083457), ("cita-robust", 244.91193)],
)
def test_presets_keep_their_numbers(name, total):
    rows, columns, channels = np.indices((30, 37, 3))
    image = (rows**2 // 9 + columns * (2 + channels) + rows * columns % 5).astype(np.uint8)
    assert abs(features(name, image)).sum() == pytest.approx(total, abs=1e-5)


@pytest.mark.parametrize(
    "change",
    [
        lambda picture: perturb.salt_and_pepper(picture, 0.1, (0,)),
        lambda picture: perturb.gaussian_noise(picture, 5, (0,)),
        lambda picture: perturb.gain(picture, 0.7),
    ],
)
def test_the_robust_preset_moves_far_less_under_noise_and_gain(change):
    picture = texture(20, 0, (96, 96))[None, ..., None] // 2 + 40
    plain, robust = (
        np.linalg.norm(features_of(method, change(picture)) - features_of(method, picture))
        for method in map(Method.parse, ("cita-cov", "cita-robust"))
    )
    assert robust < plain / 2


def test_the_robust_filter_removes_impulses_and_sets_the_mean():
    flat = np.full((64, 64), 40, np.uint8)
    spotted = flat.copy()
    spotted[::4, ::4], spotted[1::4, ::4] = 0, 255
    np.testing.assert_array_equal(robust_filter(spotted), robust_filter(flat))
    assert robust_filter(flat).mean() == pytest.approx(100, abs=1)
    assert robust_filter(flat).std() == pytest.approx(7 * 6 / 16, rel=0.2)  # the floor, smoothed


def test_small_work_imports_neither_numba_nor_scipy():
    script = f"""
import sys, numpy as np
from cita_sweep import compiling
from cita_sweep.descriptors.registry import Method
from cita_sweep.features.describe import describe
with compiling.avoided():
    for name in {[*PRESETS, "cita-plus"]}:
        describe(Method.parse(name), [np.ones((1, 9, 9, 3), np.uint8)], ["image"])
print(sorted({{"numba", "scipy"}} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
