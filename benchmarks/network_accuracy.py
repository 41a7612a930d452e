"""What a pretrained network adds: two tables of docs/reference/accuracy.md.

Stores stay in WORK_DIR, so it resumes. Later runs reuse the features of the first.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

from databases import databases
from masks import figures_of, text
from measuring import write_table
from painted import steel, superalloy

import cita_sweep
from cita_sweep.runs.train import train
from cita_sweep.store.model import Model
from cita_sweep.store.results import open_sweep
from cita_sweep.store.schema.variables import rate_name

NETWORK = "dinov2"
WITH_MASKS = ["cita-local", NETWORK, f"cita-local+{NETWORK}"]


def on_images(images: Path, options: dict[str, Any], work: Path) -> list[str]:
    """The rates of the corrosion, the network and their join, and then the nested estimates."""
    wide, plain = (work / f"{images.name}-{name}.zarr" for name in ("auto-network", "auto"))
    cita_sweep.sweep(images, wide, method="auto-network", processes=True, **options)
    cita_sweep.sweep(images, plain, method="auto", reuse=wide, **options)
    results = open_sweep(wide)
    titles, name = results.options["setting"], rate_name("success_rate", results.metric)
    compared = titles[-1].removesuffix(f"+{NETWORK}"), NETWORK, titles[-1]
    figures = [results.figures_at((titles.index(title),)) for title in compared]
    figures += [open_sweep(plain).nested(), results.nested()]
    chosen = results.describe(results.best_cell)
    print("Each fold chose:", list(map(results.describe, results.nested_settings())))
    return [*(f"{own[name]:.1f}" for own in figures), f"`{chosen}`"]


def on_steel(data: Path, work: Path) -> list[str]:
    uhcs, store = steel(data), work / "steel.zarr"
    options = {"masks": uhcs.masks, "groups": uhcs.folds, "folds": len(set(uhcs.folds))}
    options["processes"] = True
    found = cita_sweep.benchmark(uhcs.images, store, methods=WITH_MASKS, **options)
    cells = [text(figures_of(found.confusion.sel(descriptor=m).squeeze())) for m in WITH_MASKS]
    return [*cells, ""]


def on_superalloy(data: Path, work: Path) -> list[str]:
    alloy, store, cells = superalloy(data), work / "superalloy.zarr", {}
    training, test = alloy.part(alloy.folds < 0), alloy.part(alloy.folds == 0)
    options = {"masks": training.masks, "groups": training.specimens, "processes": True}
    for method in ["auto-network", *WITH_MASKS]:
        features = {"keep_features" if method == "auto-network" else "reuse": str(store)}
        if not (out := work / f"superalloy-{method}.json").exists():
            train(training.images, str(out), method, **options, **features)
        model = Model.load(out)
        cells[method] = text(cita_sweep.evaluate(model, test.images, masks=test.masks))
        print(model.method, cells[method], flush=True)
    return [cells[method] for method in [*WITH_MASKS, "auto-network"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_DIR", help="holds the seven databases")
    parser.add_argument("work", type=Path, metavar="WORK_DIR")
    parser.add_argument("--only", metavar="TITLE", help="print one row, and write no table")
    given = parser.parse_args()
    given.work.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", cita_sweep.DataWarning)
    images, masks = [], []
    for title, (folder, options) in databases(given.data).items():
        if given.only in (None, title):
            images.append([title, *on_images(folder, options, given.work)])
            print(images[-1], flush=True)
    for title, measure in {"Steel": on_steel, "Superalloy": on_superalloy}.items():
        if given.only in (None, title):
            masks.append([title, *measure(given.data, given.work)])
            print(masks[-1], flush=True)
    if given.only is None:
        header = ["", "Corrosion", f"`{NETWORK}`", "Joined", "`auto`", "`auto-network`", "It chose"]
        write_table("network", images, header)
        header = ["", *(f"`{method}`" for method in [*WITH_MASKS, "auto-network"])]
        write_table("network-masks", masks, header)


if __name__ == "__main__":
    main()
