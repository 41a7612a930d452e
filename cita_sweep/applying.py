"""`map_image` and `evaluate` apply a model from Python."""

import os
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Any, Literal

from cita_sweep.io import locations
from cita_sweep.options import EvaluateRequest, MapRequest

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

    from cita_sweep.runs.maps.mapping import Mapped

Location = str | os.PathLike[str]


def map_image(
    model: Any,
    images: Any,
    out: Location | None = None,
    stride: int | None = None,
    *,
    label_image: Location | None = None,
    overlay: Location | None = None,
    false_alarm_rate: float | str | None = None,
    trust: str | None = None,
    value_range: str | tuple[float, float] | None = None,
    channel: str | int | None = None,
    frames: Literal["refuse", "first", "stack"] | None = None,
    transparency: Literal["refuse", "ignore"] | None = None,
    crop: str | int | Sequence[int] | None = None,
    include: str | Sequence[str] | None = None,
    exclude: str | Sequence[str] | None = None,
    skip_unreadable: bool = False,
    client: "Client | None" = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: Literal["slurm", "pbs", "sge", "lsf"] | None = None,
    processes: bool = False,
    block_size: int | None = None,
) -> "xr.Dataset | list[xr.Dataset]":
    """Find where each class lies, and its share of the area, as `cita-sweep map` does.

    Parameters
    ----------
    model
        A model's file, or what `load_model`, `train` or `CitaClassifier.fit` returned.
    images
        One image: a path, a URL, an array or a PIL image. Or many: a folder or a list.
    out
        A store, which resumes; for many images, a folder. Without one, maps are held in memory.
    stride
        Pixels between windows, for a model that was not trained on masks.
    label_image, overlay
        Files to write; for many images, a folder or a pattern such as `"labels/{name}.tif"`.
    false_alarm_rate, trust
        The share of ordinary places to call unknown, and the code that the model may import.
    value_range, channel, frames, transparency, crop
        How files become 8-bit pictures, where that differs from the model's rules.
    include, exclude, skip_unreadable
        Which files are used.
    client, workers, scheduler, cluster, processes, block_size
        Where the work is done, as for `sweep`.

    Returns
    -------
    A Dataset with `class_index(y, x)` and each class's `share` in per cent; for a list or a folder,
    a list of them. The attribute `name` says which image it is.

    Examples
    --------
    >>> found = map_image("phases.json", "section.tif", label_image="labels.png")  # doctest: +SKIP
    >>> found.share.to_series()  # doctest: +SKIP
    """
    request = MapRequest(**locals()).updated(model=_plain(model))
    from cita_sweep.runs.maps.outputs import names_many
    from cita_sweep.store.exports.dataset import map_dataset

    with closing(maps_with_overlays(request)) as maps:
        found = [map_dataset(own.results, own.name, in_memory=out is None) for own in maps]
    return found if names_many(images) or len(found) > 1 else found[0]


def maps_with_overlays(request: MapRequest) -> Generator["Mapped", None, None]:
    from cita_sweep.runs.maps.mapping import map_images

    with closing(map_images(request)) as maps:
        for mapped in maps:
            if location := mapped.outputs.overlay:
                from cita_sweep.dashboard.charts.maps import overlay
                from cita_sweep.dashboard.export.figures import save

                with locations.replacing(location) as file:
                    save(overlay(mapped.results), file, "png")
            yield mapped


def evaluate(
    model: Any,
    images: Any,
    *,
    masks: Any = None,
    ignore: int | str | Sequence[int | str] | None = None,
    class_names: str | Mapping[Any, str] | None = None,
    out: Location | None = None,
    labels: Any = None,
    **options: Any,
) -> dict[str, Any]:
    """Score a model on new images, as `cita-sweep evaluate --json` does. Rates are in per cent.

    Parameters
    ----------
    model
        A model's file, or what `load_model`, `train` or `CitaClassifier.fit` returned.
    images, labels
        As for `sweep`.
    masks, ignore, class_names
        For a model that was trained on masks. The values mean what they meant in training, unless
        `class_names` says which of the model's classes each is.
    out
        With masks, a store for the dashboard's pictures.
    options
        The command's other flags, with underscores; and `client` and `processes`, as for `sweep`.

    Returns
    -------
    A dict of plain data. Without masks, `classes` has each class's `success_rate` and `precision`,
    which is None for a class that was never predicted. `misclassified` lists the files that got a
    wrong class, the surest mistake first.

    Examples
    --------
    >>> evaluate("phases.json", "images", masks="masks")["mean_iou"]  # doctest: +SKIP
    """
    from cita_sweep.runs.models.evaluate import evaluate as score

    for name in ("seed", "tile", "tiles_per_image"):  # a training's options, which change no score
        options.pop(name, None)
    named = {"masks": masks, "ignore": ignore, "class_names": class_names, "labels": labels}
    return score(EvaluateRequest(model=_plain(model), images=images, out=out, **named, **options))


def _plain(model: Any) -> Any:
    """Return a classifier's model, with its present false-alarm rate."""
    return model.as_model() if hasattr(model, "as_model") else model
