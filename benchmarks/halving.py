"""Halving, and the default sweep of cita-cov, against the paper's sweep of USPtex."""

import tempfile
from pathlib import Path

from measuring import data_folder, run_command, write_table

from cita_sweep.store.results import open_sweep

SWEEPS = {
    "The paper's grid": [],
    "The same with `--search halving`": ["--search=halving"],
    "`--method cita-cov`": ["--method=cita-cov"],
}


def main() -> None:
    images, rows, times = data_folder(__doc__) / "usptex", [], []
    with tempfile.TemporaryDirectory() as folder:
        for number, (title, options) in enumerate(SWEEPS.items()):
            out = Path(folder, f"{number}.zarr")
            times.append(run_command("sweep", images, "--out", out, *options).seconds)
            results = open_sweep(out)
            setting = results.setting_at(results.best_cell or ())
            peak = f"{results.rates[setting]:.1f} at {results.describe(setting)}"
            rows.append([title, f"{times[-1]:.0f}", f"{times[-1] / times[0]:.2f}", peak])
    write_table("halving", rows, ["Sweep", "Seconds", "Against the first", "Peak"])


if __name__ == "__main__":
    main()
