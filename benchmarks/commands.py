"""Whole commands from start to exit, here and at the baseline commit. Run it on an idle machine."""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from measuring import (
    BASELINE,
    COMMAND,
    Contender,
    both_versions,
    data_folder,
    figure,
    in_slices,
    run_command,
    side_by_side,
    write_table,
)

from cita_sweep import open_store

Table = Iterator[list[str]]


def compared(title: str, before: float, now: float) -> list[str]:
    return [title, f"{before:.3g}", f"{now:.3g}", f"{before / now:.2f}"]


def in_turns(title: str, run: Callable[[Path], object], trees: list[Path]) -> list[str]:
    return compared(title, *side_by_side([partial(run, tree) for tree in trees], rounds=3))


def same_folds(tree: Path) -> list[str]:
    """The baseline looks for no related images; relatives_speed.py times that search."""
    return [] if tree.name == BASELINE else ["--groups=none"]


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
        grid = "--nu=1", "--gamma=0.04,0.05"
        run_command("sweep", small, "--out", store(tree), *grid, *same_folds(tree), tree=tree)

    for tree in trees:
        run_command("train", small, "--out", model(tree), tree=tree)
    yield in_turns(
        "`predict` on one image, with the default model",
        lambda tree: run_command("predict", model(tree), files[0], tree=tree),
        trees,
    )
    yield in_turns("A sweep of 40 images on two cells", sweep, trees)
    require_same_numbers([store(tree) for tree in trees])


def main(usptex: Path, scratch: Path) -> None:
    trees = both_versions(scratch)

    def arguments(tree: Path) -> list[object]:
        return [
            "sweep",
            usptex,
            "--out",
            scratch / f"{tree.name}.zarr",
            "--workers=2",
            *same_folds(tree),
        ]

    def sweep(tree: Path) -> None:
        run_command(*arguments(tree), tree=tree)

    bare_script = Path(__file__).resolve().with_name("bare.py")
    before, now, _ = in_slices(
        [
            Contender([*COMMAND, *arguments(trees[0])], 4, trees[0]),
            Contender([*COMMAND, *arguments(trees[1])], 2, trees[1]),
            Contender([sys.executable, bare_script, usptex, scratch / "bare.npy"], 1.8),
        ]
    )
    kernel, scoring, nested = bare = np.load(scratch / "bare.npy")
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
