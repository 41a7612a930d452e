"""A store's names and digests can stand in for its images, under new labels or groups."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cita_sweep.errors import InputError, counted, option, some, warn
from cita_sweep.images.arrays import ArrayReader, find_arrays
from cita_sweep.images.collection import ImageSet, Sample
from cita_sweep.images.finding.files import relabel_ingested
from cita_sweep.images.finding.labelling import Annotation, Labelling
from cita_sweep.images.finding.sources import Entry
from cita_sweep.images.options import ImageOptions
from cita_sweep.images.pixels.levels import Facts
from cita_sweep.images.relatives.sets import known_relatives, numbered
from cita_sweep.scoring.splits.folds import Folds
from cita_sweep.store.results import Results
from cita_sweep.store.schema.versions import rule_of_groups

USUAL_SIDE = 128  # of images whose store does not record their size


@dataclass(frozen=True)
class NoPixels(ArrayReader):
    """This reader has no pictures. As with arrays, there is no file that workers must see."""

    def pictures(self, entries: Sequence[Entry]) -> Iterator[tuple[Entry, str]]:
        return ((entry, "no images were given") for entry in entries)


def sizes_of(images: ImageSet) -> dict[str, Any]:
    """Return what a store records of its images' shapes, for runs that have only the store."""
    sizes = np.sort([sample.size for sample in images.samples], axis=0).tolist()
    declared = [size for sample in images.samples if (size := sample.facts.pixel_size)]
    return {
        "smallest": sizes[0],
        "median": sizes[len(sizes) // 2],
        "largest": sizes[-1],
        "channels": max(sample.facts.shape[3] for sample in images.samples),
        "pixel_sizes": [min(declared), max(declared)] if declared else None,
    }


class StoredImages:
    """Stored images are those of an earlier run, labelled and grouped anew without their pixels."""

    def __init__(self, old: Results, options: ImageOptions, groups: Any, stores: list[str]) -> None:
        # `groups` is as it was given, since `options` do not tell auto from nothing.
        self._old, self.stores, names = old, stores, old["source"].tolist()
        self.knows_sizes = bool(options.tile or old.attributes.get("image_sizes"))
        labelling, self.options, are_numbers = _labelled(old, options, groups)
        self._rows = [row for row, name in enumerate(names) if name in labelling.by_name]
        digests, tops, lefts = (old[name].tolist() for name in ("digest", "tile_top", "tile_left"))
        samples = []
        for at, row in enumerate(self._rows):
            name, known = names[row], labelling.by_name[names[row]]
            if self.options.groups_by("plate") or (
                self.options.groups_by("file") and not known.group
            ):
                known = replace(known, group=name)
            tile = (tops[row], lefts[row], options.tile) if options.tile else None
            samples.append(Sample(Entry(name, "", 0), self._facts(at, digests[row]), known, tile))
        reader, is_grouped = NoPixels((), options.decoding), self.options.gives_groups
        self.images = ImageSet(samples, reader, options.decoding, labelling.rule, {}, is_grouped)
        self.has_group_names = is_grouped and not are_numbers

    def _facts(self, at: int, digest: str) -> Facts:
        """Return facts whose shapes have the store's smallest, median and largest size."""
        sizes = self._old.attributes.get("image_sizes") or {}
        end = "smallest" if at == 0 else "largest" if at == len(self._rows) - 1 else "median"
        shape = (1, *sizes.get(end, (USUAL_SIDE,) * 2), sizes.get("channels", 1))
        pixel_size = (sizes.get("pixel_sizes") or [None, None])[at > 0]
        return Facts(shape, "uint8", digest, pixel_size=pixel_size)

    def relatives(self) -> np.ndarray:
        old = self._old
        was_searched = old.has("related_index") and rule_of_groups(old.attributes) != "none"
        if was_searched and not self.options.groups_by("none"):
            return numbered(old["related_index"][self._rows].tolist())
        if self.images.grouped or self.options.groups_by("none"):
            return known_relatives(self.images.samples)
        raise InputError(
            f"{old.title} has not looked for related images, and that needs their pixels. Give "
            f"{option('images')}, or other {option('groups')}."
        )

    def require_same_as_with_images(self) -> None:
        """Refuse a change after which a run with the images would cut or group them otherwise."""
        old = self._old
        remedy = f"Give {option('images')} too; the features that still fit are reused."
        if self.options.tiles_per_image:
            if self.options.seed != old.attributes["seed"]:
                raise InputError(
                    f"{option('seed')} moves the tiles of {option('tiles_per_image')}, and "
                    f"{old.title} has only those of seed {old.attributes['seed']}. {remedy}"
                )
            if self._rows != list(range(len(self._rows))):
                raise InputError(
                    f"Leaving out a file moves the tiles of {option('tiles_per_image')} in the "
                    f"files after it, and {old.title} has only the old tiles. {remedy}"
                )
        finds_groups = self.options.groups is None and not self.images.grouped
        if finds_groups and (files := self._possible_links()):
            raise InputError(
                f"Other images may be related only through {some(files)}. Without the pixels, "
                f"their groups cannot be found again. {remedy}"
            )

    def _possible_links(self) -> list[str]:
        """Return the left-out or relabelled files that may be all that relates two others."""
        old = self._old
        if not old.has("related_index"):
            return []
        sets, digests = old["related_index"], old["digest"].tolist()
        kept_digests = {digests[row] for row in self._rows}
        kept_in_set = Counter(own for own, _ in {(sets[row], digests[row]) for row in self._rows})
        links = [
            name
            for name, digest, own in zip(old["source"].tolist(), digests, sets, strict=True)
            if digest not in kept_digests and kept_in_set[own] > 1
        ]
        # Copies that are known by their names are related only within a class.
        samples, labels = self.images.samples, old["label"][self._rows].tolist()
        as_before = [
            replace(sample, annotation=Annotation(label))
            for sample, label in zip(samples, labels, strict=True)
        ]
        if not np.array_equal(known_relatives(as_before), known_relatives(samples)):
            pairs = zip(samples, labels, strict=True)
            links += [s.entry.name for s, label in pairs if s.annotation.label != label]
        return list(dict.fromkeys(links))

    def folds_without_group_names(self, folds: Folds, groups: np.ndarray, split: str) -> Folds:
        """Return the store's folds if nothing has changed them, or else `folds` with a warning.

        Folds follow from the order of the groups' names, which an older store lacks.
        """
        old, seed = self._old, self.options.seed
        asked = self.images.fingerprint, seed, split, folds.count if split == "folds" else None
        is_same = asked == tuple(map(old.attributes.get, ("fingerprint", "seed", "split", "folds")))
        if is_same and np.array_equal(old["group_index"], groups):
            return Folds(old["fold_part"], folds.count)
        if split == "folds":
            warn(
                f"{old.title} does not record the names of its groups. The groups stay whole, but "
                "the folds may differ from those of a run with the images. For the same folds, "
                f"give the groups again with {option('labels')} and {option('groups')}."
            )
        return folds


def _labelled(
    old: Results, options: ImageOptions, given: Any
) -> tuple[Labelling, ImageOptions, bool]:
    """Return the labels, the options, and whether numbers stand in for the groups' names.

    The store's groups stay, unless others are `given`.
    """
    rule = rule_of_groups(old.attributes)
    is_kept = given is None or (isinstance(given, str) and given == rule)
    if not is_kept or options.pattern_has("group"):
        return _relabelled(old, options), options, False
    by_rule = replace(options, groups=rule)
    is_relabelled = _is_table(options.labels) or options.pattern_has("label")
    follows_from_paths = rule in ("file", "plate", "folder")
    if rule in ("auto", "none") or (
        follows_from_paths and (is_relabelled or not old.has("group_name"))
    ):
        return _relabelled(old, by_rule), by_rule, False
    if _is_table(options.labels):
        try:
            return _relabelled(old, by_rule), by_rule, False
        except InputError as error:
            if f"no column {rule!r}" not in str(error):  # the new table need not have the column
                raise
    if old.has("group_name"):
        names = old["group_name"].tolist()
    elif old.has("group_index"):
        names = [f"{number:09}" for number in old["group_index"].tolist()]
    else:
        raise InputError(
            f"{old.title} does not record its groups. Give {option('labels')} with "
            f"{option('groups')}."
        )
    found = _relabelled(old, replace(options, groups="none"))
    groups = dict(zip(old["source"].tolist(), names, strict=True))
    by_name = {name: replace(known, group=groups[name]) for name, known in found.by_name.items()}
    return replace(found, by_name=by_name), by_rule, not old.has("group_name")


def _is_table(labels: Any) -> bool:
    return isinstance(labels, str | os.PathLike)


def _relabelled(old: Results, options: ImageOptions) -> Labelling:
    is_split = old.attributes["split"] == "given"
    columns = (old[name].tolist() for name in ("source", "label", "test_fold"))
    stored = {}
    for name, label, fold in zip(*columns, strict=True):
        split = "test" if fold >= 0 else "train"
        stored[name] = Annotation(label, split if is_split else "")
    labelling = Labelling(f"labels from {old.title}", stored)
    lists_groups = not isinstance(options.groups, str | None)
    if lists_groups or not (options.labels is None or _is_table(options.labels)):
        labelling = _listed(labelling, options)
        options = replace(options, labels=None, groups="none")
    found = relabel_ingested(labelling, old.location, options, labelled=True)
    if any(known.split for known in found.by_name.values()):
        return found
    by_name = {n: replace(a, split=stored[n].split) for n, a in found.by_name.items()}
    return replace(found, by_name=by_name)


def _listed(stored: Labelling, options: ImageOptions) -> Labelling:
    """Return a labelling from lists that have a value for each of the store's files."""
    names = list(stored.by_name)
    labels = (
        [a.label for a in stored.by_name.values()] if options.labels is None else options.labels
    )
    if _is_table(labels) or np.shape(labels) != (len(names),):
        raise InputError(
            f"The store has {counted(len(names), 'file')}. Give labels= and groups= one value for "
            "each, or give both as columns of a table."
        )
    listed = replace(options, labels=labels, include=None, exclude=None, name_pattern=None)
    entries, found, _ = find_arrays([None] * len(names), listed, labelled=True)
    return Labelling(found.rule, {names[e.offset]: found.by_name[e.name] for e in entries})
