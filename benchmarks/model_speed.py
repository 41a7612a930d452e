"""How long a prediction and a map take. Writes the table in docs/models.md.

Give --against a checkout of an earlier release to time its `predict` side by side.
"""

import argparse
import os
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from measuring import COMMAND, figure, read_gray, run_command, side_by_side, write_table
from PIL import Image

from cita_sweep import CitaClassifier

SIDES = (2048, 4096, 8192)
TILE = STRIDE = 32


def predict_seconds(work: Path, files: np.ndarray, earlier: Path | None) -> list[list[str]]:
    """Each release with the model that its own `train` makes by default."""
    for file in files.flat:
        (work / "images").mkdir(exist_ok=True)
        (work / "images" / file.name).symlink_to(file)
    runs = []
    for index, checkout in enumerate(filter(None, (Path(__file__).parent.parent, earlier))):
        settings = {"cwd": work, "env": os.environ | {"PYTHONPATH": str(checkout.resolve())}}
        run = partial(subprocess.run, check=True, capture_output=True, **settings)
        run([*COMMAND, "train", "images", "--out", f"{index}.json"])
        runs.append(partial(run, [*COMMAND, "predict", f"{index}.json", files[0, 0]]))
    now, *before = side_by_side(runs, 5)
    compared = "".join(f"; {then / now:.1f} times as fast as release 0.1.0" for then in before)
    return [figure("`predict` on one 128×128 image, s", now, f"start to exit{compared}")]


def map_seconds(work: Path, files: np.ndarray) -> list[list[str]]:
    labels = np.repeat(range(len(files)), files.shape[1])
    CitaClassifier(tile=TILE).fit(list(files.flat), labels).save(work / "tiled.json")
    tiles, rng, rows = read_gray(files.flat), np.random.default_rng(0), []
    for side in SIDES:
        chosen = tiles[rng.integers(len(tiles), size=(side // 128,) * 2)]
        Image.fromarray(chosen.swapaxes(1, 2).reshape(side, side)).save(work / "image.png")
        options = f"--out={work}/{side}.zarr", f"--stride={STRIDE}", "--workers=2"
        run = run_command("map", work / "tiled.json", work / "image.png", *options)
        detail = (
            f"{(side // STRIDE) ** 2:,} windows of {TILE}, stride {STRIDE}; at most "
            f"{run.worker_mib:,.0f} MiB a worker and {run.client_mib:,.0f} MiB in the client"
        )
        rows.append(figure(f"`map` of {side}×{side}, s", run.seconds, detail))
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds the folder vistex")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    arguments = parser.parse_args()
    five_classes = np.reshape(sorted(arguments.data.resolve().glob("vistex/*.png")), (54, 16))[::11]
    with tempfile.TemporaryDirectory() as folder:
        rows = predict_seconds(Path(folder), five_classes, arguments.against)
        write_table("model-speed", rows + map_seconds(Path(folder), five_classes))
