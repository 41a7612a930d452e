"""A batch streams a model's verdicts on many files."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

from threadpoolctl import threadpool_limits

from cita_sweep.engine import placement
from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.cluster_options import ClusterOptions
from cita_sweep.engine.progress import with_progress
from cita_sweep.errors import InputError
from cita_sweep.images import opening
from cita_sweep.images.collection import Reader
from cita_sweep.images.finding.sources import Entry
from cita_sweep.images.pixels.levels import Facts
from cita_sweep.runs.models.predictor import Predictor, Verdict

FILES_PER_TASK = 32
FILES_WORTH_PROGRESS = 20


@dataclass(frozen=True)
class Batch:
    predictor: Predictor
    found: Sequence[opening.FoundImages]
    cluster: ClusterOptions = field(default_factory=ClusterOptions)
    client: Any = None

    def __post_init__(self) -> None:
        if self.predictor.model.legend:
            raise InputError(
                "This model was trained on masks, so it labels pixels and not whole images. "
                "Use `cita-sweep map`, or cita_sweep.map_image in Python."
            )

    @cached_property
    def names(self) -> list[str]:
        return [entry.name for files in self.found for entry in files.entries]

    def verdicts(self) -> Iterator[Verdict]:
        """Yield verdicts in the order of `names`. An unreadable file ends them, or is skipped."""
        count, may_skip = len(self.names), self.found[0].options.skip_unreadable
        seen: dict[Entry, Facts | str] = {}
        if may_skip or not any(files.skipped for files in self.found):
            with closing(self._results()) as results:
                is_long = count >= FILES_WORTH_PROGRESS
                for entry, found in with_progress(results, count, "images") if is_long else results:
                    seen[entry] = found if isinstance(found, str) else found.facts
                    if isinstance(found, Verdict):
                        yield found
                    elif not may_skip:
                        break
        self._review(seen, may_skip)

    def _results(self) -> Generator[tuple[Entry, Verdict | str], None, None]:
        count = len(self.names)
        size = max(1, min(FILES_PER_TASK, count // 16))  # a few files may be large ones
        parts = [
            (files.reader, files.entries[at : at + size])
            for files in self.found
            for at in range(0, len(files.entries), size)
        ]
        with Cluster(self.cluster, self.client) as cluster, threadpool_limits(1):
            executor = placement.for_prediction(cluster, count)
            for verdicts in executor.map(partial(_judge, self.predictor, count), parts):
                yield from verdicts.items()

    def _review(self, seen: dict[Entry, Facts | str], may_skip: bool) -> None:
        """Raise and warn as every run does, naming all the bad files and not only the first."""
        facts = dict(seen)
        for files in self.found:
            facts |= opening.facts_of(
                files, (entry for entry in files.entries if entry not in seen)
            )
        opening.require_readable(
            opening.image_set_of(opening.together(self.found), facts), may_skip
        )


def _judge(
    predictor: Predictor, count: int, part: tuple[Reader, Sequence[Entry]]
) -> dict[Entry, Verdict | str]:
    return predictor.verdicts(count, *part)
