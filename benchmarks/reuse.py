"""What --reuse saves on USPtex when labels are mended, and when a tenth more images arrive."""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import xarray as xr
from measuring import data_folder, seconds, write_table

import cita_sweep
from cita_sweep.images.opening import find_images
from cita_sweep.images.options import ImageOptions
from cita_sweep.runs.extraction import Extraction

MENDED = 12


def swept(images: Path | None, out: Path, **options: Any) -> tuple[float, int]:
    """The seconds that a sweep takes, and the images that it extracts, over all its settings."""
    extracted, extract = [], Extraction.compute

    def counting(job: Extraction, cell: Any, pictures: Any, *rest: Any) -> Any:
        if len(pictures) > 1:  # a lone picture is the trial that decides where to work
            extracted.append(len(pictures))
        return extract(job, cell, pictures, *rest)

    with patch.object(Extraction, "compute", counting):  # the workers are threads of this process
        taken = seconds(lambda: cita_sweep.sweep(images, out, method="cita-cov", **options))
    return taken, sum(extracted)


def write_labels(path: Path, labels: dict[str, str]) -> Path:
    path.write_text("file,label\n" + "".join(f"{name},{label}\n" for name, label in labels.items()))
    return path


def rows(images: Path, scratch: Path) -> Iterator[list[str]]:
    found = find_images(images, ImageOptions()).labelling.by_name
    labels = {name: known.label for name, known in found.items()}
    names = list(labels)
    earlier = {name: labels[name] for at, name in enumerate(names) if at % 11 != 5}
    spoilt = list(earlier)[:: len(earlier) // MENDED][:MENDED]
    wrong = earlier | {name: labels[spoilt[at - 1]] for at, name in enumerate(spoilt)}
    tables = {
        name: {"labels": write_labels(scratch / f"{name}.csv", own), "skip_unlabelled": True}
        for name, own in (("wrong", wrong), ("mended", earlier), ("all", labels))
    }
    old = scratch / "old.zarr"
    swept(images, old, **tables["wrong"])  # this also compiles
    for title, source, table in (
        (f"{MENDED} labels mended", images, "mended"),
        ("The same, without the images", None, "mended"),
        (f"{len(labels) - len(earlier)} images added to {len(earlier):,}", images, "all"),
    ):
        stores = scratch / "fresh.zarr", scratch / "reused.zarr"
        fresh = swept(images, stores[0], **tables[table])
        reused = swept(source, stores[1], reuse=old, **tables[table])
        is_equal = xr.open_zarr(stores[0]).equals(xr.open_zarr(stores[1]))
        counts = (f"{count:,}" for _, count in (fresh, reused))
        times = (f"{taken:.1f}" for taken, _ in (fresh, reused))
        yield [title, *counts, *times, "yes" if is_equal else "NO"]
        for store in stores:
            shutil.rmtree(store)


def main() -> None:
    images = data_folder(__doc__) / "usptex"
    header = ["Change", "Extracted afresh", "With `--reuse`", "Afresh (s)", "With `--reuse` (s)"]
    with tempfile.TemporaryDirectory() as scratch:
        write_table("reuse", list(rows(images, Path(scratch))), [*header, "Same result"])


if __name__ == "__main__":
    main()
