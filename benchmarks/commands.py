"""Whole commands from start to exit, here and at the baseline commit. Run it on an idle machine."""

import multiprocessing
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr
from measuring import (
    BASELINE,
    both_versions,
    data_folder,
    figure,
    read_gray,
    run_command,
    side_by_side,
    write_table,
)
from threadpoolctl import threadpool_limits

from cita_sweep import corroded_mass, open_store
from cita_sweep.scoring.folds import stratified_folds
from cita_sweep.scoring.moments import Rows
from cita_sweep.scoring.validation import CrossValidation

GRID = list(product(range(11), range(1, 9)))  # nu, and gamma in hundredths
Table = Iterator[list[str]]


def compared(title: str, before: float, now: float) -> list[str]:
    return [title, f"{before:.3g}", f"{now:.3g}", f"{before / now:.2f}"]


def in_turns(title: str, run: Callable[[Path], object], trees: list[Path]) -> list[str]:
    return compared(title, *side_by_side([partial(run, tree) for tree in trees], rounds=3))


def require_same_numbers(stores: list[Path]) -> None:
    before, now = (open_store(store) for store in stores)
    for name in ("corroded_mass", "fold_success_rate", "inner_success_rate", "nested_success_rate"):
        xr.testing.assert_equal(before[name].variable, now[name].variable)


def small_work(usptex: Path, scratch: Path, trees: list[Path]) -> Table:
    files = [file for number in range(1, 5) for file in sorted(usptex.glob(f"c{number:03}*"))[:10]]
    (small := scratch / "small").mkdir()
    for file in files:
        shutil.copy(file, small)

    def model(tree: Path) -> Path:
        return scratch / f"{tree.name}.json"

    def store(tree: Path) -> Path:
        return scratch / f"{tree.name}-small.zarr"

    def sweep(tree: Path) -> None:
        shutil.rmtree(store(tree), ignore_errors=True)
        run_command("sweep", small, "--out", store(tree), "--nu=1", "--gamma=0.04,0.05", tree=tree)

    for tree in trees:
        run_command("train", small, "--out", model(tree), tree=tree)
    yield in_turns(
        "`predict` on one image, with the default model",
        lambda tree: run_command("predict", model(tree), files[0], tree=tree),
        trees,
    )
    yield in_turns("A sweep of 40 images on two cells", sweep, trees)
    require_same_numbers([store(tree) for tree in trees])


def bare_seconds(images: np.ndarray, cells: list[tuple[int, int]]) -> np.ndarray:
    """Kernel, scoring and nested scoring of some cells: in memory, with no files and no Dask."""
    totals, labels = np.zeros(3), np.arange(len(images)) // 12
    features = np.empty((len(images), 200))
    rows = Rows(features.__getitem__, labels, stratified_folds(labels.tolist(), 10, 0).part)
    for nu, hundredths in cells:
        marks = [time.perf_counter()]
        features[:] = corroded_mass(images, nu, hundredths / 100, 200)
        marks.append(time.perf_counter())
        validation = CrossValidation(rows, 10)
        validation.fold_rates()
        marks.append(time.perf_counter())
        validation.inner_rates()
        totals += np.diff([*marks, time.perf_counter()])
    return totals


def bare_on_two_cores(usptex: Path) -> np.ndarray:
    images = read_gray(sorted(usptex.glob("*.png")))
    with threadpool_limits(1):
        bare_seconds(images[:24], GRID[:1])  # compiles, for the forks too
        with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
            return sum(pool.map(partial(bare_seconds, images), (GRID[::2], GRID[1::2]))) / 2


def main(usptex: Path, scratch: Path) -> None:
    trees = both_versions(scratch)

    def sweep(tree: Path) -> float:
        store = scratch / f"{tree.name}.zarr"
        return run_command("sweep", usptex, "--out", store, "--workers=2", tree=tree).seconds

    kernel, scoring, nested = bare = bare_on_two_cores(usptex)
    now, before = map(sweep, reversed(trees))
    require_same_numbers([scratch / f"{tree.name}.zarr" for tree in trees])
    rows = [
        *small_work(usptex, scratch, trees),
        compared("The paper's USPtex sweep, nested, on two workers", before, now),
        in_turns("The same command on its finished store", sweep, trees),
    ]
    write_table("commands", rows, ("Command", f"`{BASELINE}`, s", "Now, s", "Times as fast"))
    parts = f"kernel {kernel:.1f}, scoring {scoring:.1f}, nested {nested:.1f}"
    write_table(
        "bare",
        [
            figure("Its bare work on two cores, s", bare.sum(), parts),
            figure("The sweep against its bare work", now / bare.sum(), "start to exit"),
        ],
    )


if __name__ == "__main__":
    data = data_folder(__doc__)
    with tempfile.TemporaryDirectory() as temporary:
        main(data / "usptex", Path(temporary))
