"""Options as text, default grids, and one run for many iteration counts."""

from dataclasses import dataclass
from decimal import Decimal
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from describing import features_of
from helpers import texture
from hypothesis import given
from hypothesis import strategies as st

from cita_sweep import InputError
from cita_sweep.descriptors import presets
from cita_sweep.descriptors.naming.building import BUILT_IN
from cita_sweep.descriptors.registry import Method, parse_methods
from cita_sweep.features.describe import describe_settings

PICTURE = np.stack([np.dstack([texture(t, c) for c in range(3)]) for t in range(2)])
BASELINES = ["fourier", "glcm", "gldm", "gabor", "lbpv", "lbp"]
words = st.lists(st.sampled_from([*"a1.-/ ,=:#'\"\\()[]{}\né", "true", "None"])).map("".join)
scalars = st.booleans() | st.integers() | st.floats(-1e300, 1e300) | words | st.none()


@dataclass
class Powers:
    iterations: int = 1
    anything: object = None

    def __call__(self, image):
        return image.mean() ** np.arange(self.iterations)


POWERS = Method.parse(f"{__name__}:Powers")


@given(st.recursive(scalars, lambda inner: st.lists(inner, max_size=3).map(tuple), max_leaves=5))
def test_any_value_survives_its_spelling(value):
    (method,) = parse_methods(str(POWERS.with_options({"anything": value})))
    assert repr(method.options) == repr({"anything": value})


def test_decimals_and_paths_are_spelt_exactly():
    for gamma in (Decimal("0.29"), Decimal("1E-7"), Decimal("0.12345678901234567891")):
        assert Method.parse("cita").with_options({"gamma": gamma}).descriptor.gamma == gamma
    path = Path("/a b/c,d's).onnx")
    assert POWERS.with_options({"anything": path}).options == {"anything": str(path)}


@pytest.mark.parametrize("text", ["/a/b-1.onnx", "../my nets/o'neil (2).onnx", "~/3x.y", "a=b"])
def test_paths_need_no_quotes(text):
    first, second = parse_methods(f"{POWERS}(anything={text}, iterations=2),lbp")
    assert (first.options, second.title) == ({"anything": text, "iterations": 2}, "lbp")


def test_changed_options_keep_the_others_and_a_given_title():
    changes = {"nu": 3, "scales": (1,)}
    plain, titled = (Method.parse(t + "cita-cov(gamma=0.1, nu=2)") for t in ("", "mine="))
    assert str(plain.with_options(changes)) == "cita-cov(gamma=0.1, nu=3, scales=(1,))"
    assert str(titled.with_options(changes)) == f"mine={plain.with_options(changes)}"


@pytest.mark.parametrize("name", sorted(set(BUILT_IN) - {"onnx", "network", "dinov2", "+"}))
def test_a_grid_holds_the_default_and_only_valid_settings(name):
    method = Method.parse(name)
    grid = method.descriptor.grid
    built = [
        method.with_options(dict(zip(grid, values, strict=True))).descriptor
        for values in product(*grid.values())
    ]
    assert built.count(method.descriptor) == 1
    mattering = {"cita-local": {"normalise"}}
    mattering |= dict.fromkeys(
        ("cita-cov", "cita-cov-rgb", "cita-robust"), frozenset({"scales", "axial"})
    )
    assert name in BASELINES or {*mattering.get(name, ("nu", "gamma")), "iterations"} <= set(grid)


@pytest.mark.parametrize("name", BASELINES)
def test_a_baselines_options_change_its_features_and_are_recorded_only_then(name):
    method = Method.parse(name)
    assert method.parameters == {"plain": False}
    for option, values in method.descriptor.grid.items():
        changed = method.with_options({option: values[-1] if name == "lbpv" else values[0]})
        assert set(changed.parameters) == {"plain", option}
        assert not np.array_equal(features_of(changed, PICTURE), features_of(method, PICTURE))


def test_cita_plus_records_its_parts_whatever_its_options():
    assert Method.parse("cita-plus-rgb").descriptor.combined == presets.CITA_PLUS_RGB
    own, changed = (Method.parse(text).parameters for text in ("cita-plus", "cita-plus(nu=3)"))
    assert list(own) == ["parts", "shrinkage"]
    assert changed["parts"] == [{**own["parts"][0], "nu": 3}, own["parts"][1]]


@pytest.mark.parametrize(
    ("spec", "counts"),
    [
        ("cita", [9, 2]),
        ("corrosion(polarity=both, mass_every=2, gaps=1, frequency=true, velocity=true)", [3, 8]),
        ("cita-plus-rgb", [8, 17]),
        ("cita-cov-rgb(axial=true)", [0, 1, 5]),
        ("cita-robust", [2, 3]),
        (str(POWERS), [1, 3]),
    ],
)
def test_one_run_gives_what_each_count_would(spec, counts):
    method = Method.parse(spec)
    settings = [method.with_options({"iterations": count}) for count in counts]
    for alone, (found,) in zip(settings, describe_settings(settings, [PICTURE], [""]), strict=True):
        np.testing.assert_array_equal(found, features_of(alone, PICTURE))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("glcm(levels=1)", "levels must be"),
        ("gldm(distances=())", "one or more different"),
        ("lbp(radii=(1, 1))", "one or more different"),
        ("gabor(scales=1)", "scales must be"),
        ("cita-plus(iterations=4)", "from 8"),
        ("cita-cov(scales=0)", "scales must be"),
        ("cita-cov(colour=opponent)", "gray, rgb"),
        ("cita-cov(axial=maybe)", "true or false"),
        ("cita-cov(2)", "name=value"),
    ],
)
def test_bad_options(text, message):
    with pytest.raises(InputError, match=message):
        parse_methods(text)
