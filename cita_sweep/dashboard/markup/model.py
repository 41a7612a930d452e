"""Show a model's main figures, what to expect of it, and where it came from."""

import re
from html import escape

from cita_sweep.dashboard.charts.model import unit_of
from cita_sweep.dashboard.markup import masks
from cita_sweep.dashboard.markup.text import heading, note
from cita_sweep.errors import counted
from cita_sweep.io.text_tables import with_deviation
from cita_sweep.runs.models.batch_warnings import training_sizes
from cita_sweep.runs.models.describe import reading_flags, remarks_on
from cita_sweep.store.model import Model

_ESTIMATES = {"nested": ", nested", "optimistic": " (optimistic)"}
_NO_ORIGIN = "This model does not record its images' folder."
_ORIGINS = {
    "images": "Images",
    "labels": "Table of labels",
    "masks": "Masks",
    "from_sweep": "Setting chosen by",
}


def facts(model: Model) -> dict[str, str]:
    training = model.training
    found = {"Method": re.sub(r"^[\w.-]+=", "", model.method)}  # less its title
    mark = _ESTIMATES.get(training.get("estimate", ""), "")
    if pixels := training.get("held_out_pixels"):
        found |= {name + mark: text for name, text in masks.facts(pixels).items()}
    elif training.get("success_rate") is not None:
        rates = {"Success rate": ""}
        if training.get("majority_rate") is not None or training.get("metric") == "balanced":
            rates["Balanced rate"] = "balanced_"
        for name, prefix in rates.items():
            rate = training.get(f"{prefix}success_rate"), training.get(f"{prefix}deviation")
            title = f"{name} of tiles" if model.tile else name
            found[title + mark] = f"{with_deviation(*rate)} %"
        if files := training.get("files"):
            found[f"Success rate of whole files{mark}"] = f"{files['success_rate']:.1f} %"
    return found | {"Classes": f"{len(model.classes):,}"}


def remarks(model: Model) -> list[str]:
    return [*filter(None, [model.training.get("choice")]), *remarks_on(model)]


def classes(model: Model) -> str:
    """Return the table of a model's classes, if it was trained on masks. Others have a chart."""
    pixels = model.training.get("held_out_pixels")
    return masks.classes(pixels) if pixels else ""


def origin(model: Model) -> str:
    training = model.training
    rows = {_ORIGINS[name]: text for name, text in training.get("origin", {}).items()}
    if "images" in training:
        unit = "image" if model.legend else unit_of(model)
        sizes = f" of {training_sizes(model)} pixels" if "sizes" in training else ""
        rows["Trained on"] = counted(training["images"], unit) + sizes
    rows["Methods asked for"] = training.get("asked_method")
    rows["Features"] = f"{len(model.centre):,}"
    rows["Reads images with"] = reading_flags(model)
    if "shrinkage" in training:
        rows["LDA"] = f"shrinkage {training['shrinkage']:g}, {training['priors']} priors"
    if training.get("folds") and "seed" in training:
        rows["Tested in"] = f"{counted(training['folds'], 'fold')}, seed {training['seed']}"
    rows["Fingerprint of its images"] = training.get("fingerprint")
    rows["File format"] = str(model.format_version)
    lines = "".join(
        f"<tr><th>{name}</th><td>{escape(str(text))}</td></tr>"
        for name, text in rows.items()
        if text
    )
    unnamed = "" if training.get("origin") else note(_NO_ORIGIN)
    return f'{heading("Where it came from")}<table class="origin">{lines}</table>{unnamed}'
