import csv
import shutil

import numpy as np
import pytest
import xarray as xr
from helpers import flags, invoke, load, run, save, texture, work_left, write_classes
from scipy.ndimage import gaussian_filter
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import cita_sweep
from cita_sweep import InputError
from cita_sweep.features.conditions import parse_conditions
from cita_sweep.images.pixels import perturb
from cita_sweep.scoring.statistics.significance import corrected_p_value

pytestmark = pytest.mark.usefixtures("client")
ROTATED = [f"rotated:{angle}" for angle in range(0, 271, 45)]


@pytest.mark.parametrize(
    ("condition", "train", "test"),
    [
        ("clean", ["clean"], ["clean"]),
        ("noise:0.1", ["noise:0.1"], ["noise:0.1"]),
        ("test-noise:0.1", ["clean"], ["noise:0.1"]),
        ("rotation", ROTATED, ROTATED),
        ("rotation-paper", ROTATED, ROTATED),
        ("rotation-upright", ROTATED[:1], ROTATED[1:]),
    ],
)
def test_each_protocol_against_scikit_learn(benchmarked, condition, train, test):
    result = load(benchmarked).sel({"method": "cita"}).sel(condition=condition)
    folds = result.shuffled_fold if condition == "rotation-paper" else result.test_fold

    def rows(variants):
        features = result.features.sel(variant=variants)[..., :8]
        per_row = (
            x.broadcast_like(result.shuffled_fold).sel(variant=variants)
            for x in (result.class_index, folds)
        )
        return features.values.reshape(-1, 8), *(x.values.ravel() for x in per_row)

    (x, y, part), (test_x, test_y, test_part) = rows(train), rows(test)
    for fold in range(10):
        model = LinearDiscriminantAnalysis(tol=1e-9).fit(x[part != fold], y[part != fold])
        expected = 100 * model.score(test_x[test_part == fold], test_y[test_part == fold])
        assert result.fold_success_rate[fold] == pytest.approx(expected)


def test_the_papers_protocol_scatters_an_images_copies_and_the_rest_share_the_sweeps_folds(
    benchmarked, swept
):
    result = load(benchmarked)
    assert (result.shuffled_fold.sel(variant=ROTATED).std("variant") > 0).all()
    np.testing.assert_array_equal(result.test_fold, load(swept).test_fold)
    assert result.feature_count.values.tolist() == [8, 32]
    assert (result.extraction_seconds > 0).all()


def test_noise_depends_on_neither_chunks_nor_company(benchmarked, images):
    result = cita_sweep.benchmark(images, methods="glcm", conditions="noise:0.50", block_size=4)
    expected = load(benchmarked).features.sel({"method": ["glcm"]}).sel(variant=["noise:0.5"])
    np.testing.assert_array_equal(result.features, expected)


def test_salt_and_pepper_hits_its_share_evenly():
    noisy = perturb.salt_and_pepper(np.full((1, 300, 300, 3), 9, np.uint8), 0.1, (0,))
    assert [(noisy == value).mean() for value in (0, 255)] == pytest.approx([0.05, 0.05], abs=0.003)
    assert (noisy == noisy[..., :1]).all()


@pytest.mark.parametrize("interpolation", perturb.INTERPOLATIONS)
@pytest.mark.parametrize("shape", [(40, 40), (31, 50), (128, 128)])
def test_rotation_is_exact_at_quarter_turns_and_stays_inside(shape, interpolation):
    picture = texture(0, 0, shape)[None, ..., None]
    upright = perturb.rotate(picture, 0, interpolation)
    np.testing.assert_array_equal(
        perturb.rotate(picture, 90, interpolation), np.rot90(upright, axes=(1, 2))
    )
    assert perturb.rotate(picture, 45, interpolation).shape == upright.shape
    assert (
        (upright.shape[1] - 1) * np.sqrt(2) <= min(shape) - 1 < (upright.shape[1] + 1) * np.sqrt(2)
    )


def test_the_table_marks_the_best(benchmarked):
    result = load(benchmarked).sel(condition="clean")
    best = result.isel(method=result.success_rate.argmax("method"))
    shown = f"{best.success_rate:.1f} ± {best.fold_success_rate.std(ddof=1):.1f} *"
    assert shown in invoke("info", benchmarked).stdout


def test_methods_are_selected_as_descriptors(benchmarked):
    for result in (
        xr.open_zarr(benchmarked).set_xindex("descriptor"),
        cita_sweep.open_store(benchmarked),
    ):
        assert result.sel(descriptor="glcm").feature_count.values == 32


def test_the_new_conditions_change_the_images_as_they_say(images):
    names = ["gain:0.5", "test-gain:0.5", "test-gaussian:20", "blur:1"]
    result = cita_sweep.benchmark(
        images, methods="numpy:ravel", conditions=",".join(names), folds=2
    )
    assert result.condition.values.tolist() == names
    clean, dim, noisy, soft = (
        result.features[0].sel(variant=["clean", "gain:0.5", "gaussian:20", "blur:1"]).values
    )
    np.testing.assert_array_equal(dim, np.rint(clean / 2))
    assert (noisy - clean).std() == pytest.approx(20, abs=0.5)
    np.testing.assert_allclose(
        soft[3], gaussian_filter(clean[3].reshape(24, 24), 1).ravel(), atol=0.5
    )
    assert np.isfinite(result.predicted[0].sel(condition="test-gain:0.5", variant="gain:0.5")).all()
    assert len(parse_conditions("all")) == 16


def test_the_pairs_table_tests_each_difference(benchmarked, tmp_path):
    invoke("export", benchmarked, "--table=pairs", "--out", tmp_path / "pairs.csv")
    with open(tmp_path / "pairs.csv") as file:
        clean = next(csv.DictReader(file))
    first, second = load(benchmarked).fold_success_rate.sel(condition="clean").values.T
    assert float(clean["difference"]) == pytest.approx((first - second).mean())
    assert float(clean["p"]) == pytest.approx(corrected_p_value(first, second))


def test_repair_recomputes_one_block_of_a_benchmark(benchmarked, tmp_path, log):
    store = shutil.copytree(benchmarked, tmp_path / "b.zarr")
    (store / "features/c/1/2/0/0").write_bytes(b"")
    (store / "success_rate/c/0/3").unlink()
    invoke("verify", store, "--repair")
    assert work_left(log.text) == (1, 1)
    xr.testing.assert_equal(
        *(load(s).drop_vars("extraction_seconds") for s in (store, benchmarked))
    )


@pytest.mark.slow
def test_a_users_own_method_runs_and_an_edit_is_noticed(images, tmp_path):
    (tmp_path / "mine.py").write_text(
        "def moments(image):\n    return [image.mean(), image.std()]\n"
    )
    command = ("benchmark", images, *flags(out="b.zarr", methods="mine:moments", workers=1))
    assert "mine:moments" in run(*command, cwd=tmp_path).stdout
    assert load(tmp_path / "b.zarr").features[0, 0, 0, 0] == texture(0, 0).mean()
    (tmp_path / "mine.py").write_text(
        "def moments(image):\n    return [image.min(), image.max()]\n"
    )
    assert "options or code" in run(*command, cwd=tmp_path, code=2).stderr


def test_a_failing_method_names_the_image():
    images = [texture(0, seed, (6, 6 + (seed == 13))) for seed in range(20)]
    with pytest.raises(InputError, match=r"numpy:ravel failed on image 13.*\(42,\)"):
        cita_sweep.benchmark(images, labels=[0, 1] * 10, methods="numpy:ravel")


@pytest.mark.parametrize(
    "conditions", ["blur", "gain:-1", "test-gaussian:x", "noise:2", "noise:0,05", "rotation:45"]
)
def test_bad_conditions(images, tmp_path, conditions):
    assert (
        "condition"
        in invoke(
            "benchmark", images, *flags(out=tmp_path / "b", conditions=conditions), code=2
        ).stderr
    )


@pytest.mark.filterwarnings("ignore::cita_sweep.DataWarning")
@pytest.mark.slow
def test_reproduce_sets_ours_beside_the_published(tmp_path, monkeypatch):
    from cita_sweep.runs import reproduce

    monkeypatch.setitem(reproduce.TILING["brodatz"], "tile", 20)
    monkeypatch.setattr(reproduce, "METHODS", "cita,gldm")
    for kind, name in enumerate(("usptex", "vistex")):
        write_classes(tmp_path / name, "ab", 4)
        save(tmp_path / f"brodatz/D{kind}.gif", texture(kind, 0, (50, 50)))
    invoke(
        "reproduce", tmp_path, *flags(out=tmp_path / "study", nu="1,2", gamma="0.05", iterations=5)
    )
    with open(tmp_path / "study/comparison.csv") as file:
        rows = {(r["database"], r["condition"], r["method"]): r for r in csv.DictReader(file)}
    assert sum(bool(row["published"]) for row in rows.values()) == 2 * 14 * 2
    ours = (
        load(tmp_path / "study/vistex.zarr")
        .success_rate.sel({"method": "gldm"})
        .sel(condition="noise:0.7")
        .item()
    )
    assert float(rows["vistex", "noise:0.7", "gldm"]["difference"]) == pytest.approx(ours - 86)
    assert f"{ours:.1f} (86)" in (tmp_path / "study/table.md").read_text()
