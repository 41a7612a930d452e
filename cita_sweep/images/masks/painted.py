"""Read images with their masks: check each once, and mend it where that is certain."""

import hashlib
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from cita_sweep.errors import InputError, counted, option, some, warn
from cita_sweep.executor import IN_PROCESS
from cita_sweep.images import opening
from cita_sweep.images.collection import ImageSet
from cita_sweep.images.margins import Margins
from cita_sweep.images.masks import mask, smear_repair
from cita_sweep.images.masks.exports import ClassNames, warn_of_unread_names
from cita_sweep.images.masks.finding import find_pairs
from cita_sweep.images.masks.legend import Legend, values_text
from cita_sweep.images.masks.legend_checks import (
    legend_of,
    require_one_meaning,
    warn_of_doubts,
    warn_of_hidden,
    warn_of_inversion,
)
from cita_sweep.images.masks.mask import Mask as Mask
from cita_sweep.images.masks.options import MaskOptions
from cita_sweep.images.masks.reading import MaskFile, for_masked_image
from cita_sweep.images.masks.summary import MaskSummary, summarise
from cita_sweep.images.masks.textures import Textures
from cita_sweep.images.masks.values import Paint
from cita_sweep.images.options import ImageOptions

T = TypeVar("T")


@dataclass(frozen=True)
class PaintedSet:
    images: ImageSet  # whole files
    masks: list[Mask]  # one for each
    legend: Legend
    options: ImageOptions  # completed by those that an ingested set remembers

    @property
    def counts(self) -> np.ndarray:
        """Return the labelled pixels, as `(image, class)`."""
        return np.array([mask.counts for mask in self.masks])

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256("".join(mask.digest for mask in self.masks).encode()).hexdigest()

    def summary(self) -> str:
        share = self.counts.sum() / sum(sample.pixel_count for sample in self.images.samples)
        return (
            f"{counted(len(self.masks), 'image')} with masks. {100 * share:.3g} % of their pixels "
            f"are labelled, in {counted(len(self.legend.classes), 'class')}"
        )


def read_painted(
    images: Any, options: ImageOptions, wanted: MaskOptions, known: Legend | None = None
) -> PaintedSet:
    """Return the images with their masks. Those that cannot be used are in `skipped`.

    `known` is a model's legend, which the masks must then keep to. An export's names come first.
    """
    found, files, exported = find_pairs(images, wanted.masks, options)
    is_for_model = known is not None
    if known and _goes_by_names(known, exported, files.values()):
        exported, known = _with_background_of(known, exported), None
    meant = frozenset([*wanted.names, *(known.class_values if known else ())])
    files = {name: replace(file, classes=meant) for name, file in files.items()}
    whole, margins = opening.survey(found), Margins.parse(found.options.crop)
    skipped = {name: for_masked_image(reason) for name, reason in whole.skipped.items()}
    samples = {sample.entry.name: sample for sample in whole.samples}

    def for_each(work: Callable[[str], T], names: Iterable[str]) -> dict[str, T]:
        def attempt(name: str) -> tuple[str, T | InputError]:
            try:
                return name, work(name)
            except InputError as error:
                return name, error

        results = {}
        for name, result in IN_PROCESS.map(attempt, names):
            if isinstance(result, InputError):
                skipped[name] = f"its mask {files[name].name} cannot be used: {result.text}"
            else:
                results[name] = result
        return results

    def is_meant(paint: Paint) -> bool:
        is_named = any(map(paint.is_named_by, named))
        return is_named or bool(known and known.find(paint))

    def summary_of(name: str) -> MaskSummary:
        values, size = files[name].read(), samples[name].size
        if name in tags and values.orientation == 1:
            if tags[name] > 4 and mask.is_sideways(values.values.shape[:2], size, margins):
                files[name] = replace(files[name], orientation=tags[name])
                values = values.turned(tags[name])
            elif tags[name] <= 4 or values.values.shape[0] == values.values.shape[1]:
                unsure.add(name)
        if mask.is_rescaled(values.values.shape[:2], size, margins):
            rescaled.add(name)
        return summarise(values, is_meant)

    named = [*wanted.names, *wanted.ignored, *exported]
    tags = mask.orientations(whole.reader, [sample.entry for sample in whole.samples])
    rescaled: set[str] = set()
    unsure: set[str] = set()
    summaries = for_each(summary_of, samples)
    if known is None and not exported and isinstance(wanted.masks, str | os.PathLike):
        require_one_meaning(summaries, files, wanted)
        if not wanted.names:
            warn_of_unread_names(wanted.masks)
    legend = legend_of(list(summaries.values()), wanted, known, exported)
    is_listed = all(map(is_meant, legend.names))

    def survey(name: str) -> Mask:
        own = summaries[name]
        strange = [paint for paint in own.sizes if not legend.find(paint)]
        if own.is_smeared:
            strange = smear_repair.with_peaks(legend.names, strange)[len(legend.names) :]
        if strange:
            raise InputError(
                f"it has {values_text(strange)}, and the model knows {values_text(legend.names)}; "
                f"add {option('ignore')} for those, or say what every value is with "
                f"{option('class_names')}"
            )
        size = samples[name].size
        return Mask(files[name], legend, size, margins, own.is_smeared, is_listed).surveyed()

    masks = for_each(survey, summaries)
    totals = np.sum([mask.counts for mask in masks.values()], axis=0)
    if masks and known is None and not totals.all():  # a value may lie only in the margins
        legend = legend.ignoring(p for p in legend.names if not totals[legend.class_of(p)])
        masks = for_each(survey, masks)
    _warn_of_mending(list(masks.values()), [files[n].name for n in masks if n in rescaled])
    if turned := [name for name in masks if name in unsure]:
        warn(
            f"A tag turns or mirrors {counted(len(turned), 'image')}, and no tag the masks: "
            f"{some(turned, 3)}. The masks are laid over the turned images. Some programs overlook "
            "the tag, so check with inspect --contact-sheet."
        )
    warn_of_inversion({files[name].name: summaries[name] for name in masks}, wanted)
    if not is_for_model:
        warn_of_hidden([summaries[name] for name in masks], wanted)
        textures = Textures(whole, [(samples[name], mask) for name, mask in masks.items()], legend)
        warn_of_doubts([summaries[name] for name in masks], legend, wanted, exported, textures)
    if blank := [name for name, mask in masks.items() if not any(mask.counts)]:
        warn(f"Left out {counted(len(blank), 'image')} with no labelled pixel: {some(blank)}.")
    kept = [name for name in masks if name not in blank]
    usable = replace(whole, samples=[samples[name] for name in kept], skipped=skipped)
    return PaintedSet(usable, [masks[name] for name in kept], legend, found.options)


def _goes_by_names(known: Legend, exported: ClassNames, files: Iterable[MaskFile]) -> bool:
    """Return whether to match a model by an export's names, since its numbers may differ."""
    shares_names = bool(set(known.classes) & set(exported.values()))
    return shares_names or any(file.numbers for file in files)


def _with_background_of(known: Legend, exported: ClassNames) -> ClassNames:
    """Give black, which is every export's background, the meaning that it has in the model."""
    own = [name for paint, name in known.names.items() if paint.is_named_by(0)]
    return {
        value: own[0] if own and value in (0, "#000000") and name not in known.classes else name
        for value, name in exported.items()
    }


def _warn_of_mending(masks: Sequence[Mask], rescaled: Sequence[str]) -> None:
    if rescaled:
        warn(
            f"Resized {counted(len(rescaled), 'mask')} by a whole factor, to fit the images: "
            f"{some(rescaled, 3)}."
        )
    if turned := [mask.file.name for mask in masks if mask.file.orientation != 1]:
        warn(f"Turned {counted(len(turned), 'mask')} as a tag turns the images: {some(turned, 3)}.")
    if smeared := [mask for mask in masks if mask.is_smeared]:
        worst = 100 * max(mask.doubtful for mask in smeared)
        message = (
            f"Mended {counted(len(smeared), 'mask')} that JPEG or resizing had smeared: "
            f"{some((mask.file.name for mask in smeared), 3)}. Each pixel took the nearest of "
            f"{values_text(smeared[0].legend.names)}."
        )
        if worst > 0:
            message += f" Up to {worst:.2g} % of a mask was in doubt, and is left unlabelled."
        warn(message)
