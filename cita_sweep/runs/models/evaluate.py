"""Scoring a saved model on labelled images."""

import os
from collections import Counter
from dataclasses import asdict, fields
from typing import Any, NamedTuple

import numpy as np

from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.cluster_options import ClusterOptions
from cita_sweep.errors import InputError, counted, some, warn
from cita_sweep.images import opening
from cita_sweep.images.collection import ImageSet, Sample
from cita_sweep.images.leaks import warn_of_crossings
from cita_sweep.images.masks.options import MaskOptions
from cita_sweep.images.options import ImageOptions
from cita_sweep.images.relatives.sets import numbered
from cita_sweep.runs.inputs.grouping import groups_of, relatives_of
from cita_sweep.runs.models.batch import Batch
from cita_sweep.runs.models.batch_warnings import with_batch_warnings
from cita_sweep.runs.models.predictor import Predictor, Verdict
from cita_sweep.scoring.statistics.basis import luck_note
from cita_sweep.scoring.statistics.significance import rate_and_interval
from cita_sweep.store.model import DIGEST_LENGTH, Model


class Answer(NamedTuple):
    truth: str
    label: str
    unknown: bool
    file: str
    probability: float  # of `label`


def evaluate(
    model: Model | str | os.PathLike[str],
    images: Any,
    *,
    out: str | os.PathLike[str] | None = None,
    trust: str | None = None,
    false_alarm_rate: float | str | None = None,
    client: Any = None,
    **options: Any,
) -> dict[str, Any]:
    """Each file counts once, with the label that `predict` gives it. Rates are in per cent."""
    location = None if isinstance(model, Model) else os.fspath(model)
    model = model if isinstance(model, Model) else Model.load(model)
    model, rules = model.with_false_alarm_rate(false_alarm_rate).reading_as(options)
    predictor = Predictor.checked(model, trust)
    cluster = {f.name: options.pop(f.name) for f in fields(ClusterOptions) if f.name in options}
    _require_like_training(model, options.get("masks") is not None, out)
    if model.legend:
        if false_alarm_rate is not None:
            raise InputError("Against masks, no pixel is unknown. Drop --false-alarm-rate.")
        from cita_sweep.runs.models.evaluate_masks import evaluate_masks

        opened = Cluster(ClusterOptions(**cluster), client)
        return evaluate_masks(predictor, images, opened, out, location, rules, **options)
    MaskOptions(**{f.name: options.pop(f.name, None) for f in fields(MaskOptions)})  # for its check
    found = opening.find_images(
        images, ImageOptions(**asdict(model.decoding), tile=model.tile, **options)
    )
    _require_known_classes(model, found.labelling.classes, found.labelling.rule)

    batch = Batch(predictor, [found], ClusterOptions(**cluster), client)
    verdicts = list(batch.verdicts())
    groups = _groups(batch, verdicts)
    answers, trained_on, digests = [], [], set(model.digests)
    for verdict in with_batch_warnings(model, verdicts, groups):
        truth, best = found.labelling.by_name[verdict.name].label, verdict.probabilities.argmax()
        sureness = float(verdict.probabilities[best])
        answers.append(Answer(truth, model.classes[best], verdict.unknown, verdict.name, sureness))
        if verdict.facts.digest[:DIGEST_LENGTH] in digests:
            trained_on.append(verdict.name)
    _require_known_classes(model, {answer.truth for answer in answers}, found.labelling.rule)
    _warn_of_the_set(model, answers, trained_on)
    in_training_set = len(trained_on) if digests else None
    return _figures(model, answers, groups) | {"in_training_set": in_training_set}


def _require_like_training(model: Model, has_masks: bool, out: object) -> None:
    if model.legend and not has_masks:
        raise InputError("This model was trained on masks. Give these images' masks with --masks.")
    if not model.legend and (has_masks or out):
        raise InputError(
            "This model labels whole images or tiles. Drop --masks and --out, or train one on "
            "masks: `cita-sweep train IMAGES --masks MASKS`."
        )


def _groups(batch: Batch, verdicts: list[Verdict]) -> np.ndarray:
    """Each file's, found or given as in training."""
    (found,) = batch.found
    options, known = found.options, found.labelling.by_name
    entries = {entry.name: entry for entry in found.entries}
    samples = [Sample(entries[v.name], v.facts, known[v.name]) for v in verdicts]
    images = ImageSet(samples, found.reader, options.decoding, found.labelling.rule)
    with Cluster(batch.cluster, batch.client) as cluster:
        relatives = relatives_of(images, options, cluster)
    if not options.gives_groups:
        return groups_of(images, options, relatives)
    groups = numbered(sample.annotation.group or sample.entry for sample in samples)
    warn_of_crossings(samples, relatives, groups, by_split=False)
    return groups


def _require_known_classes(model: Model, classes: set[str], rule: str) -> None:
    if not classes & set(model.classes):
        raise InputError(
            f"The images' classes are {some(map(repr, sorted(classes)))} ({rule}), and the model "
            f"knows only {some(map(repr, model.classes))}. Label the images as in training, or "
            "use `cita-sweep predict`."
        )


def _warn_of_the_set(model: Model, answers: list[Answer], trained_on: list[str]) -> None:
    if trained_on:
        warn(
            f"The model's training set held {len(trained_on):,} of these "
            f"{counted(len(answers), 'image')}, which flatters the scores: {some(trained_on, 3)}. "
            "Evaluate on new images."
        )
    elif not model.digests:
        warn("This model does not list its training images, so these may be among them.")
    if strange := sorted({answer.truth for answer in answers} - set(model.classes)):
        warn(
            f"The model does not know the class {some(map(repr, strange))}. "
            "Those images are listed, and left out of the rates."
        )


def _warn_of_luck(
    model: Model, least_plain: float, least_balanced: float, majority: float, chance: float
) -> None:
    """By the rate that the model was trained for; the least ones are the intervals' ends."""
    if model.training.get("metric") == "balanced":
        if least_balanced <= chance:
            warn(luck_note("The balanced rate", chance, is_majority_rate=False))
    elif least_plain <= majority:
        warn(luck_note("The score", majority, is_majority_rate=majority > chance))


def _figures(model: Model, answers: list[Answer], groups: np.ndarray) -> dict[str, Any]:
    known = set(model.classes)
    sizes = Counter(answer.truth for answer in answers)
    hits = Counter(answer.truth for answer in answers if answer.truth == answer.label)
    unknown = Counter(answer.truth for answer in answers if answer.unknown)
    scored = [name for name in model.classes if name in sizes]
    scorable = [answer for answer in answers if answer.truth in known]
    given = Counter(answer.label for answer in scorable)
    mistakes = [answer for answer in scorable if answer.truth != answer.label]
    truths, labels, is_unknown, *_ = map(np.array, zip(*scorable, strict=True))
    groups = groups[[answer.truth in known for answer in answers]]
    right = truths == labels
    plain, balanced = (
        rate_and_interval(right, by, groups) for by in (np.zeros(len(right)), truths)
    )
    accepted = right[~is_unknown].tolist()
    majority = 100 * max(sizes[name] for name in scored) / len(right)
    if len(scored) > 1:
        _warn_of_luck(model, plain[1][0], balanced[1][0], majority, 100 / len(scored))
    tells_unknown = model.confidence is not None
    return {
        "images": len(answers),
        "scored_images": len(right),
        "groups": len(np.unique(groups)),
        "success_rate": plain[0],
        "interval": plain[1],
        "balanced_success_rate": balanced[0],
        "balanced_interval": balanced[1],
        "majority_rate": majority,
        "unknown": unknown.total() if tells_unknown else None,
        "false_alarm_rate": model.false_alarm_rate if tells_unknown else None,
        "success_rate_without_unknown": 100 * sum(accepted) / len(accepted) if accepted else None,
        "classes": [
            {
                "class": name,
                "images": sizes[name],
                "success_rate": 100 * hits[name] / sizes[name] if name in known else None,
                "unknown": unknown[name] if tells_unknown else None,
                "precision": 100 * hits[name] / given[name] if given[name] else None,
            }
            for name in (*scored, *sorted(set(sizes) - known))
        ],
        "confusions": [
            {"class": truth, "taken_for": label, "images": count}
            for (truth, label), count in Counter(answer[:2] for answer in mistakes).most_common()
        ],
        "misclassified": [
            {
                "file": answer.file,
                "class": answer.truth,
                "taken_for": answer.label,
                "probability": answer.probability,
                "unknown": answer.unknown if tells_unknown else None,
            }
            for answer in sorted(mistakes, key=lambda answer: -answer.probability)
        ],
    }
