"""A whole batch can show that a model is used outside what it was trained for."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from cita_sweep.errors import counted, option, some, warn
from cita_sweep.images.pixels.pixel_size import OTHER_SIZE, format_pixel_sizes
from cita_sweep.images.relatives.sets import numbered
from cita_sweep.runs.models.predictor import Verdict
from cita_sweep.scoring.splits.groups import weights_of
from cita_sweep.store.model import Model

FAR_IN_SIZE = 1.5


def with_batch_warnings(
    model: Model, verdicts: Iterable[Verdict], groups: np.ndarray | None = None
) -> Iterator[Verdict]:
    """Pass the verdicts on, and warn after the last. By default, a group is identical images."""
    unknown, digests, mixed, sizes, pixel_sizes = [], [], [], {}, {}
    for verdict in verdicts:
        if verdict.facts.pixel_size:
            pixel_sizes[verdict.name] = verdict.facts.pixel_size
        unknown.append(verdict.unknown)
        digests.append(verdict.facts.digest)
        if verdict.mixed:
            mixed.append(verdict.name)
        if _is_far_in_size(model, verdict.size):
            sizes[verdict.name] = verdict.size
        yield verdict
    warn_of_other_pixel_sizes(model, pixel_sizes)
    if model.confidence is None:
        return
    weights = weights_of(numbered(digests) if groups is None else groups)
    expected = weights.sum() * model.false_alarm_rate
    if weights @ unknown > max(2 * expected, expected + 4 * expected**0.5 + 1):
        warn(
            f"{sum(unknown):,} of {counted(len(unknown), 'image')} are unknown, where about "
            f"{percent(model.false_alarm_rate)} would be if they were like the training images. "
            "Doubt the other labels too: check the light, scale and focus, or train on such images."
        )
    if sizes:
        examples = some((f"{name} is {format_size(size)}" for name, size in sizes.items()), 3)
        warn(
            f"The size of {counted(len(sizes), 'image')} is far from the training size, "
            f"{training_sizes(model)}: {examples}. Features depend on size and scale; crop them, "
            f"or train with {option('tile')}."
        )
    if mixed:
        warn(
            f"The tiles of {counted(len(mixed), 'image')} are of different classes: "
            f"{some(mixed, 3)}. The label is that of most; `cita-sweep map` shows where each lies."
        )


def warn_of_other_pixel_sizes(model: Model, declared: Mapping[str, float | None]) -> None:
    if model.pixel_sizes is None:
        return
    least, most = model.pixel_sizes
    others = [
        f"{name} has {format_pixel_sizes([size])}"
        for name, size in declared.items()
        if size and not least / OTHER_SIZE <= size <= most * OTHER_SIZE
    ]
    if others:
        warn(
            f"The declared pixel size of {counted(len(others), 'image')} differs from that of "
            f"training, {format_pixel_sizes(model.pixel_sizes)}: {some(others, 3)}. "
            "Features depend on the scale, so doubt these labels. Resize the images, or train at "
            "their scale."
        )


def _is_far_in_size(model: Model, size: tuple[int, ...]) -> bool:
    if not (sizes := model.training.get("sizes")):
        return False
    least, most = min(sizes["smallest"]), max(sizes["largest"])
    return min(size) * FAR_IN_SIZE < least or max(size) > FAR_IN_SIZE * most


def training_sizes(model: Model) -> str:
    ends = (format_size(model.training["sizes"][end]) for end in ("smallest", "largest"))
    return " to ".join(dict.fromkeys(ends))


def format_size(size: Iterable[int]) -> str:
    height, width = size
    return f"{width}×{height}"


def percent(rate: float) -> str:
    return f"{100 * rate:g} %"
