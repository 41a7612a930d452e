"""This module describes a model in words."""

import shlex
from dataclasses import asdict
from typing import Any

from cita_sweep.errors import counted, option, some, spelt
from cita_sweep.images.pixels.pixel_size import format_pixel_sizes
from cita_sweep.io import locations
from cita_sweep.io.text_tables import POOLED_NOTE, display_text, majority_note, with_deviation
from cita_sweep.options import flag, is_default
from cita_sweep.runs.models.batch_warnings import percent, training_sizes
from cita_sweep.store.exports.pixel_tables import scores_text
from cita_sweep.store.integrity.provenance import joined
from cita_sweep.store.model import SIGNS_OF_DAMAGE, Model, damaged
from cita_sweep.store.schema.variables import rate_name

# Of the way from chance to 100 %: tiles that get less far are too often wrong for a map.
_LEAST_TILE_SKILL = 0.5
_ESTIMATES = {
    "nested": " (nested estimate: each fold's setting was chosen without it)",
    "optimistic": " (optimistic: the sweep chose the setting on these images)",
}


def model_summary(location: str) -> dict[str, Any]:
    """Return a model as plain data. Reading a model runs none of the code that it names."""
    model = Model.load(location)
    return {
        "kind": "model",
        "format_version": model.format_version,
        "method": model.method,
        "features": len(model.centre),
        "classes": model.classes,
        "tile": model.tile,
        "decoding": asdict(model.decoding),
        "false_alarm_rate": model.false_alarm_rate if model.confidence else None,
        "training": model.training,
        **({"legend": model.legend.as_data()} if model.legend else {}),
    }


def describe_model(location: str) -> str:
    model, title = Model.load(location), locations.shown(locations.absolute(location))
    try:
        return _description(model, title)
    except SIGNS_OF_DAMAGE:  # in the record of its training, most of which only this reads
        raise damaged(title) from None


def _description(model: Model, title: str) -> str:
    training = model.training
    counts = training.get("class_sizes") or [None] * len(model.classes)
    if model.legend:
        counts = [None] * len(model.classes)
    classes = (
        f"{name} ({count:,})" if count else name
        for name, count in zip(model.classes, counts, strict=False)
    )
    lines = [
        f"{title}: a model of format {model.format_version}",
        f"Method: {model.method}, {counted(len(model.centre), 'feature')}",
        f"{counted(len(model.classes), 'class')}: {some(classes, 50)}",
    ]
    if "images" in training:
        sizes = f" of {training_sizes(model)} pixels" if "sizes" in training else ""
        lines.append(f"Trained on {counted(training['images'], 'image')}{sizes}")
    if model.legend:
        meanings = (f"{p.value} is {name or 'ignored'}" for p, name in model.legend.names.items())
        lines.append(f"In its masks, {some(meanings, 50)}")
    if model.pixel_sizes:
        lines.append(f"Declared pixel size: {format_pixel_sizes(model.pixel_sizes)}")
    if flags := reading_flags(model):
        lines.append(f"Reads images with these flags: {flags}")
    if "shrinkage" in training:
        lines.append(f"LDA: shrinkage {training['shrinkage']:g}, {training['priors']} priors")
    return "\n".join(map(display_text, [*lines, *performance_lines(model)]))


def performance_lines(model: Model) -> list[str]:
    """Return what to expect of images like the training ones."""
    training, lines = model.training, list[str]()
    lines += filter(None, [training.get("choice")])
    caveat = _ESTIMATES.get(training.get("estimate", ""), "")
    if pixels := training.get("held_out_pixels"):
        lines += scores_text(pixels, pixels["tested"] + caveat).splitlines()
    elif training.get("success_rate") is not None:
        if files := training.get("files"):
            count = counted(files["count"], "whole file")
            lines.append(f"Success rate on {count}: {_rates(training, files)}{caveat}")
        tested = "tiles" if model.tile else "images"
        lines.append(f"Success rate on held-out {tested}: {_rates(training, training)}{caveat}")
        if "mean_of_folds" in training:
            lines.append(POOLED_NOTE)
    return [*lines, *remarks_on(model)]


def remarks_on(model: Model) -> list[str]:
    """Return what has to be said wherever the model's rates are shown."""
    training, lines = model.training, list[str]()
    if training.get("majority_rate") is not None and not model.legend:
        note = majority_note(training["majority_rate"])
        if training["priors"] != "equal":
            note += f" Try {option('priors', 'equal')} {option('metric', 'balanced')}."
        lines.append(spelt(note))
    if model.basis:
        lines += filter(None, [*model.basis.notes(), luck_note(model)])
    lines += filter(None, [spelt(weak_tiles_note(model))])
    if model.confidence is None:
        return [*lines, "It is not calibrated and cannot tell unknown images. Train it again."]
    if model.legend:
        return lines
    line = (
        f"Unknown: an image is called unknown if its novelty is above {model.threshold:.3g}. "
        f"About {percent(model.false_alarm_rate)} of ordinary images will be."
    )
    groups = training.get("groups", training["images"])
    if (groups + 1) * model.false_alarm_rate < 1:
        unit = "image" if groups == training["images"] else "independent group"
        line += f" That is a rough guess from only {counted(groups, unit)}."
    return [*lines, line]


def luck_note(model: Model) -> str:
    """Return a warning, unless the model is surely better than guessing."""
    rate = model.training.get(rate_name("success_rate", model.training.get("metric", "plain")))
    return model.basis.luck_note() if model.basis and model.basis.may_be_luck(rate) else ""


def weak_tiles_note(model: Model) -> str:
    """Return a warning if the model has tiles that say too little of their class to be mapped.

    A tile takes its file's label. If what makes the class fills a small part of each file, most
    tiles look alike in all classes, and their balanced rate stays near chance.
    """
    rate, chance = model.training.get("balanced_success_rate"), 100 / len(model.classes)
    if (
        model.legend
        or not model.tile
        or rate is None
        or rate >= chance + _LEAST_TILE_SKILL * (100 - chance)
    ):
        return ""
    return (
        f"Single tiles are often wrong (balanced rate {rate:.1f} %, chance {chance:.1f} %), so a "
        "map of this model will mislead. If the classes fill only a part of each image, paint "
        f"masks and train with {option('masks')}."
    )


def _rates(training: dict[str, Any], figures: dict[str, Any]) -> str:
    rates = f"{with_deviation(figures['success_rate'], figures.get('deviation'))} %"
    if training.get("majority_rate") is not None or training.get("metric") == "balanced":
        balanced = figures["balanced_success_rate"], figures.get("balanced_deviation")
        rates += f", balanced {with_deviation(*balanced)} %"
    return rates


def reading_flags(model: Model) -> str:
    words = []
    for name, value in {
        "tile": None if model.legend else model.tile,
        **asdict(model.decoding),
    }.items():
        if name == "value_range" and value:
            value = joined(name, [f"{end:g}" for end in value])
        if not is_default(name, value):
            words += [flag(name), str(value)]
    return shlex.join(words)
