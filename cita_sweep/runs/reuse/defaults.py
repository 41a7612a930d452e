"""Without IMAGES, a run is that of the store that it reuses, but for the options that are given."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from cita_sweep.descriptors.grid import STEPS, parse_grid
from cita_sweep.descriptors.registry import DEFAULT_METHODS, Method
from cita_sweep.errors import InputError, some, warn
from cita_sweep.images.options import Decoding, ImageOptions
from cita_sweep.io import locations
from cita_sweep.runs.inputs.prepared import Inputs
from cita_sweep.runs.reuse.earlier import EarlierStore, listed
from cita_sweep.scoring.splits.folds import MOST_FOLDS
from cita_sweep.store.integrity.creation import format_at
from cita_sweep.store.integrity.provenance import flag, is_default
from cita_sweep.store.integrity.trust import imported_code, require_trust, stored_methods
from cita_sweep.store.results import Results

_READING = (*(field.name for field in fields(Decoding)), "tile", "tiles_per_image")
_AXES = ("nu", "gamma", STEPS)  # options that have flags of their own
_SCORING = ("seed", "shrinkage", "priors", "metric", "block_size")


def shared_store(earlier: Sequence[EarlierStore]) -> Results:
    """The store whose images stand in for IMAGES: the first."""
    if not earlier:
        raise InputError("Give IMAGES, or --reuse STORE to score that store's images again.")
    old = earlier[0].results
    if old.attributes.get("scores_only"):
        raise InputError(
            f"{old.title} is a scores-only copy, which has no features to score again. "
            "Give IMAGES, or --reuse the whole store."
        )
    if old.has_masks:
        raise InputError(
            f"{old.title} was made with --masks, and is scored on every pixel of its images. "
            "Give IMAGES and --masks."
        )
    return old


def completed(old: Results, options: Mapping[str, Any], out: str) -> dict[str, Any]:
    """`options`, with the store's reading rules, folds and classifier where they give none."""
    if options.get("masks") is not None:
        raise InputError("--masks needs the images that were painted. Give IMAGES.")
    stored = {name: old.attributes.get(name) for name in _READING}
    reading = {name: value for name, value in stored.items() if value is not None}
    given = {n: options[n] for n in _READING if not is_default(n, options.get(n))}
    before, after = ImageOptions(**reading), ImageOptions(**reading | given)
    if changed := [flag(n) for n in _READING if getattr(before, n) != getattr(after, n)]:
        raise InputError(
            f"{some(changed)} changes the pixels, and {old.title} holds only their features. "
            "Give IMAGES, or drop it."
        )
    taken = list(_SCORING)
    if options.get("folds") is None and options.get("groups") is None:
        taken.append("split")
    defaults = {name: old.attributes.get(name) for name in taken if options.get(name) is None}
    if options.get("split") != "given" and options.get("folds") is None:
        is_exact = format_at(out).is_exact_without_images
        defaults["folds"] = _asked_folds(old) if is_exact else old.attributes["folds"]
    return {**options, **reading, **defaults}


def _asked_folds(old: Results) -> int | None:
    """Return the count of folds that was typed, or None if it was chosen automatically."""
    if "asked_folds" in old.attributes:
        return old.attributes["asked_folds"]
    # An older store does not say. Its count is taken as automatic if that rule would give it.
    classes = old["class_index"]
    possible = {np.bincount(classes).min()}
    if old.has("group_index"):
        groups_by_class = np.bincount(np.unique([classes, old["group_index"]], axis=1)[0])
        possible |= {groups_by_class.min(), min(groups_by_class.max(), *possible)}
    is_automatic = old.attributes["folds"] in {min(MOST_FOLDS, count) for count in possible}
    return None if is_automatic else old.attributes["folds"]


def swept(
    old: Results, methods: list[str], grid: Any, paper: Mapping[str, Any]
) -> tuple[list[str], Any, dict[str, Any]]:
    """A sweep's methods, grid and options of the paper's sweep."""
    attributes, theirs = old.attributes, listed(old.attributes.get("method"))
    if attributes["kind"] != "sweep" and not methods:
        raise InputError(f"{old.title} is a benchmark. Say what to sweep, with --method.")
    if not methods and not theirs:
        kept = {n: attributes[n] for n, value in paper.items() if is_default(n, value)}
        return [], grid, {**paper, **kept}
    if not methods:
        require_named(old, theirs, "--method")
    elif methods != theirs and [str(Method.parse(text)) for text in methods] != theirs:
        return methods, grid, dict(paper)
    given = parse_grid(grid)
    named = {o.name for o in given} | {
        name for name, value in paper.items() if name in _AXES and value is not None
    }
    by_name = {o.name: o for o in (*parse_grid(attributes["grid"]), *given)}
    options = [o for o in by_name.values() if o in given or o.name not in named]
    return theirs, list(map(str, options)), dict(paper)


def compared(old: Results, methods: Any, sweeps: list[Any]) -> tuple[Any, list[Any]]:
    """A benchmark's methods, and the sweeps that add theirs. A sweep gives its choice."""
    if methods != DEFAULT_METHODS:
        return methods, sweeps
    if old.attributes["kind"] == "sweep":
        return (), sweeps or [old.location]
    require_named(old, old.attributes["methods"], "--methods")
    return old.attributes["methods"], sweeps


def require_named(old: Results, texts: Sequence[str], option: str) -> None:
    """A store from elsewhere must not decide what code is imported."""
    if foreign := imported_code(texts):
        raise InputError(
            f"{old.title} was made with {some(foreign)}, which would be imported and run. "
            f"If you trust that code, ask for it with {option}. `info` shows how it was given."
        )


def tuning_kept(
    old: Results, titles: Sequence[str], inputs: Inputs, out: str, trust: str
) -> dict[str, Any]:
    """A benchmark's tuned methods. Their folds' choices hold only for the same labels and folds."""
    is_same = old.attributes["fingerprint"] == inputs.images.fingerprint and (
        old["fold_part"].tolist() == inputs.folds.part.tolist()
    )
    kept = {}
    for title, tuning in (old.attributes.get("tuned") or {}).items():
        if title in titles:
            sweep = locations.beside(tuning["sweep"], old.location)
            kept[title] = tuning | {"sweep": locations.relative_to_store(sweep, out)}
            if tuning["choices"] and not is_same:
                kept[title]["choices"] = None
                warn(
                    f"{title} is optimistic: its setting was chosen with other labels or folds. "
                    "Score its sweep again too, and give that as --from-sweep."
                )
    require_trust(old.title, stored_methods({"tuned": kept}), trust)
    return kept
