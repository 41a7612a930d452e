"""`sweep` and `benchmark` are the runs for Python, with every option spelt out."""

import logging
import os
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from cita_sweep.descriptors.registry import DEFAULT_METHODS
from cita_sweep.errors import warn
from cita_sweep.options import BenchmarkRequest, RunRequest, SweepRequest

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client
    from numpy.typing import ArrayLike

Location = str | os.PathLike[str]
Numbers = str | float | Iterable[float]


def sweep(
    images: "Location | ArrayLike | Sequence[Any] | None" = None,
    out: Location | None = None,
    nu: Numbers | None = None,
    gamma: Numbers | None = None,
    iterations: Numbers | None = None,
    client: "Client | None" = None,
    *,
    method: str | Sequence[str] | None = None,
    grid: Mapping[str, Any] | Sequence[str] | None = None,
    search: Literal["grid", "halving"] = "grid",
    reuse: Location | Sequence[Location] | None = None,
    nested: bool = True,
    engine: Literal["numba", "numpy"] = "numba",
    polarity: Literal["normal", "inverted", "both"] = "normal",
    colour: Literal["gray", "rgb", "opponent"] = "gray",
    neighbourhood: Literal["moore", "von-neumann"] = "moore",
    boundary: Literal["reflect", "periodic"] = "reflect",
    folds: int | None = None,
    split: Literal["folds", "given"] | None = None,
    groups: str | Sequence[Any] | None = None,
    seed: int | None = None,
    shrinkage: float | Literal["auto"] | None = None,
    priors: Literal["observed", "equal"] | None = None,
    metric: Literal["plain", "balanced"] | None = None,
    labels: "Location | ArrayLike | None" = None,
    masks: "Location | ArrayLike | Sequence[Any] | None" = None,
    ignore: int | str | Sequence[int | str] | None = None,
    class_names: str | Mapping[Any, str] | None = None,
    sample_size: int | None = None,
    label_column: str | None = None,
    file_column: str | None = None,
    labels_encoding: str | None = None,
    name_pattern: str | None = None,
    outex_problem: str | None = None,
    include: str | Sequence[str] | None = None,
    exclude: str | Sequence[str] | None = None,
    skip_unreadable: bool = False,
    skip_unlabelled: bool = False,
    value_range: str | tuple[float, float] | None = None,
    channel: str | int | None = None,
    frames: Literal["refuse", "first", "stack"] = "refuse",
    transparency: Literal["refuse", "ignore"] = "refuse",
    crop: str | int | Sequence[int] | None = None,
    tile: int | None = None,
    tiles_per_image: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: Literal["slurm", "pbs", "sge", "lsf"] | None = None,
    processes: bool = False,
    block_size: int | None = None,
    dry_run: bool = False,
) -> "xr.Dataset":
    """Compute and score every setting of a grid, resuming `out` if it exists.

    Parameters
    ----------
    images
        A folder, archive, URL or ingested data set; or, with `labels`, a NumPy or Dask array
        `(n, h, w[, 3])` or a list of arrays, paths or PIL images. With none, the store `reuse`
        is scored again, and gives the defaults.
    out
        The store. Without one the result is held in memory, and cannot be resumed.
    nu, gamma, iterations
        A value, a sequence, or text such as `"0:10"`. The paper's sweep has `"0:10"`,
        `"0.01:0.08:0.01"` and every count up to 200. With `method` they are part of `grid`.
    client
        A Dask client. By default the current one, or else threads in this process.
    method, grid
        A method such as `"cita-cov"`, and its options' values; by default its own grid.
        Several methods are swept together, and `"auto"` is a short list that suits the images.
        `"auto-network"` adds a pretrained network to it. With no method, this is the paper's sweep.
    search
        `"halving"` tries all settings on a few images, and only the best on all.
    reuse
        A sweep or benchmark, or several, to take the features of unchanged pixels from.
    nested
        Whether to estimate the rate of the whole tuning on images that it did not see.
    engine, polarity, colour, neighbourhood, boundary
        The kernel and the variants of the paper's sweep.
    folds, split, groups, seed
        Cross-validation. By default, or with `groups="auto"`, related images are found and kept
        in one fold. Otherwise `groups` is `"none"`, `"file"`, `"folder"`, a column of the labels,
        or a value for each image. The seed is 0 by default.
    shrinkage, priors, metric
        Of LDA, and the rate that chooses. By default the method's own, observed and plain.
    labels, label_column, file_column, labels_encoding, name_pattern, outex_problem
        Where the classes come from, if not from folders. For arrays, a label for each image.
    masks, ignore, class_names, sample_size
        Learn from painted pixels instead: a folder of masks, or one mask for each image; the
        values that are no class; a name for each value; and how many pixels to train on.
    include, exclude, skip_unreadable, skip_unlabelled
        Which files are used.
    value_range, channel, frames, transparency, crop, tile, tiles_per_image
        How files become 8-bit pictures. `value_range` is the command's `--range`.
    workers, scheduler, cluster, processes, block_size
        Where the work is done. Worker `processes` need an `if __name__ == "__main__"` guard.
    dry_run
        Log what the run would take, and return an empty Dataset.

    Examples
    --------
    >>> tuned = sweep("images", method="cita-cov", grid={"nu": [1, 4]})  # doctest: +SKIP
    >>> float(tuned.nested_success_rate.mean())  # doctest: +SKIP
    """
    request = SweepRequest(**locals())
    from cita_sweep.runs.start import run_sweep

    return _dataset(run_sweep, request)


def benchmark(
    images: "Location | ArrayLike | Sequence[Any] | None" = None,
    out: Location | None = None,
    client: "Client | None" = None,
    *,
    methods: str | Sequence[str] = DEFAULT_METHODS,
    conditions: str | Sequence[str] | None = None,
    from_sweep: Location | Sequence[Location] | None = None,
    trust: str | None = None,
    reuse: Location | Sequence[Location] | None = None,
    interpolation: Literal["nearest", "bilinear", "bicubic"] | None = None,
    folds: int | None = None,
    split: Literal["folds", "given"] | None = None,
    groups: str | Sequence[Any] | None = None,
    seed: int | None = None,
    shrinkage: float | Literal["auto"] | None = None,
    priors: Literal["observed", "equal"] | None = None,
    metric: Literal["plain", "balanced"] | None = None,
    labels: "Location | ArrayLike | None" = None,
    masks: "Location | ArrayLike | Sequence[Any] | None" = None,
    ignore: int | str | Sequence[int | str] | None = None,
    class_names: str | Mapping[Any, str] | None = None,
    sample_size: int | None = None,
    label_column: str | None = None,
    file_column: str | None = None,
    labels_encoding: str | None = None,
    name_pattern: str | None = None,
    outex_problem: str | None = None,
    include: str | Sequence[str] | None = None,
    exclude: str | Sequence[str] | None = None,
    skip_unreadable: bool = False,
    skip_unlabelled: bool = False,
    value_range: str | tuple[float, float] | None = None,
    channel: str | int | None = None,
    frames: Literal["refuse", "first", "stack"] = "refuse",
    transparency: Literal["refuse", "ignore"] = "refuse",
    crop: str | int | Sequence[int] | None = None,
    tile: int | None = None,
    tiles_per_image: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: Literal["slurm", "pbs", "sge", "lsf"] | None = None,
    processes: bool = False,
    block_size: int | None = None,
    dry_run: bool = False,
) -> "xr.Dataset":
    """Score methods under conditions on shared folds, resuming `out` if it exists.

    Parameters
    ----------
    methods
        Names such as `"lbp"`, `"cita-cov(nu=2)"` or `"module:object"`.
    conditions
        Such as `"clean"` (the default), `"rotation"`, `"gaussian:5"` or `"test-blur:1"`.
    from_sweep
        Sweeps whose tuned methods join `methods`. On a sweep's own images each fold has the
        setting chosen without it; where that cannot be, the coordinate `optimistic` is true.
    trust
        The `module:object` that those sweeps may import, or several with commas between.
    interpolation
        For rotated images; by default the nearest pixel.

    The other parameters are those of `sweep`.

    Examples
    --------
    >>> scores = benchmark("images", methods=["cita-cov", "lbp"])  # doctest: +SKIP
    >>> scores.success_rate.sel(descriptor="lbp", condition="clean")  # doctest: +SKIP
    """
    request = BenchmarkRequest(**locals())
    from cita_sweep.runs.start import run_benchmark

    if methods is None:  # only those of the sweeps
        request = request.updated(methods=())
    elif methods == DEFAULT_METHODS:  # masks and older stores have other defaults
        request = request.updated(methods=None)
    return _dataset(run_benchmark, request)


def _dataset(run: Callable[[Any], Any], request: RunRequest) -> "xr.Dataset":
    import xarray as xr

    from cita_sweep.store.exports.dataset import open_store
    from cita_sweep.store.results import open_results

    with tempfile.TemporaryDirectory() as folder:
        is_kept = request.out is not None
        plan = run(request if is_kept else request.updated(out=os.path.join(folder, "store.zarr")))
        if request.dry_run:
            logging.getLogger(__name__).warning("%s", plan.estimate(request.workers or 1))
            return xr.Dataset()
        if (results := open_results(plan.out)).is_all_luck:
            warn(results.basis.luck_note())
        stored = open_store(plan.out)
        return stored if is_kept else stored.load(scheduler="threads")
