"""Learning from masks on two databases of micrographs, for accuracy.md and speed.md."""

import argparse
import tempfile
import warnings
from pathlib import Path
from typing import Any

import forest
import numpy as np
from measuring import seconds, write_table
from painted import UNLABELLED, Painted, steel, strokes, superalloy

import cita_sweep
from cita_sweep.runs.train import train
from cita_sweep.scoring.maps.overlap import pixel_figures

STROKE_SHARE = 0.02


def figures_of(confusions: Any) -> dict[str, Any]:
    confusions = np.asarray(confusions)
    return pixel_figures(confusions, [""] * confusions.shape[1], [""] * len(confusions))


def text(figures: dict[str, Any], *more: str) -> str:
    return ", ".join(f"{figures[name]:.1f}" for name in ("pixel_accuracy", "mean_iou", *more))


def cross_validated(painted: Painted, method: str | None, groups: Any, work: Path) -> dict:
    """With no method, the default sweep chooses inside each training set."""
    options = {"masks": painted.masks, "groups": groups, "folds": len(set(groups))}
    with tempfile.TemporaryDirectory(dir=work) as folder:
        if method is None:
            found = cita_sweep.sweep(painted.images, f"{folder}/s.zarr", **options)
        else:
            found = cita_sweep.benchmark(
                painted.images, f"{folder}/b.zarr", methods=[method], **options
            )
        return figures_of(found.confusion.squeeze())


def trained(painted: Painted, method: str | None, work: Path, **options: Any) -> Any:
    options |= {"masks": painted.masks, "groups": painted.specimens}
    with tempfile.TemporaryDirectory(dir=work) as folder:
        if method is None:
            options["from_sweep"] = f"{folder}/s.zarr"
            cita_sweep.sweep(
                painted.images, f"{folder}/s.zarr", masks=painted.masks, groups=painted.specimens
            )
        return train(painted.images, f"{folder}/model.json", method, **options)


def compare(data: Path, work: Path) -> None:
    uhcs, alloy = steel(data), superalloy(data)
    training, test = alloy.part(alloy.folds < 0), alloy.part(alloy.folds == 0)
    methods = {
        "`cita-local`": "cita-local",
        "`cita-local`, swept": None,
        "`cita-local(iterations=0)`: no corrosion": "cita-local(iterations=0)",
    }
    rows = []
    for title, method in methods.items():
        by_folds, by_specimen = (
            cross_validated(uhcs, method, groups, work) for groups in (uhcs.folds, uhcs.specimens)
        )
        tested = cita_sweep.evaluate(trained(training, method, work), test.images, masks=test.masks)
        rows.append([title, text(by_folds), text(by_specimen), text(tested, "share_error")])
        print(rows[-1], max(c["largest_share_error"] for c in tested["classes"]), flush=True)
    by_specimen_set = uhcs._replace(folds=np.unique(uhcs.specimens, return_inverse=True)[1])
    best = [forest.best_figures(painted) for painted in (uhcs, by_specimen_set, alloy)]
    print([found[1:] for found in best])
    cells = text(best[0][0]), text(best[1][0]), text(best[2][0], "share_error")
    rows.append(["scikit-image's features and a random forest", *cells])
    header = ("", "Steel, published folds", "Steel, by specimen", "Superalloy, test set")
    write_table("masks", rows, header)


def from_strokes(data: Path, work: Path) -> None:
    """Trained on the strokes of the other folds' images, and scored on whole masks."""
    uhcs, rows = steel(data), []
    for title, by_area in (("at random places", True), ("in each class in turn", False)):
        masks = [strokes(mask, STROKE_SHARE, by_area, at) for at, mask in enumerate(uhcs.masks)]
        confusions = []
        for fold in np.unique(uhcs.folds):
            others = uhcs._replace(masks=masks).part(uhcs.folds != fold)
            model = trained(others, "cita-local", work, ignore=UNLABELLED, folds=3)
            test, store = uhcs.part(uhcs.folds == fold), work / f"{by_area}-{fold}.zarr"
            cita_sweep.evaluate(model, test.images, masks=test.masks, out=store)
            confusions.extend(cita_sweep.open_store(store).confusion.values)
        rows.append([f"Strokes start {title}", text(figures_of(confusions), "share_error")])
    write_table("strokes", rows, ("", "Steel, published folds"))


def times(data: Path, work: Path) -> None:
    """Training on the superalloy's ten images, and mapping them."""
    alloy, rows = superalloy(data), []
    painted = alloy.part(alloy.folds < 0)
    models: list[Any] = []
    training = seconds(lambda: models.append(trained(painted, "cita-local", work)))
    mapping = seconds(lambda: cita_sweep.map_image(models[0], painted.images))
    rows.append(["`cita-local`", training, mapping])
    for title, setting in {
        "Forest of 100 trees, at its most accurate": forest.Setting(True, 32),
        "Forest of 20 trees, sigmas up to 16": forest.Setting(True, 16, 20, 50_000),
    }.items():
        fits: list[Any] = []
        training = seconds(
            lambda s=setting, to=fits: to.append(
                forest.fitted(forest.sample_of(painted, s), s.trees)
            )
        )
        mapping = seconds(
            lambda s=setting, of=fits: [forest.probabilities(of[0], i, s) for i in painted.images]
        )
        rows.append([title, training, mapping])
    megapixels = sum(image.size for image in painted.images) / 1e6
    cells = [[title, f"{fit:.0f}", f"{apply / megapixels:.2g}"] for title, fit, apply in rows]
    write_table("mask-times", cells, ("", "Training, s", "Mapping, s a megapixel"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds steel, steel.csv and superalloy")
    parser.add_argument("--only", choices=("scores", "strokes", "times"))
    given = parser.parse_args()
    warnings.simplefilter("ignore", cita_sweep.DataWarning)
    with tempfile.TemporaryDirectory() as scratch:
        if given.only in (None, "scores"):
            compare(given.data, Path(scratch))
        if given.only in (None, "strokes"):
            from_strokes(given.data, Path(scratch))
        if given.only in (None, "times"):
            times(given.data, Path(scratch))
