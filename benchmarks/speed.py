"""The speed table of docs/performance.md, as ratios within one run. Run it on an idle machine."""

import multiprocessing
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import rivals
from measuring import (
    against,
    data_folder,
    read_gray,
    run_command,
    seconds,
    side_by_side,
    write_table,
)
from threadpoolctl import threadpool_limits

from cita_sweep import corroded_mass, open_store
from cita_sweep.automaton.rule import Rule
from cita_sweep.automaton.surface import cumulative_mass
from cita_sweep.scoring.folds import stratified_folds
from cita_sweep.scoring.moments import Rows
from cita_sweep.scoring.validation import CrossValidation

PAPER = Rule.of(1, 0.05)
GRID = list(product(range(11), range(1, 9)))  # nu, and gamma in hundredths
Table = Iterator[list[str]]


def kernel(plates: np.ndarray) -> Table:
    tiles = plates[:, :200, :200].copy()
    large = np.block([[plates[4 * row + column] for column in range(4)] for row in range(4)])[
        :2048, :2048
    ]
    np.testing.assert_array_equal(
        cumulative_mass(tiles[0], PAPER, 158), rivals.opencv_mass(tiles[0], PAPER.table, 158)
    )
    ours, opencv, big = side_by_side(
        [
            lambda: [cumulative_mass(tile, PAPER, 158) for tile in tiles],
            lambda: [rivals.opencv_mass(tile, PAPER.table, 158) for tile in tiles],
            lambda: cumulative_mass(large, PAPER, 158),
        ],
        rounds=9,
    )
    rate, big_rate = tiles.size * 158 / ours / 1e9, large.size * 158 / big / 1e9
    detail = f"{rate:.1f} against {rate * ours / opencv:.2f} × 10⁹ cell updates/s"
    yield against(
        "Kernel against OpenCV `erode`+`LUT`, 111 Brodatz tiles", opencv / ours, "≥", 10, detail
    )
    yield against(
        "Kernel at 2048×2048 against 200×200", big_rate / rate, "≥", 0.7, f"{big_rate:.1f} × 10⁹/s"
    )


def rows_of(features: np.ndarray, labels: np.ndarray) -> Rows:
    return Rows(features.__getitem__, labels, stratified_folds(labels.tolist(), 10, 0).part)


def scoring(plates: np.ndarray) -> Table:
    corners = np.random.default_rng(0).integers(0, 440, (10, 2))
    tiles = np.array([plate[y : y + 200, x : x + 200] for plate in plates for y, x in corners])
    features, labels = corroded_mass(tiles, iterations=200), np.repeat(np.arange(len(plates)), 10)
    rows = rows_of(features, labels)
    (ours,) = side_by_side([lambda: CrossValidation(rows, 10).fold_rates()], rounds=21)
    loop = seconds(lambda: [rivals.sklearn_rate(features[:, :t], labels) for t in range(1, 201)])
    measure = "Scoring 200 prefixes against a scikit-learn loop, 1,110 images"
    yield against(measure, loop / ours, "≥", 400, f"{ours:.3f} s against {loop:.0f} s")


def bare_seconds(
    images: np.ndarray, labels: np.ndarray, cells: list[tuple[int, int]]
) -> np.ndarray:
    """Kernel, scoring and nested scoring of some cells: one core, in memory, compiled."""
    totals = np.zeros(3)
    features = np.empty((len(images), 200))
    rows = rows_of(features, labels)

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


def bare_on_two_cores(images: np.ndarray, labels: np.ndarray) -> float:
    """The same work in two forked processes: what this machine gives with no overhead at all."""
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        halves = pool.map(partial(bare_seconds, images, labels), (GRID[::2], GRID[1::2]))
        return sum(map(np.sum, halves)) / 2


def whole_sweep(folder: Path, scratch: Path) -> Table:
    images = read_gray(sorted(folder.glob("*.png")))
    labels = np.arange(len(images)) // 12

    def sweep(name: str, *options: str) -> float:
        return run_command("sweep", folder, "--out", scratch / name, *options).seconds

    two = run_command("sweep", folder, "--out", scratch / "two", "--workers=2")
    kernel_time, scoring_time, nested_time = bare = bare_seconds(images, labels, GRID)
    halved = bare_on_two_cores(images, labels)
    one, plain = sweep("one", "--workers=1"), sweep("plain", "--workers=2", "--no-nested")
    detail = (
        f"{two.seconds:.0f} s; kernel {kernel_time:.0f} s, scoring {scoring_time:.0f} s, "
        f"nested {nested_time:.0f} s"
    )
    yield against(
        "USPtex sweep on 2 workers against half its bare work",
        two.seconds / (bare.sum() / 2),
        "≤",
        1.15,
        detail,
    )
    fixed = sweep("fixed", "--workers=2", "--nu=1", "--gamma=0.05,0.06", "--iterations=1")
    for part, value in (
        ("Of which the bare work, with both cores busy", halved),
        ("Of which start and finish: a sweep of one step", fixed),
    ):
        yield [part, f"{value / (bare.sum() / 2):.2f}", "", "", f"{value:.0f} s"]
    yield against("2 workers against 1", one / two.seconds, "≥", 1.8, f"{one:.0f} s on one")
    yield against(
        "With the nested estimate against without",
        two.seconds / plain,
        "≤",
        1.5,
        f"{plain:.0f} s without",
    )
    yield against(
        "Peak memory of a worker, MiB",
        two.worker_mib,
        "≤",
        2048,
        f"client {two.client_mib:.0f} MiB",
    )

    rates: list[float] = []
    script = seconds(lambda: rates.extend(rivals.users_cell(images, labels, PAPER.table, 200)))
    gap = np.abs(
        open_store(scratch / "plain").success_rate.sel(nu=1, gamma=0.05).values - rates
    ).max()
    detail = (
        f"{script:.0f} s for one cell, against 1/88 of the sweep without nesting; "
        f"rates within {gap:.1f} points"
    )
    yield against(
        "Sweep against a SciPy, scikit-learn and joblib script, per cell",
        script / (plain / 88),
        "≥",
        100,
        detail,
    )


def start_up() -> Table:
    heavy = set()
    for arguments in (["-c", "import cita_sweep"], ["-m", "cita_sweep", "--help"]):
        trace = subprocess.run(
            [sys.executable, "-X", "importtime", *arguments], capture_output=True, text=True
        )
        heavy |= {line.rpartition("|")[2].strip() for line in trace.stderr.splitlines()} & {
            "dask",
            "numba",
            "panel",
        }
    yield against(
        "Of Dask, Numba and Panel, imported by `--help` or `import`", len(heavy), "≤", 0, ""
    )


if __name__ == "__main__":
    data = data_folder(__doc__)
    brodatz = read_gray(sorted((data / "brodatz").glob("*.gif")))
    with threadpool_limits(1), tempfile.TemporaryDirectory() as temporary:
        table = [
            *kernel(brodatz),
            *scoring(brodatz),
            *whole_sweep(data / "usptex", Path(temporary)),
        ]
    write_table("speed", [*table, *start_up()])
