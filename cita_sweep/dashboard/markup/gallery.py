"""Show misclassified images beside those that they resemble, and one image enlarged."""

from html import escape

import numpy as np

from cita_sweep.dashboard.charts.corrosion import read_previews
from cita_sweep.dashboard.charts.errors import ClassFilter, confusions
from cita_sweep.dashboard.markup import controls
from cita_sweep.dashboard.markup.pictures import Thumbnails, address_of, figure
from cita_sweep.dashboard.markup.text import command, heading, note
from cita_sweep.errors import counted
from cita_sweep.store.exports.corrections import NO_LABEL, Corrections
from cita_sweep.store.exports.predictions import Predictions, image_name
from cita_sweep.store.results import Results
from cita_sweep.store.schema.layout import PREVIEW_SIDE

PER_PAGE, MOST_PAIRS = 8, 4
SCORES_ONLY = (
    "This copy holds scores only. The pictures, and how sure LDA was, need the full store."
)
_NONE_WRONG = "No test image was misclassified."

MOST_RELATIVES = 12
_NO_LABEL = "no label: leave it out"


def rows_of(found: Predictions, focus: ClassFilter) -> np.ndarray:
    """Return the mistakes in focus, the most confident first, or on the diagonal the right ones."""
    is_diagonal = focus.true is not None and focus.true == focus.predicted
    chosen = ~found.wrong if is_diagonal else found.wrong.copy()
    for classes, label in zip((found.true, found.predicted), focus, strict=True):
        chosen &= label is None or classes == label
    return found.most_confident_first(np.flatnonzero(chosen))


def page_of(found: Predictions, focus: ClassFilter, rows: np.ndarray, page: int) -> str:
    true, predicted = (None if at is None else str(found.class_names[at]) for at in focus)
    if true is not None and true == predicted:
        title = f"{counted(len(rows), 'image')} of {true}, classified correctly"
    else:
        title = counted(len(rows), "misclassified image")
        if true is not None:
            title += f" of {true}"
        if predicted:
            title += f" taken for {predicted}"
    first = page * PER_PAGE
    everything = {"All errors": dict.fromkeys((*ClassFilter._fields, "page"))}
    bar = controls.bar(
        "" if focus == ClassFilter() else controls.switch(everything, ""),
        controls.pages(page, PER_PAGE, len(rows)),
    )
    shown = mistakes(found, rows[first : first + PER_PAGE])
    if not shown and not found.wrong.any():
        shown = note(_NONE_WRONG)
    return heading(title) + bar + shown


def most_confident(found: Predictions, of: str) -> str:
    """Return the first page of the gallery, for a report."""
    rows = rows_of(found, ClassFilter())
    title = f"{counted(len(rows), 'misclassified image')} at {of}"
    return heading(title) + (mistakes(found, rows[:PER_PAGE], False) or note(_NONE_WRONG))


def mistakes(found: Predictions, rows: np.ndarray, interactive: bool = True) -> str:
    if not len(rows):
        return ""
    beside = found.neighbours(rows) if found.has_features else np.empty((len(rows), 2, 0), int)
    pictures = Thumbnails(found.results, np.r_[found.image[rows], beside[beside >= 0]])
    picture = pictures.clickable if interactive else pictures.plain
    blocks = []
    for row, sides in zip(rows, beside, strict=True):
        true, predicted = (_name(found, labels[row]) for labels in (found.true, found.predicted))
        facts = [f"{true} taken for {predicted}" if found.wrong[row] else true]
        if found.has_features:
            chance = 100 * found.confidence[row]
            shown = "over 99.9" if chance > 99.9 else f"{chance:.1f}"
            facts.append(f"LDA was {shown} % sure")
        if found.variant is not None and found.variant[row] != "clean":
            facts.append(f"tested as {escape(str(found.variant[row]))}")
        groups = [f'<div class="itself"><small>The image</small>{picture(found.image[row])}</div>']
        names = (true, predicted) if found.wrong[row] else (true,)
        for name, images in zip(names, sides, strict=False):
            if shown := "".join(picture(image) for image in images if image >= 0):
                groups.append(f'<div class="side"><small>Most alike in {name}</small>{shown}</div>')
        blocks.append(f'<div class="mistake"><p>{", ".join(facts)}</p>{"".join(groups)}</div>')
    advice = (
        "The mistakes that LDA was surest of come first. If an image looks like the class that it "
        "was taken for, its label may be wrong."
    )
    lead = advice if found.wrong[rows].any() else "The images that LDA was surest of come first."
    if interactive:
        lead += " Click an image to enlarge it, or to correct its label."
    return note(lead if found.has_features else SCORES_ONLY) + pictures.remark + "".join(blocks)


def confused_pairs(found: Predictions, interactive: bool = True) -> str:
    """Show, for each pair, images that were misread and images of the class they were taken for."""
    if not (pairs := confusions(found)[:MOST_PAIRS]):
        return note(_NONE_WRONG)
    classes = found.results["class_index"]
    sides = [
        (
            found.image[(found.true == true) & (found.predicted == predicted)][:2],
            np.flatnonzero(classes == predicted)[:2],
        )
        for true, predicted, _ in pairs
    ]
    pictures = Thumbnails(found.results, np.concatenate([side for pair in sides for side in pair]))
    picture = pictures.clickable if interactive else pictures.plain
    blocks = []
    for (true, predicted, count), images in zip(pairs, sides, strict=True):
        misread, typical = ("".join(map(picture, side)) for side in images)
        text = f"{_name(found, true)} taken for {_name(found, predicted)}, {counted(count, 'time')}"
        if interactive:
            pair = {"view": "errors", "true": true, "predicted": predicted, "page": None}
            text = controls.clickable(text, pair, "plain link")
        blocks.append(
            f'<div class="pair"><p>{text}</p><div class="side">{misread}</div><span>→</span>'
            f'<div class="side">{typical}</div></div>'
        )
    return pictures.remark + "".join(blocks)


def _name(found: Predictions, label: int) -> str:
    return f"<b>{escape(str(found.class_names[label]))}</b>"


def dialog(found: Predictions, image: int, corrections: Corrections) -> str:
    """Show one image enlarged, with its relatives and a menu that corrects its label."""
    results, names = found.results, found.class_names.tolist()
    relatives, kinship = _relatives(results, image)
    pictures = Thumbnails(results, [image, *relatives[:MOST_RELATIVES]])
    large = [figure(pictures.addresses[image], "The whole image", zoom=False)]
    if results.has("thumbnail") and results.has("preview") and _is_reduced(results, image):
        (centre,) = read_previews(results, [image])
        large.append(figure(address_of(centre, exact=True), "Its centre, unreduced", zoom=False))
    answers = [names[label] for label in dict.fromkeys(found.predicted[found.image == image])]
    facts = f"Its label is <b>{escape(names[results['class_index'][image]])}</b>. "
    facts += (
        f"LDA answered <b>{escape(', '.join(answers))}</b>." if answers else "It was not tested."
    )
    labels = {**dict(enumerate(names)), NO_LABEL: _NO_LABEL}
    choices = {str(corrections.with_label(image, label)): text for label, text in labels.items()}
    menu = controls.menu("Right label", "relabel", choices, str(corrections))
    is_tile = results["tile_top"][image] >= 0
    of_file = note("A label holds for all tiles of its file.") if is_tile else ""
    strip = "".join(
        pictures.clickable(other, label=labels[corrections.label_of(other)])
        for other in relatives[:MOST_RELATIVES]
    )
    close = controls.clickable("Close", {"enlarged": None}, "tab close")
    return (
        f'<dialog aria-label="Enlarged image"><div>{close}{heading(image_name(results, image))}'
        f'<div class="large-pictures">{"".join(large)}</div><p>{facts}</p>'
        f"{controls.bar(menu, of_file)}{note(kinship)}"
        f'<div class="strip relatives">{strip}</div></div></dialog>'
    )


def corrected(corrections: Corrections) -> str:
    """List the labels that were corrected so far."""
    results = corrections.results
    names, lines = [*results["class_name"].tolist(), _NO_LABEL], []
    for image, label in corrections.classes.items():
        old = int(results["class_index"][image])
        name = controls.clickable(
            escape(results["source"][image]), {"enlarged": image}, "plain link"
        )
        undo = {"relabel": str(corrections.with_label(image, old))}
        lines.append(
            f"<li>{name}: from <b>{escape(names[old])}</b> to <b>{escape(names[label])}</b> "
            f"{controls.clickable('Undo', undo, 'tab small')}</li>"
        )
    return (
        heading(f"{counted(len(lines), 'label')} corrected")
        + f'<ul class="corrections">{"".join(lines)}</ul>'
        + note(
            "These marks are kept only in this page's address, and the scores here do not follow "
            "them. Download the table into the folder that holds the store, and run this there. "
            "It computes no features again."
        )
        + command(corrections.command())
    )


def _is_reduced(results: Results, image: int) -> bool:
    sizes = results.attributes.get("image_sizes") or {}
    fills = results.store.select("thumbnail_shape", np.array([image])).max() >= PREVIEW_SIDE
    return bool(fills and max(sizes.get("largest", [np.inf])) > PREVIEW_SIDE)


def _relatives(results: Results, image: int) -> tuple[list[int], str]:
    """Return an image's relatives, then the rest of its group, and a sentence about them."""
    if not results.has("related_index"):
        return [], "This older store does not record which images are related."
    is_related, is_grouped = (
        (results[name] == results[name][image]) & (np.arange(results.sizes["image"]) != image)
        for name in ("related_index", "group_index")
    )
    related, others = np.flatnonzero(is_related), np.flatnonzero(is_grouped & ~is_related)
    parts = []
    if len(related):
        parts.append(counted(len(related), "related image"))
    if len(others):
        parts.append(f"{counted(len(others), 'other image')} in its group")
    if not parts:
        return [], "No image is known to be related to this one."
    text = f"It has {' and '.join(parts)}. If its label is wrong, check theirs too."
    if len(related) + len(others) > MOST_RELATIVES:
        text += f" The first {MOST_RELATIVES} are shown."
    return [*related.tolist(), *others.tolist()], text
