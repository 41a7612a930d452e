"""The time and memory of a map, by the image's area. Writes the table in docs/models.md."""

import tempfile
from pathlib import Path

import numpy as np
from measuring import data_folder, figure, read_gray, run_command, write_table
from PIL import Image

from cita_sweep import CitaClassifier

SIDES = (2048, 4096, 8192)
TILE, STRIDE = 32, 16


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
    five_classes = np.reshape(sorted(data_folder(__doc__).glob("vistex/*.png")), (54, 16))[::11]
    with tempfile.TemporaryDirectory() as folder:
        write_table("map-speed", map_seconds(Path(folder), five_classes))
