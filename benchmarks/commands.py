"""Whole commands from start to exit, for docs/reference/speed.md. Run it on an idle machine."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measuring import (
    COMMAND,
    Contender,
    data_folder,
    figure,
    in_slices,
    run_command,
    side_by_side,
    write_table,
)

from cita_sweep.store.results import open_sweep

Table = Iterator[list[str]]

# Each with its flags and the seconds of its turn.
SWEEPS = {
    "The paper's sweep": ([], 4),
    "The same with `--search halving`": (["--search=halving"], 1.5),
    "`--method cita-cov`": (["--method=cita-cov"], 2),
    "`--method auto`": (["--method=auto"], 2),
}


def sweep_of(images: Path, store: Path) -> list[object]:
    return ["sweep", images, "--out", store, "--groups=none"]


def sweeps(usptex: Path, scratch: Path) -> Table:
    stores = [scratch / f"{number}.zarr" for number in range(len(SWEEPS))]
    bare_script = Path(__file__).resolve().with_name("bare.py")
    *times, _ = in_slices(
        [
            *(
                Contender([*COMMAND, *sweep_of(usptex, store), *flags], turn)
                for store, (flags, turn) in zip(stores, SWEEPS.values(), strict=True)
            ),
            Contender([sys.executable, bare_script, usptex, scratch / "bare.npy"], 3.2),
        ]
    )
    bare = np.load(scratch / "bare.npy").sum()
    yield ["The bare work of the paper's sweep", f"{bare:.0f}", "1.00", ""]
    for title, store, seconds in zip(SWEEPS, stores, times, strict=True):
        results = open_sweep(store)
        chosen = results.describe(results.setting_at(results.best_cell or ()))
        yield [title, f"{seconds:.0f}", f"{seconds / bare:.2f}", chosen]


def small_set(usptex: Path, scratch: Path) -> Path:
    """Return a new folder with ten images of each of four classes."""
    (small := scratch / "small").mkdir()
    for number in range(1, 5):
        for file in sorted(usptex.glob(f"c{number:03}*"))[:10]:
            shutil.copy(file, small)
    return small


def short_commands(usptex: Path, scratch: Path) -> Table:
    small, model, store = small_set(usptex, scratch), scratch / "model.json", scratch / "small.zarr"

    def sweep() -> None:
        shutil.rmtree(store, ignore_errors=True)
        run_command(*sweep_of(small, store), "--nu=1", "--gamma=0.04,0.05")

    run_command("train", small, "--out", model)
    commands = {
        "`predict` on one image": lambda: run_command("predict", model, min(small.iterdir())),
        "A sweep of 40 images, at two values of gamma": sweep,
        "The paper's sweep again, on its finished store": lambda: run_command(
            *sweep_of(usptex, scratch / "0.zarr")
        ),
    }
    for title, seconds in zip(commands, side_by_side([*commands.values()], rounds=3), strict=True):
        yield figure(title, seconds)[:2]


def main(usptex: Path, scratch: Path) -> None:
    header = "On USPtex", "Seconds", "Against the bare work", "Chosen setting"
    write_table("sweeps", list(sweeps(usptex, scratch)), header)
    write_table("commands", list(short_commands(usptex, scratch)), ("Command", "Seconds"))


if __name__ == "__main__":
    data = data_folder(__doc__)
    with tempfile.TemporaryDirectory() as temporary:
        main(data / "usptex", Path(temporary))
