"""What `auto` and the default grid add to `cita-cov`: a table of docs/reference/accuracy.md."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from databases import databases
from measuring import write_table

import cita_sweep
from cita_sweep.images.demo_images import write_demo_images
from cita_sweep.store.results import SweepResults, open_sweep

NOISE_DRAWS, NOISE_CLASSES = 5, 4


def nested(results: SweepResults) -> float:
    return float(results[results.by_metric("nested_success_rate")].mean())


def on_noise(work: Path) -> str:
    rates = []
    for seed in range(NOISE_DRAWS):
        images = np.random.default_rng(seed).integers(0, 256, (200, 64, 64, 3), np.uint8)
        out, labels = work / f"noise-{seed}.zarr", np.arange(200) % NOISE_CLASSES
        cita_sweep.sweep(images, out, labels=labels, method="auto")
        rates.append(nested(open_sweep(out)))
    return f"{np.mean(rates):.1f} ({min(rates):.1f} to {max(rates):.1f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds the five databases")
    parser.add_argument("--work", type=Path, default=Path("build/tuning"), help="for the stores")
    arguments = parser.parse_args()
    write_demo_images(arguments.work / "demo")
    sets: dict[str, Any] = {"Demo tiles": (arguments.work / "demo", {})} | databases(arguments.data)

    def swept(title: str, method: str) -> SweepResults:
        images, options = sets[title]
        out = arguments.work / f"{images.name}-{method}.zarr"
        cita_sweep.sweep(images, out, method=method, processes=True, **options)
        return open_sweep(out)

    rows = []
    for title in sets:
        auto, grid = swept(title, "auto"), swept(title, "cita-cov")
        gains = (nested(own) - grid.rates[grid.default_setting] for own in (auto, grid))
        chosen = auto.describe(auto.setting_at(auto.best_cell or ()))
        name = title + ", balanced" * (auto.metric == "balanced")
        rows.append(
            [name, f"{nested(auto):.1f}", *(f"{gain:+z.1f}" for gain in gains), f"`{chosen}`"]
        )
        print(rows[-1], flush=True)
    noise = f"Pure noise, {NOISE_DRAWS} draws; chance is {100 / NOISE_CLASSES:.0f}"
    rows.append([noise, on_noise(arguments.work), "", "", ""])
    write_table(
        "tuned", rows, ["", "`auto`, nested", "Gain by `auto`", "Gain by the grid", "`auto` chose"]
    )


if __name__ == "__main__":
    main()
