"""The five databases that accuracy is measured on, and how each is split and scored."""

from pathlib import Path
from typing import Any


def databases(data: Path) -> dict[str, tuple[Path, dict[str, Any]]]:
    """For each title, the images and the options of `sweep` or `benchmark`."""
    return {
        "USPtex": (data / "usptex", {}),
        "VisTex": (data / "vistex", {}),
        "Brodatz": (data / "brodatz", {"tile": 200, "folds": 9}),
        "Leaves": (data / "leaves", {"labels": data / "leaves.csv", "groups": "leaf"}),
        "Magnetic tile": (
            data / "magnetic-tile",
            {
                "labels": data / "magnetic-tile.csv",
                "skip_unlabelled": True,
                "groups": "specimen",
                "priors": "equal",
                "metric": "balanced",
            },
        ),
    }
