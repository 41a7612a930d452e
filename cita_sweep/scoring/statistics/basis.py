"""A score's basis is what it rests on, and decides what must be said wherever it is shown."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from cita_sweep.errors import counted, option, some, spelt
from cita_sweep.images.finding.file_names import is_by_name
from cita_sweep.images.relatives.sets import members_of
from cita_sweep.scoring.rates import are_unequal, majority_rate
from cita_sweep.scoring.splits.groups import Groups
from cita_sweep.scoring.statistics.significance import Z, fewest_observations

FEW_GROUPS = 30
FEW_PAINTED_GROUPS = 5
ONE_IMAGE_NOTE = (
    "There is only one image, so strips of it are held out in turn. This is a score within one "
    "specimen, and new images may score lower."
)
ONE_GROUP_NOTE = (
    "All the images are in one group, so they are held out one by one. This is a score within one "
    "specimen, and new specimens may score lower."
)


@dataclass(frozen=True)
class Basis:
    """A basis counts the tested images and groups. It is plain data, which a model keeps."""

    images: int
    groups: int
    within_specimens: list[str]  # the classes whose groups the folds split
    with_relatives_in_training: int  # images of the other classes
    guessing_rate: float  # by the run's metric, without a look at the images
    is_majority_rate: bool  # and not just chance
    least_telling_rate: float  # any less may be luck, even if each group is right or wrong as one
    classes_from_names: bool

    @classmethod
    def of(
        cls,
        classes: np.ndarray,
        names: Sequence[str],
        test_fold: np.ndarray,
        groups: Groups,
        metric: str,
        labelling: str,
    ) -> "Basis":
        tested = test_fold >= 0
        has_relative = np.zeros(len(classes), bool)
        for members in members_of(groups.relatives, test_fold):
            has_relative[members] = True
        own, units = classes[tested], groups.units[tested]
        is_balanced = metric == "balanced"
        guessing = 100 / len(np.unique(own)) if is_balanced else majority_rate(own)
        count = fewest_observations(own if is_balanced else np.zeros_like(own), units)
        return cls(
            len(own),
            len(np.unique(units)),
            [names[at] for at in np.unique(classes[tested & groups.is_split])],
            int((has_relative & tested & ~groups.is_split).sum()),
            guessing,
            not is_balanced and are_unequal(own),
            guessing + Z * (guessing * (100 - guessing) / count) ** 0.5,
            is_by_name(labelling),
        )

    @property
    def is_within_specimens(self) -> bool:
        return bool(self.within_specimens or self.with_relatives_in_training)

    def notes(self) -> list[str]:
        """Return the caveats that hold for every score on these folds."""
        notes = [within_specimens_note(self.within_specimens)] if self.within_specimens else []
        if count := self.with_relatives_in_training:
            notes.append(
                f"Of the {counted(self.images, 'tested image')}, {count:,} had a relative in "
                "training. For those, this is a score within specimens."
            )
        if self.groups < FEW_GROUPS:
            tested = counted(self.images, "tested image")
            count_of = f"The {tested} form only {counted(self.groups, 'independent group')}."
            if self.groups == self.images:
                count_of = f"There are only {tested}."
            notes.append(f"{count_of} That is few, so the score is rough.")
        return notes

    def may_be_luck(self, rate: float | None) -> bool:
        return rate is not None and bool(rate < self.least_telling_rate)

    def luck_note(self, scores: Sequence[str] = ()) -> str:
        """Return the warning of luck. `scores` names those that may be luck, if others are not."""
        subject = f"The score of {some(scores)}" if scores else "The score"
        note = luck_note(subject, self.guessing_rate, self.is_majority_rate)
        if self.classes_from_names and not scores:
            note += (
                " The classes were guessed from the files' names. If they are wrong, use a folder "
                f"for each class, {option('name_pattern')} or {option('labels', shell='FILE')}."
            )
        return spelt(note)


@dataclass(frozen=True)
class PixelBasis(Basis):
    """This is the basis of a run on masks. `images` counts whole images, and not their pixels."""

    is_one_specimen: bool = False

    @classmethod
    def of_pixels(
        cls, pixels: Basis, images: Iterable[object], is_one_specimen: bool
    ) -> "PixelBasis":
        """Return the basis of these pixels. `images` names their images, perhaps several times."""
        # An image is not right or wrong as one, so a telling score only has to mend some errors.
        telling = pixels.guessing_rate + (100 - pixels.guessing_rate) / 10
        return cls(
            **asdict(pixels)
            | {
                "images": len(set(images)),
                "with_relatives_in_training": 0,
                "least_telling_rate": telling,
                "is_one_specimen": is_one_specimen,
            }
        )

    @property
    def is_within_specimens(self) -> bool:
        return self.is_one_specimen

    def notes(self) -> list[str]:
        if self.is_one_specimen:
            return [ONE_IMAGE_NOTE if self.images == 1 else ONE_GROUP_NOTE]
        unit = "image" if self.groups == self.images else "independent group"
        return few_painted_notes(self.groups, unit)


def few_painted_notes(count: int, unit: str) -> list[str]:
    if count >= FEW_PAINTED_GROUPS:
        return []
    return [f"Only {counted(count, unit)} could be tested, so the score is rough."]


def luck_note(subject: str, guessing_rate: float, is_majority_rate: bool) -> str:
    guess = "the majority rate" if is_majority_rate else "chance"
    return f"{subject} cannot be told from {guess}, which is {guessing_rate:.1f} %."


def within_specimens_note(classes: Sequence[str]) -> str:
    return (
        f"This is a score within specimens for {counted(len(classes), 'class')} "
        f"({some(map(repr, classes), 3)}). There are too few specimens to set one aside, so other "
        "parts of the training specimens are tested. New specimens may score lower."
    )
