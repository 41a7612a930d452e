"""Build one legend from the summaries of all masks, and warn of each doubt about it."""

from collections import Counter
from collections.abc import Mapping, Sequence

from cita_sweep.errors import InputError, counted, option, some, warn
from cita_sweep.images.masks import smear_repair
from cita_sweep.images.masks.exports import ClassNames
from cita_sweep.images.masks.legend import MOST_CLASSES, Legend, values_text
from cita_sweep.images.masks.options import MaskOptions, Value
from cita_sweep.images.masks.pairing import added_folders, added_words
from cita_sweep.images.masks.reading import MaskFile
from cita_sweep.images.masks.summary import MANY_OBJECTS, MaskSummary
from cita_sweep.images.masks.textures import Textures
from cita_sweep.images.masks.values import Paint

_VOC_BORDER = "#e0e0c0"
_BLANKS = ("#000000", "#ffffff")
_MOSTLY_UNPAINTED, _PARTLY_UNPAINTED = 0.9, 0.2
_FEWEST_OBJECTS = 3


def legend_of(
    masks: Sequence[MaskSummary], wanted: MaskOptions, known: Legend | None, exported: ClassNames
) -> Legend:
    exact = {paint for own in masks if not own.is_smeared for paint in own.sizes}
    peaks: Counter[Paint] = Counter()
    for own in masks:
        peaks.update(own.sizes if own.is_smeared else {})
    if known is not None:
        exact |= set(known.names)
    if peaks:  # which may be slightly off, so the user's word comes first
        named = (
            v for v in (*wanted.names, *wanted.ignored) if not any(p.is_named_by(v) for p in exact)
        )
        exact |= {Paint(v, None) if isinstance(v, int) else Paint(None, v) for v in named}
    paints = smear_repair.with_peaks(exact, (paint for paint, _ in peaks.most_common()))
    if known is not None:
        return known.ignoring(p for p in paints if any(map(p.is_named_by, wanted.ignored)))
    if by_colour := _palettes_disagree(masks):
        warn(
            "The masks' palettes give one index different colours, or one colour different "
            "indices. So the colours are the classes. If the indices are meant, save the masks "
            "with one palette."
        )
    hidden = {paint for own in masks for paint in own.hidden}
    return Legend.of(paints, wanted, by_colour, exported, hidden)


def require_one_meaning(
    masks: Mapping[str, MaskSummary], files: Mapping[str, MaskFile], wanted: MaskOptions
) -> None:
    """Refuse black and white masks whose names say which class each shows."""
    paints = {paint.display_colour: paint for own in masks.values() for paint in own.sizes}
    marks = [paint for paint in paints.values() if not paint.is_named_by(0)]
    if len(paints) > 2 or not marks or any(p.is_named_by(v) for p in marks for v in wanted.names):
        return
    value = marks[-1].value
    remedy = (
        f"The value {value} would be one class in all of them. If it is, name it with "
        f"{_naming(value)}. If not, give each class its own value, in one mask for "
        "each image."
    )
    shown = {image: files[image].name for image, own in masks.items() if len(own.sizes) > 1}
    by_words = {added_words(image, mask): mask for image, mask in shown.items()}
    if len(named := [mask for words, mask in by_words.items() if words]) > 1:
        raise InputError(
            f"The masks seem to be named after the class that each shows: {some(named, 3)}. "
            + remedy
        )
    by_folder = {added_folders(image, mask): mask for image, mask in shown.items()}
    if len(named := [mask for folder, mask in by_folder.items() if folder]) > 1:
        warn(f"The masks may have a folder for each class: {some(named, 3)}. {remedy}")


def warn_of_inversion(masks: Mapping[str, MaskSummary], wanted: MaskOptions) -> None:
    """Warn of TIFFs that are tagged white-is-zero. `masks` go by their own names."""
    flipped = [name for name, own in masks.items() if own.is_true_black]
    if flipped and not set(_BLANKS) & {*wanted.names, *wanted.ignored}:
        warn(
            f"Python's tifffile saved True as black in {counted(len(flipped), 'mask')}: "
            f"{some(flipped, 3)}. They are read as a viewer shows them, so True is 0 and False is "
            f"255. To say which is which, add {option('class_names', 'black=NAME,white=NAME')}."
        )
    if inverted := [name for name, own in masks.items() if own.is_shown_inverted]:
        warn(
            f"A tag says that 0 is white in {counted(len(inverted), 'mask')}: {some(inverted, 3)}. "
            "The stored numbers are used, so what a viewer shows as white counts as 0, or black. "
            "Check which is which with inspect --contact-sheet."
        )


def warn_of_hidden(masks: Sequence[MaskSummary], wanted: MaskOptions) -> None:
    hidden = {paint.value: paint for own in masks for paint in own.hidden}
    for value, paint in hidden.items():
        if not any(map(paint.is_named_by, wanted.ignored)):
            warn(
                f"The value {value} is transparent in the masks, so its pixels count as unpainted. "
                f"If it is a class, name it with {_naming(value)}. If it is none, add "
                f"{_ignoring(value)}."
            )


def warn_of_doubts(
    masks: Sequence[MaskSummary],
    legend: Legend,
    wanted: MaskOptions,
    exported: ClassNames,
    textures: Textures,
) -> None:
    """Warn of values that may be no classes. Naming a value says that it is one."""
    unconfirmed = [
        paint
        for paint, name in legend.names.items()
        if name is not None and not any(map(paint.is_named_by, wanted.names))
    ]
    unnamed = [paint for paint in unconfirmed if not any(map(paint.is_named_by, exported))]
    if _number_objects(masks, unnamed, textures):
        warn(
            "Each object in the masks seems to have its own value. Every value counts as a class. "
            f"Give all objects of a class one value, or one name with {option('class_names')}."
        )
        return
    sizes: Counter[Paint | None] = Counter()
    for own in masks:
        for paint, size in own.sizes.items():
            sizes[legend.find(paint)] += size
    for paint in unconfirmed:
        holders = [own for own in masks if paint in own.sizes]
        share = sizes[paint] / max(sizes.total(), 1)
        may_be_blank = paint.display_colour in _BLANKS and len(legend.classes) > 2
        doubt = ""
        if paint in unnamed and holders and all(paint in own.blends for own in holders):
            doubt = "lies only in specks or on borders, as resizing or JPEG leaves it"
        elif paint.colour == _VOC_BORDER:
            doubt = "marks uncertain borders in VOC's masks"
        elif paint in unnamed and exported:
            doubt = "is not in the export's list of classes"
        elif paint in unnamed and _is_void(paint, holders, legend):
            doubt = "often means 'not labelled' in masks whose classes are small numbers"
        elif may_be_blank and share > _MOSTLY_UNPAINTED:
            doubt = "fills nearly all of the masks, as the space between brush strokes does"
        elif may_be_blank and share > _PARTLY_UNPAINTED and textures.is_mixture(paint):
            doubt = "covers the textures of the other classes, as the space between strokes does"
        if doubt:
            warn(
                f"The value {paint.value} {doubt}. It counts as a class. If it is none, add "
                f"{_ignoring(paint.value)}. If it is one, name it with {option('class_names')}."
            )
    if border_values := sorted({paint for own in masks for paint in own.border_values}):
        warn(
            f"The value {values_text(border_values)} lines the borders between others, as resizing "
            "or JPEG leaves it. Those pixels keep that class. If a mask was smeared, "
            f"{smear_repair.REMEDY}."
        )
    _warn_of_two_scales(masks, legend, unnamed)


def _number_objects(masks: Sequence[MaskSummary], unnamed: list[Paint], textures: Textures) -> bool:
    """Return whether the values number objects: there are many, or their textures are alike."""
    if len(unnamed) > MANY_OBJECTS and any(own.is_numbered for own in masks):
        return True
    objects = [paint for paint in unnamed if not paint.is_named_by(0)]
    counts = [own.objects for own in masks if own.objects]
    return (
        min(len(objects), max(counts, default=0)) >= _FEWEST_OBJECTS
        and counts.count(-1) <= len(counts) / 4
        and not textures.differ(objects[:MANY_OBJECTS])
    )


def _is_void(paint: Paint, holders: Sequence[MaskSummary], legend: Legend) -> bool:
    """Return whether it is VOC's and Cityscapes' 255, or -1, beside classes counted from 0."""
    others = [other.number for other in legend.names if other != paint]
    return (
        paint.number in (255, -1)
        and len(others) > 1
        and all(number in range(MOST_CLASSES) for number in others)
        # Otherwise some masks have 0 and 1, and the rest 0 and 255.
        and any(other.number and other != paint for own in holders for other in own.sizes)
    )


def _palettes_disagree(masks: Sequence[MaskSummary]) -> bool:
    each = [{p for p in own.sizes if p.colour and p.number is not None} for own in masks]
    paints: set[Paint] = set().union(*each)
    # One palette may well have a colour twice.
    has_repeats = any(len({paint.colour for paint in own}) < len(own) for own in each)
    return len({paint.number for paint in paints}) < len(paints) or (
        len({paint.colour for paint in paints}) < len(paints) and not has_repeats
    )


def _warn_of_two_scales(masks: Sequence[MaskSummary], legend: Legend, unnamed: list[Paint]) -> None:
    """Warn if one program saved 0 and 1, and another 0 and 255."""
    painted = [paint for paint in unnamed if not paint.is_named_by(0)]
    low = [p for p in painted if any(map(p.is_named_by, range(1, smear_repair.CLEAR_GAP)))]
    high = [paint for paint in painted if paint not in low]
    each = [set(map(legend.find, own.sizes)) for own in masks]
    if low and high and not any(own & set(low) and own & set(high) for own in each):
        warn(
            f"Some masks have {values_text(low)} and the others {values_text(high)}. These count "
            "as different classes. If two values mean the same, give them one name with "
            f"{option('class_names')}."
        )


def _naming(value: Value) -> str:
    return option("class_names", f"{value}=NAME", shell=f"'{value}=NAME'")


def _ignoring(value: Value) -> str:
    return option("ignore", value, shell=f"'{value}'")
