"""Time the commands of commands.py beside a released commit's. Run it on an idle machine."""

import argparse
import shutil
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from commands import SWEEPS, small_set, sweep_of
from measuring import COMMAND, ROOT, Contender, in_slices, released, run_command, side_by_side


def times(usptex: Path, trees: list[Path], scratch: Path) -> Iterator[tuple[str, list[float]]]:
    """Yield each command's title, and its seconds in each tree."""
    stores = {tree: scratch / f"{at}.zarr" for at, tree in enumerate(trees)}
    for title, (flags, turn) in reversed(SWEEPS.items()):  # the paper's comes last, and is kept
        for store in stores.values():
            shutil.rmtree(store, ignore_errors=True)
        commands = {tree: [*COMMAND, *sweep_of(usptex, stores[tree]), *flags] for tree in trees}
        yield title, in_slices([Contender(commands[tree], turn, tree) for tree in trees])

    small, model = small_set(usptex, scratch), scratch / "model.json"
    run_command("train", small, "--out", model, tree=trees[0])

    def predict(tree: Path) -> None:
        run_command("predict", model, min(small.iterdir()), tree=tree)

    def small_sweep(tree: Path) -> None:
        shutil.rmtree(store := scratch / "small.zarr", ignore_errors=True)
        run_command(*sweep_of(small, store), "--nu=1", "--gamma=0.04,0.05", tree=tree)

    def finished_sweep(tree: Path) -> None:
        run_command(*sweep_of(usptex, stores[tree]), tree=tree)

    for title, command in (
        ("`predict` on one image", predict),
        ("A sweep of 40 images", small_sweep),
        ("The paper's sweep again, on its finished store", finished_sweep),
    ):
        yield title, side_by_side([partial(command, tree) for tree in trees], rounds=7)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds a folder for each database")
    parser.add_argument("commit")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        trees = [released(Path(temporary), given.commit), ROOT]
        for title, (old, new) in times(given.data.resolve() / "usptex", trees, Path(temporary)):
            print(f"{title}: {new:.2f} s against {old:.2f} s, {new / old:.2f} times", flush=True)
