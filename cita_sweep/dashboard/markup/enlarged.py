"""One image enlarged, with its relatives and its label; and the labels corrected so far."""

from html import escape

import numpy as np

from cita_sweep.dashboard.charts.corrosion import read_previews
from cita_sweep.dashboard.markup import controls
from cita_sweep.dashboard.markup.pictures import Pictures, address_of, figure
from cita_sweep.dashboard.markup.text import command, heading, note
from cita_sweep.errors import counted
from cita_sweep.store.exports.corrections import NO_LABEL, Corrections
from cita_sweep.store.exports.predictions import Predictions, image_name
from cita_sweep.store.results import Results
from cita_sweep.store.schema.layout import PREVIEW_SIDE

MOST_RELATIVES = 12
_NO_LABEL = "no label: leave it out"


def dialog(found: Predictions, image: int, corrections: Corrections) -> str:
    results, names = found.results, found.class_names.tolist()
    relatives, kinship = _relatives(results, image)
    pictures = Pictures(results, [image, *relatives[:MOST_RELATIVES]])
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
    of_file = note("A label holds for all tiles of its file.") * bool(
        results["tile_top"][image] >= 0
    )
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
    """Its relatives, then the rest of its group; and a sentence about them."""
    if not results.has("related_index"):
        return [], "This older store does not record which images are related."
    is_related, is_grouped = (
        (results[name] == results[name][image]) & (np.arange(results.sizes["image"]) != image)
        for name in ("related_index", "group_index")
    )
    related, others = np.flatnonzero(is_related), np.flatnonzero(is_grouped & ~is_related)
    parts = [counted(len(related), "related image")] * bool(len(related))
    parts += [f"{counted(len(others), 'other image')} in its group"] * bool(len(others))
    if not parts:
        return [], "No image is known to be related to this one."
    text = f"It has {' and '.join(parts)}. If its label is wrong, check theirs too."
    text += f" The first {MOST_RELATIVES} are shown." * (
        len(related) + len(others) > MOST_RELATIVES
    )
    return [*related.tolist(), *others.tolist()], text
