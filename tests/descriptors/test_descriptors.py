"""Each descriptor against values worked out another way."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from describing import features_of
from helpers import texture
from scipy import ndimage
from skimage.feature import graycomatrix, graycoprops
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

from cita_sweep import CitaTransformer, InputError, corroded_mass
from cita_sweep.descriptors import presets
from cita_sweep.descriptors.naming.building import BUILT_IN
from cita_sweep.descriptors.protocol import extract
from cita_sweep.descriptors.registry import Method, parse_methods

IMAGE = texture(0, 0, (18, 22))
DIRECTIONS = [(0, 1), (-1, 1), (-1, 0), (-1, -1)]


def described(spec, image=IMAGE):
    return Method.parse(spec).descriptor(image)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("cita", 158),
        ("fourier", 64),
        ("glcm", 32),
        ("gldm", 60),
        ("gabor", 64),
        ("lbpv", 59),
        ("lbp", 54),
        ("cita-plus", 153),
        ("cita-plus-rgb", 185),
    ],
)
def test_lengths_hold_for_any_size_and_for_flat_images(name, count):
    for image in (IMAGE, texture(1, 1, (7, 41)), np.zeros((9, 9), np.uint8)):
        assert features_of(Method.parse(name), image[None, ..., None]).shape == (count,)


def test_gldm_by_counting():
    expected = []
    for distance in (1, 3, 5):
        for down, across in np.array(DIRECTIONS) * distance:
            counts = Counter(
                abs(int(value) - int(IMAGE[y + down, x + across]))
                for (y, x), value in np.ndenumerate(IMAGE)
                if y + down >= 0 and 0 <= x + across < IMAGE.shape[1]
            )
            d, p = np.array(list(counts)), np.array(list(counts.values())) / counts.total()
            expected += [
                sum(p * d**2),
                sum(p**2),
                -sum(p * np.log2(p)),
                sum(p * d),
                sum(p / (1 + d**2)),
            ]
    np.testing.assert_allclose(described("gldm(plain=true)"), expected)
    np.testing.assert_allclose(described("gldm") ** 2, expected)


def test_glcm_against_scikit_image():
    expected = []
    for distance in (1, 2):
        for down, across in np.array(DIRECTIONS) * distance:
            polar = [np.hypot(down, across)], [np.arctan2(down, across)]
            matrix = graycomatrix(IMAGE // 4, *polar, levels=64, symmetric=True, normed=True)
            expected += [
                graycoprops(matrix, name).item() for name in ("contrast", "correlation", "ASM")
            ]
            expected.append(
                sum(p / (1 + abs(i - j)) for (i, j), p in np.ndenumerate(matrix[..., 0, 0]))
            )
    np.testing.assert_allclose(described("glcm(plain=true)"), expected)
    np.testing.assert_allclose(np.tanh(described("glcm")[1::4]), expected[1::4])


def test_fourier_finds_a_wave_in_its_ring_and_sector():
    wave = np.tile(np.array([150, 100, 50, 100], np.uint8)[:, None], (8, 32))  # 1/4 cycle a row
    values = described("fourier(plain=true)", wave).reshape(8, 8)
    assert np.argwhere(values > 1e-9).tolist() == [[0, 0], [2, 4]]
    k = np.arange(-16, 16)
    radius, angle = (
        np.hypot(k[:, None], k) / np.hypot(16, 16),
        np.degrees(np.arctan2(k[:, None], k)) % 180,
    )
    members = (radius >= 2 / 8) & (radius < 3 / 8) & (abs(angle - 90) < 11.25)
    assert values[2, 4] == pytest.approx(2 * 25 * 32 / members.sum())


def test_gabor_passes_half_a_waves_amplitude_at_its_own_frequency():
    wave = np.tile(100 + 80 * np.cos(2 * np.pi * 0.4 * np.arange(40)), (40, 1))
    for image, orientation in ((wave, 0), (wave.T, 4)):
        values = described("gabor(plain=true)", image).reshape(8, 8)
        assert values.argmax() == 7 * 8 + orientation
        assert values.max() == pytest.approx(40, rel=1e-4)


def test_lbp_of_a_ramp():
    ramp = np.tile(np.arange(1, 250, 2, dtype=np.uint8), (125, 1))
    values = described("lbp(plain=true)", ramp)
    for histogram, points in zip(np.split(values, [10, 28]), (8, 16, 24), strict=True):
        assert histogram.sum() == pytest.approx(1)
        assert histogram[points // 2 + 1] > 0.9  # half the circle, both ends included


def test_lbpv_of_a_ramp():
    values = described("lbpv(plain=true)", np.tile(np.arange(0, 200, 10, dtype=np.uint8), (9, 1)))
    # Samples on a circle of radius 1 on a slope of 10 have variance 10² / 2.
    np.testing.assert_allclose(values, 50 * (np.arange(10) == 5), rtol=1e-4)


def test_corrosion_without_options_is_cita():
    np.testing.assert_array_equal(described("corrosion"), corroded_mass(IMAGE))
    np.testing.assert_array_equal(described("cita"), corroded_mass(IMAGE))


def test_colour_polarity_and_scale_are_planes_of_the_same_rule():
    colour = np.dstack([texture(0, seed) for seed in range(3)])
    values = described("corrosion(colour=rgb, polarity=both, scales=(1, 2), iterations=4)", colour)
    green = np.floor(colour[..., 1].reshape(12, 2, 12, 2).mean(axis=(1, 3)) + 0.5).astype(np.uint8)
    np.testing.assert_array_equal(
        values.reshape(3, 2, 2, 4)[1, 1, 1], corroded_mass(255 - green, iterations=4)
    )


def test_histograms_against_a_direct_simulation(engine):
    depth, hits, gaps = IMAGE.astype(int), 0, []
    for _ in range(7):
        gaps.append(depth - ndimage.minimum_filter(depth, 3))
        growth = np.where(gaps[-1] >= 20, (255 - gaps[-1]) // 10, 0)
        depth, hits = depth + growth, hits + (growth > 0)
    spec = (
        "corrosion(nu=20, gamma=0.1, iterations=7, mass_every=0, gaps=3, frequency=true, "
        f"velocity=true, engine={engine})"
    )
    counts = (described(spec) ** 2 * IMAGE.size).reshape(3, 8)
    np.testing.assert_allclose(
        counts[0], np.histogram(gaps[3], [0, 1, 3, 6, 12, 24, 48, 96, 256])[0]
    )
    np.testing.assert_allclose(counts[1], np.bincount(hits.ravel(), minlength=8))
    np.testing.assert_allclose(
        counts[2], np.bincount(np.ceil((depth - IMAGE).ravel() / 23).astype(int), minlength=8)
    )


def test_the_joint_histogram_pairs_the_drop_and_the_rise():
    drop, rise = IMAGE - ndimage.minimum_filter(IMAGE, 3), ndimage.maximum_filter(IMAGE, 3) - IMAGE
    expected = np.histogram2d(drop.ravel(), rise.ravel(), [0, 1, 5, 14, 40, 256])[0]
    values = described("corrosion(polarity=both, mass_every=0, joint_gaps=0)")
    np.testing.assert_allclose(values**2 * IMAGE.size, expected.ravel())


def test_presets_agree_across_engines_and_quarter_turns():
    colour = np.dstack([texture(0, seed) for seed in range(3)])
    fast = presets.CITA_PLUS_RGB
    plain = replace(fast, parts=tuple(replace(part, engine="numpy") for part in fast.parts))
    np.testing.assert_array_equal(fast(colour), plain(colour))
    np.testing.assert_allclose(fast(np.rot90(colour)), fast(colour))
    assert len(set(fast.feature_names)) == 185


def test_only_the_dynamic_automaton_separates_classes_that_differ_in_motion():
    speeds = np.repeat([0, 1, 2], 20)
    frames = []
    for seed, speed in enumerate(speeds):
        field = ndimage.gaussian_filter(
            np.random.default_rng(seed).normal(size=(32, 32)), 2, mode="wrap"
        )
        still = np.clip(128 + 35 * field / field.std(), 0, 255).astype(np.uint8)
        frames.append(np.stack([np.roll(still, speed * time, axis=1) for time in range(8)]))

    def success(dynamic):
        descriptor = Method.parse(
            f"corrosion(iterations=6, boundary=periodic, dynamic={dynamic})"
        ).descriptor
        features = [extract(descriptor, stack[..., None]) for stack in frames]
        return cross_val_score(LinearDiscriminantAnalysis(), features, speeds).mean()

    assert success(True) > 0.8  # chance is a third
    assert success(False) < 0.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sift", "Unknown method"),
        ("nowhere:thing", "cannot be imported"),
        ("cita(nuu=1)", "no option nuu"),
        ("cita(gamma=2)", r"\[0, 1\]"),
        ("cita(gamma=__import__('os'))", "not a number"),
        ("numpy:ravel(nu=1)", "no option nu"),
        ("corrosion(mass_every=0)", "measure nothing"),
        ("cita(", "not a method"),
    ],
)
def test_bad_methods(text, message):
    with pytest.raises(InputError, match=message):
        parse_methods(text)


def test_an_entry_point_adds_a_method(tmp_path, monkeypatch):
    (tmp_path / "plug-1.dist-info").mkdir()
    (tmp_path / "plug-1.dist-info/METADATA").write_text("Name: plug\nVersion: 1\n")
    (tmp_path / "plug-1.dist-info/entry_points.txt").write_text(
        "[cita_sweep.descriptors]\nflat = numpy:ravel\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert "flat" not in BUILT_IN
    np.testing.assert_array_equal(described("flat"), IMAGE.ravel())


def test_the_transformer_in_a_grid_search():
    labels = np.repeat([0, 6], 12)
    images = [texture(kind, seed, (20 + seed % 3, 24)) for seed, kind in enumerate(labels)]
    pipeline = make_pipeline(CitaTransformer(iterations=4), LinearDiscriminantAnalysis())
    search = GridSearchCV(pipeline, {"citatransformer__nu": [1, 100]}, cv=3).fit(images, labels)
    assert search.best_params_ == {"citatransformer__nu": 1}
    assert search.best_estimator_[:-1].get_feature_names_out().tolist() == [
        f"mass_{t}" for t in (1, 2, 3, 4)
    ]
    floats = clone(CitaTransformer(method="cita-plus")).fit_transform(IMAGE[None] / 255)
    np.testing.assert_array_equal(floats[0], described("cita-plus"))
