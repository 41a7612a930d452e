"""Signs, in a whole batch, that a model is used outside what it was trained for."""

from collections.abc import Iterable, Iterator

from cita_sweep.errors import counted, some, warn
from cita_sweep.runs.models.predictor import Verdict
from cita_sweep.store.model import Model

FAR_IN_SIZE = 1.5


def with_doubts(model: Model, verdicts: Iterable[Verdict]) -> Iterator[Verdict]:
    """Pass the verdicts on, and warn after the last."""
    count, unknown, mixed, sizes = 0, 0, [], {}
    for verdict in verdicts:
        count, unknown = count + 1, unknown + verdict.unknown
        if verdict.mixed:
            mixed.append(verdict.name)
        if _is_far_in_size(model, verdict.size):
            sizes[verdict.name] = verdict.size
        yield verdict
    if model.confidence is None:
        return
    expected = count * model.false_alarm_rate
    if unknown > max(2 * expected, expected + 4 * expected**0.5 + 1):
        warn(
            f"{unknown:,} of {counted(count, 'image')} are unknown, where about "
            f"{percent(model.false_alarm_rate)} would be if they were like the training images. "
            "Doubt the other labels too: check the light, scale and focus, or train on such images."
        )
    if sizes:
        examples = some((f"{name} is {spelt_size(size)}" for name, size in sizes.items()), 3)
        warn(
            f"The size of {counted(len(sizes), 'image')} is far from the training size, "
            f"{training_sizes(model)}: {examples}. Features depend on size and scale; "
            "crop them, or train with --tile."
        )
    if mixed:
        warn(
            f"The tiles of {counted(len(mixed), 'image')} are of different classes: "
            f"{some(mixed, 3)}. The label is that of most; `cita-sweep map` shows where each lies."
        )


def _is_far_in_size(model: Model, size: tuple[int, ...]) -> bool:
    if not (sizes := model.training.get("sizes")):
        return False
    least, most = min(sizes["smallest"]), max(sizes["largest"])
    return min(size) * FAR_IN_SIZE < least or max(size) > FAR_IN_SIZE * most


def training_sizes(model: Model) -> str:
    ends = (spelt_size(model.training["sizes"][end]) for end in ("smallest", "largest"))
    return " to ".join(dict.fromkeys(ends))


def spelt_size(size: Iterable[int]) -> str:
    height, width = size
    return f"{width}×{height}"


def percent(rate: float) -> str:
    return f"{100 * rate:g} %"
