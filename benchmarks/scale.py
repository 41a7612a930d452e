"""The scale table of docs/performance.md: ten times USPtex, one huge image, the cost of a task."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measuring import against, data_folder, read_gray, run_command, seconds, write_table
from PIL import Image

from cita_sweep import open_store, sweep
from cita_sweep.automaton.rule import Rule
from cita_sweep.automaton.surface import Surface

Table = Iterator[list[str]]


def ten_times(usptex: Path, scratch: Path) -> Table:
    """Ten distinct copies of each image, shifted with wrap-around, in the same 191 classes."""
    (scratch / "ten").mkdir()
    for file in sorted(usptex.glob("*.png")):
        pixels = np.asarray(Image.open(file))
        for copy in range(10):
            shifted = Image.fromarray(np.roll(pixels, 11 * copy, (0, 1)))
            shifted.save(scratch / f"ten/{file.stem}{copy}.png", compress_level=1)
    small, large = (
        run_command("sweep", images, "--out", scratch / f"{images.name}.zarr", "--workers=2")
        for images in (usptex, scratch / "ten")
    )
    times = f"{large.seconds:.0f} s against {small.seconds:.0f} s"
    yield against("Ten times USPtex: time", large.seconds / small.seconds, "≤", 11, times)
    memory = (
        f"{large.worker_mib:.0f} against {small.worker_mib:.0f} MiB; "
        f"client {large.client_mib:.0f} against {small.client_mib:.0f} MiB"
    )
    yield against(
        "Ten times USPtex: memory of a worker",
        large.worker_mib / small.worker_mib,
        "≤",
        1.5,
        memory,
    )
    store = scratch / "ten.zarr"
    on_disk = sum(file.stat().st_size for file in store.glob("corroded_mass/c/*/*/*/*"))
    ratio = open_store(store).corroded_mass.nbytes / on_disk
    yield [
        "Compression of its features",
        f"{ratio:.1f}",
        "",
        "",
        f"{on_disk / 2**20:.0f} MiB on disk",
    ]


def huge_image(brodatz: Path) -> Table:
    plates = read_gray(sorted(brodatz.glob("*.gif")))
    image = np.block(
        [[plates[(13 * row + column) % len(plates)] for column in range(13)] for row in range(13)]
    )
    blocked, whole = (Surface(image[:8192, :8192], Rule.of(1, 0.05), 158) for _ in range(2))
    masses: list[np.ndarray] = []
    fast = seconds(lambda: masses.append(blocked.advance(158)))
    masses.append(whole.advance_whole(158))
    differing = np.count_nonzero(masses[0] != masses[1]) + np.count_nonzero(
        blocked.depth != whole.depth
    )
    yield against(
        "8192×8192 in blocks: values that differ from unblocked",
        differing,
        "≤",
        0,
        f"158 steps in {fast:.1f} s",
    )


def task_cost(scratch: Path) -> Table:
    """CPU time of the client's process, which holds the scheduler, over tasks that do nothing."""
    images = np.random.default_rng(0).integers(0, 256, (100, 2, 2), np.uint8)

    def cpu_seconds(cells: int) -> float:
        start = time.process_time()
        options = {"block_size": 1, "workers": 2, "processes": True, "nested": False}
        sweep(
            images, scratch / f"{cells}.zarr", range(cells), 0.05, 1, labels=[0, 1] * 50, **options
        )
        return time.process_time() - start

    _, few, many = map(cpu_seconds, (1, 2, 42))
    yield [
        "Client and scheduler CPU for a task, ms",
        f"{1000 * (many - few) / (40 * 101):.1f}",
        "",
        "",
        "4,040 trivial tasks",
    ]


if __name__ == "__main__":
    data = data_folder(__doc__)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        write_table(
            "scale",
            [
                *task_cost(folder),
                *huge_image(data / "brodatz"),
                *ten_times(data / "usptex", folder),
            ],
        )
