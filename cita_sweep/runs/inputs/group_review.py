"""`inspect` lays out the groups that a run would use, for a user to judge and correct."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.cluster_options import ClusterOptions
from cita_sweep.errors import counted, cut, warn
from cita_sweep.images import leaks
from cita_sweep.images.collection import ImageSet, Sample
from cita_sweep.images.options import ImageOptions
from cita_sweep.images.relatives.sets import members_of
from cita_sweep.io import locations
from cita_sweep.io.text_tables import to_csv
from cita_sweep.runs.inputs.grouping import find_groups, relatives_of
from cita_sweep.scoring.statistics.basis import within_specimens_note


class GroupReview:
    """A review holds the groups of some images. Making one gives the warnings that a run would."""

    def __init__(self, images: ImageSet, options: ImageOptions) -> None:
        self._images, self._options = images, options
        with Cluster(ClusterOptions(processes=True)) as cluster:
            relatives = relatives_of(images, options, cluster)
        self._groups, samples = find_groups(images, options, relatives), images.samples
        if images.grouped:
            leaks.warn_of_crossings(samples, relatives, self._groups.index, by_split=False)
        if all(splits := [sample.annotation.split for sample in samples]):
            leaks.warn_of_crossings(samples, relatives, np.array(splits), by_split=True)
        if any(scarce := np.array(images.labels)[self._groups.is_split].tolist()):
            warn(within_specimens_note(sorted(set(scarce))))

    @cached_property
    def files_by_group(self) -> dict[str, list[Sample]]:
        """Return each group's whole files. A group that was found is named by its number."""
        groups: dict[str, list[Sample]] = {}
        samples, digits = self._images.samples, len(str(self._groups.index.max() + 1))
        for at in {sample.entry: at for at, sample in enumerate(samples)}.values():
            name = f"g{self._groups.index[at] + 1:0{digits}}"
            name = samples[at].annotation.group if self._images.grouped else name
            groups.setdefault(name, []).append(replace(samples[at], tile=None))
        return groups

    @property
    def with_several_files(self) -> dict[str, list[Sample]]:
        return {name: files for name, files in self.files_by_group.items() if len(files) > 1}

    def sections(self, list_all: bool) -> dict[str, list[str]]:
        return {
            "Groups": self._counts(list_all),
            "Relatives with different labels": cut(self._conflicts(), list_all),
        }

    def write_table(self, location: str) -> None:
        """Write a table of labels, with the groups in its column `group`."""
        import pandas as pd

        rows = [
            (file.entry.name, file.annotation.label, name, file.annotation.split)
            for name, files in self.files_by_group.items()
            for file in files
        ]
        table = pd.DataFrame(rows, columns=["file", "label", "group", "split"])
        with locations.replacing(location) as file:
            used = table if any(table["split"]) else table.drop(columns="split")
            file.write(to_csv(used).encode("utf-8-sig"))  # the mark tells Excel the encoding

    def _counts(self, list_all: bool) -> list[str]:
        if self._options.groups_by("none"):
            return []
        groups, several = self.files_by_group, self.with_several_files
        if self._images.grouped:
            return [f"{len(groups):,}: {', '.join(cut(list(groups), list_all))}"]
        if not several:
            return [f"{len(groups):,}, one for each file: no two files were found to be related"]
        sizes = list(map(len, several.values()))
        return [
            f"{len(groups):,}: {counted(sum(sizes), 'related file')} form "
            f"{counted(len(sizes), 'group')} of up to {max(sizes):,}, "
            f"and {len(groups) - len(sizes):,} stand alone",
            "To see them, add --group-sheet FILE.png. To correct them, add --group-table FILE.csv",
        ]

    def _conflicts(self) -> list[str]:
        samples, lines = self._images.samples, []
        for members in members_of(self._groups.relatives, self._images.labels):
            by_label = {samples[at].annotation.label: samples[at].entry.name for at in members}
            lines.append(" ~ ".join(f"{name} ({label})" for label, name in by_label.items()))
        return lines
