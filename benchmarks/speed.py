"""The kernel and the scoring beside their peers, for speed.md. Run it on an idle machine."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rivals
from bare import by_prefix
from measuring import (
    COMMAND,
    Contender,
    data_folder,
    figure,
    in_slices,
    read_gray,
    seconds,
    side_by_side,
    write_table,
)
from threadpoolctl import threadpool_limits

from cita_sweep import corroded_mass, open_store
from cita_sweep.automaton.rule import Rule
from cita_sweep.automaton.surface import cumulative_mass
from cita_sweep.scoring.classifiers.lda.classifier import Lda

PAPER = Rule.of(1, 0.05)
COUNTS = range(5, 200, 10)  # the rivals score these, and their time is scaled to all 200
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
    detail = f"{rate:.1f} against {rate * ours / opencv:.2f} × 10⁹ pixel updates/s"
    yield figure("Kernel against OpenCV `erode`+`LUT`, 111 Brodatz tiles", opencv / ours, detail)
    yield figure("Kernel at 2048×2048 against 200×200", big_rate / rate, f"{big_rate:.1f} × 10⁹/s")


def scoring(plates: np.ndarray) -> Table:
    corners = np.random.default_rng(0).integers(0, 440, (10, 2))
    tiles = np.array([plate[y : y + 200, x : x + 200] for plate in plates for y, x in corners])
    features, labels = corroded_mass(tiles, iterations=200), np.repeat(np.arange(len(plates)), 10)
    validation = by_prefix(features, labels)
    (ours,) = side_by_side([lambda: Lda().cross_validate(validation).compute()], rounds=21)
    loop = seconds(lambda: [rivals.sklearn_rate(features[:, :t], labels) for t in COUNTS])
    loop *= COUNTS.step
    measure = "Scoring 200 counts of iterations against a scikit-learn loop, 1,110 images"
    yield figure(measure, loop / ours, f"{ours:.3f} s against {loop:.0f} s")


def whole_sweep(folder: Path, scratch: Path) -> Table:
    def sweep(workers: int, turn: float) -> Contender:
        options = ("--out", scratch / str(workers), f"--workers={workers}")
        return Contender([*COMMAND, "sweep", folder, "--groups=none", *options], turn)

    two, one = in_slices([sweep(2, 2), sweep(1, 3)])
    yield figure("USPtex sweep: 2 workers against 1", one / two)

    images = read_gray(sorted(folder.glob("*.png")))
    labels, start = np.arange(len(images)) // 12, time.perf_counter()
    features = rivals.users_features(images, PAPER.table, 200)
    script, rates = time.perf_counter() - start, []
    script += COUNTS.step * seconds(
        lambda: rates.extend(rivals.users_rates(features, labels, COUNTS))
    )
    ours = open_store(scratch / "2").success_rate.sel(nu=1, gamma=0.05, iteration=list(COUNTS))
    yield figure(
        "Sweep against a SciPy, scikit-learn and joblib script, for each setting",
        script / (two / 88),
        f"rates within {np.abs(ours.values - rates).max():.1f} points",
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
    write_table("speed", table)
