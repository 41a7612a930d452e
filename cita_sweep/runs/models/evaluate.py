"""A saved model is scored on labelled images."""

from collections import Counter
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from cita_sweep.engine.cluster import Cluster
from cita_sweep.engine.cluster_options import ClusterOptions
from cita_sweep.errors import InputError, counted, option, some, warn
from cita_sweep.images import opening
from cita_sweep.images.collection import ImageSet, Sample
from cita_sweep.images.leaks import warn_of_crossings
from cita_sweep.images.masks.options import MaskOptions
from cita_sweep.images.options import ImageOptions
from cita_sweep.images.relatives.sets import numbered
from cita_sweep.options import EvaluateRequest
from cita_sweep.runs.inputs.grouping import groups_of, relatives_of
from cita_sweep.runs.models.batch import Batch
from cita_sweep.runs.models.batch_warnings import with_batch_warnings
from cita_sweep.runs.models.predict import predictor_for
from cita_sweep.runs.models.predictor import Verdict
from cita_sweep.scoring.statistics.basis import luck_note
from cita_sweep.scoring.statistics.significance import rate_and_interval
from cita_sweep.store.model import DIGEST_LENGTH, Model


class Answer(NamedTuple):
    truth: str
    label: str
    unknown: bool
    file: str
    probability: float  # of `label`


def evaluate(request: EvaluateRequest) -> dict[str, Any]:
    """Return the figures, in per cent. Each file counts once, with the label of `predict`."""
    predictor = predictor_for(request)
    model = predictor.model
    _require_like_training(model, request)
    if model.legend:
        from cita_sweep.runs.models.evaluate_masks import evaluate_masks

        return evaluate_masks(predictor, request)
    request.to(MaskOptions)  # for its check
    reading = request.to(ImageOptions, **asdict(model.decoding), tile=model.tile)
    found = opening.find_images(request.images, reading)
    _require_known_classes(model, found.labelling.classes, found.labelling.rule)

    batch = Batch(predictor, [found], request.to(ClusterOptions), request.client)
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


def _require_like_training(model: Model, request: EvaluateRequest) -> None:
    masks, has_masks = option("masks"), request.masks is not None
    if model.legend and not has_masks:
        raise InputError(f"This model was trained on masks. Give these images' masks with {masks}.")
    if model.legend and request.false_alarm_rate is not None:
        raise InputError(f"Against masks, no pixel is unknown. Drop {option('false_alarm_rate')}.")
    if not model.legend and (has_masks or request.out):
        raise InputError(
            f"This model labels whole images or tiles. Drop {masks} and {option('out')}, or train "
            "one on masks: `cita-sweep train IMAGES --masks MASKS`."
        )


def _groups(batch: Batch, verdicts: list[Verdict]) -> np.ndarray:
    """Return each file's group, which is found or given as in training."""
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
    """Warn by the rate that the model was trained for. The least rates are the intervals' ends."""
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
