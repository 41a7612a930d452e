"""The time and memory of `dinov2`, on two cores. Writes a table of docs/reference/speed.md."""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from map_speed import SIDE, memory, mosaic
from measuring import (
    COMMAND,
    ROOT,
    Contender,
    data_folder,
    figure,
    in_slices,
    run_command,
    write_table,
)
from painted import steel
from PIL import Image

import cita_sweep
from cita_sweep.runs.train import train

FEW, MANY = 120, 1560  # images of USPtex, which has twelve in a class
TURN = 2  # seconds


def extraction_seconds(data: Path, work: Path, count: int) -> list[float]:
    """The seconds of our command and of the plain script, whose features must agree."""
    (images := work / f"{count}").mkdir()
    for file in sorted((data / "usptex").glob("*.png"))[:count]:
        shutil.copy(file, images)
    store, array = work / f"{count}.zarr", work / f"{count}.npy"
    ours = [*COMMAND, "benchmark", images, "--methods=dinov2", f"--out={store}", "--workers=2"]
    ours += ["--groups=none", "--folds=2"]
    plain = [sys.executable, ROOT / "benchmarks/plain_network.py", images, array]
    times = in_slices([Contender(ours, TURN), Contender(plain, TURN)])
    features = cita_sweep.open_store(store).features.squeeze()
    np.testing.assert_allclose(features, np.load(array), atol=1e-3)
    return times


def extraction(data: Path, work: Path) -> list[list[str]]:
    few, many = (np.array(extraction_seconds(data, work, count)) for count in (FEW, MANY))
    each = 1000 * (many - few) / (MANY - FEW)
    return [
        figure(
            "Speed of extraction, against the plain script",
            each[1] / each[0],
            f"{each[0]:.1f} against {each[1]:.1f} ms for each further image",
        ),
        figure(
            f"Speed of a whole `benchmark` of {MANY:,} images, against it",
            many[1] / many[0],
            f"{many[0]:.0f} against {many[1]:.0f} s, with starting and scoring",
        ),
    ]


def mapping(data: Path, work: Path) -> list[list[str]]:
    painted, image, rows = steel(data), work / "image.png", []
    Image.fromarray(mosaic(painted, SIDE)).save(image)
    for method in ("cita-local", "cita-local+dinov2"):
        model = work / f"{method}.json"
        train(painted.images[:2], str(model), method, masks=painted.masks[:2], sample_size=5000)
        run = run_command("map", model, image, f"--out={work}/{method}.zarr", "--workers=2")
        rows.append(figure(f"A map of 4096² by `{method}`, s", run.seconds, memory(run)))
    return rows


if __name__ == "__main__":
    data, rows = data_folder(__doc__), []
    with tempfile.TemporaryDirectory() as folder:
        for measure in (extraction, mapping):
            rows += measure(data, Path(folder))
            print(rows, flush=True)
    write_table("network-speed", rows)
