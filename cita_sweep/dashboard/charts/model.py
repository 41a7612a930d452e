"""Build the charts of a model from the record of its training. An older model lacks some."""

import numpy as np

from cita_sweep.dashboard.charts.kinds import Chart, Curves, Ranking, Series
from cita_sweep.dashboard.charts.style import MUTED, PALETTE, RATES, Axis
from cita_sweep.errors import counted
from cita_sweep.store.model import Model


def all_charts(model: Model) -> list[Chart]:
    charts: list[Chart] = [] if model.legend else [class_rates(model)]
    return [*charts, calibration(model)] if "reliability" in model.training else charts


def unit_of(model: Model) -> str:
    return "sampled pixel" if model.legend else "tile" if model.tile else "image"


def class_rates(model: Model) -> Ranking:
    training, blank = model.training, [None] * len(model.classes)
    rates = np.array(training.get("class_rates", blank), float)
    sizes, order = training.get("class_sizes", blank), np.argsort(rates, kind="stable")
    remark = f"On held-out {unit_of(model)}s, the worst class first."
    if "class_rates" not in training:
        remark = "This older model does not record them. Train it again, or use evaluate."
    return Ranking(
        "class-rates",
        "Success rate by class",
        RATES["plain"],
        Axis("label", "Class"),
        [model.classes[at] for at in order],
        rates[order],
        [counted(sizes[at], unit_of(model)) if sizes[at] else "" for at in order],
        [PALETTE[0]] * len(order),
        100,
        remark=remark,
    )


def calibration(model: Model) -> Curves:
    stated, right, counts = (
        np.array([row[name] for row in model.training["reliability"]], float)
        for name in ("probability", "success_rate", "answers")
    )
    error = np.sqrt(np.maximum(right * (100 - right), 0) / counts)
    ends = np.array([min(stated.min(), right.min(), 50), 100])
    return Curves(
        "calibration",
        "Calibration: are its probabilities true?",
        Axis("probability", "Probability that the model gave (%)"),
        Axis("success_rate", "Answers that were right (%)"),
        [
            Series("Perfect calibration", ends, ends, MUTED),
            Series(f"Held-out {unit_of(model)}s", stated, right, PALETTE[0], "points", error),
        ],
        remark="Each point stands for the answers of about one probability, with its standard "
        "error. Below the line, the model is too sure. Above it, the model is too modest, which "
        "is intended when specimens are few. The probabilities were fitted to these same answers, "
        "so new images may agree less well.",
    )
