"""Without IMAGES, a run is that of the store that it reuses, but for the options that are given."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from cita_sweep.descriptors.grid import parse_grid
from cita_sweep.descriptors.registry import Method
from cita_sweep.errors import InputError, option, some, warn
from cita_sweep.images.options import ImageOptions
from cita_sweep.io import locations
from cita_sweep.options import (
    AUTO_NETWORK,
    DEFAULT_NETWORK,
    AutomatonFields,
    BenchmarkRequest,
    DecodingFields,
    GridFields,
    RunRequest,
    ScoringFields,
    SweepRequest,
    TileFields,
    is_default,
    names_in,
)
from cita_sweep.runs.inputs.prepared import Inputs
from cita_sweep.runs.reuse.earlier import EarlierStore, listed
from cita_sweep.scoring.splits.folds import MOST_FOLDS
from cita_sweep.store.integrity.creation import format_at
from cita_sweep.store.integrity.trust import downloads, imported_code, require_trust, stored_methods
from cita_sweep.store.results import Results

R = TypeVar("R", bound=RunRequest)
_IMAGES = option("images")


def shared_store(earlier: Sequence[EarlierStore]) -> Results:
    """Return the store whose images stand in for IMAGES, which is the first."""
    if not earlier:
        raise InputError(
            f"Give {_IMAGES}, or {option('reuse', shell='STORE')} to score that store's images "
            "again."
        )
    old = earlier[0].results
    if old.attributes.get("scores_only"):
        raise InputError(
            f"{old.title} is a scores-only copy, which has no features to score again. "
            f"Give {_IMAGES}, or {option('reuse')} the whole store."
        )
    if old.has_masks:
        raise InputError(
            f"{old.title} was made with {option('masks')}, and is scored on every pixel of its "
            f"images. Give {_IMAGES} and {option('masks')}."
        )
    return old


def completed(old: Results, request: R) -> R:
    """Return the request, with the store's pixels, folds and classifier where it gives none."""
    if request.masks is not None:
        raise InputError(f"{option('masks')} needs the images that were painted. Give {_IMAGES}.")
    pixels = names_in(DecodingFields, TileFields)
    reading = {n: old.attributes[n] for n in pixels if old.attributes.get(n) is not None}
    given = {n: request.given[n] for n in pixels if not is_default(n, request.given.get(n))}
    before, after = ImageOptions(**reading), ImageOptions(**reading | given)
    if changed := [option(n) for n in pixels if getattr(before, n) != getattr(after, n)]:
        raise InputError(
            f"{some(changed)} changes the pixels, and {old.title} holds only their features. "
            f"Give {_IMAGES}, or drop it."
        )
    taken = ["seed", "block_size", *names_in(ScoringFields)]
    if request.folds is None and "groups" not in request.given:
        taken.append("split")
    defaults = {name: old.attributes.get(name) for name in taken if name not in request.given}
    if request.split != "given" and request.folds is None:
        is_exact = format_at(locations.absolute(request.out)).is_exact_without_images
        defaults["folds"] = _asked_folds(old) if is_exact else old.attributes["folds"]
    return request.updated(**reading, **defaults)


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


def swept(old: Results, request: SweepRequest) -> SweepRequest:
    """Return the request, with the store's methods and grid where it gives none."""
    attributes, methods = old.attributes, request.method
    theirs = listed(attributes.get("method"))
    if attributes["kind"] != "sweep" and not methods:
        raise InputError(f"{old.title} is a benchmark. Say what to sweep, with {option('method')}.")
    if not methods and not theirs:
        paper = names_in(GridFields, AutomatonFields)
        unset = [name for name in paper if is_default(name, getattr(request, name))]
        return request.updated(**{name: attributes[name] for name in unset})
    if not methods:
        used = [DEFAULT_NETWORK if text == AUTO_NETWORK else text for text in theirs]
        require_named(old, used, option("method"))
    elif methods != theirs and [str(Method.parse(text)) for text in methods] != theirs:
        return request
    given = parse_grid(request.grid)
    named = {axis.name for axis in given} | set(request.given_in(GridFields))
    by_name = {axis.name: axis for axis in (*parse_grid(attributes["grid"]), *given)}
    grid = [str(axis) for axis in by_name.values() if axis in given or axis.name not in named]
    return request.updated(method=theirs, grid=grid)


def compared(old: Results, request: BenchmarkRequest) -> BenchmarkRequest:
    """Return the request, with the store's methods and conditions where it gives none.

    A sweep has no methods to compare, and gives its choice instead.
    """
    unset = [name for name in ("conditions", "interpolation") if not request.given.get(name)]
    request = request.updated(**{name: old.attributes.get(name) for name in unset})
    if request.methods is not None:
        return request
    if old.attributes["kind"] != "sweep":
        require_named(old, old.attributes["methods"], option("methods"))
        return request.updated(methods=old.attributes["methods"])
    return request.updated(methods=(), from_sweep=request.from_sweep or [old.location])


def require_named(old: Results, texts: Sequence[str], remedy: str) -> None:
    """Refuse methods that import code or download, since a store must not decide that."""
    if foreign := imported_code(texts):
        raise InputError(
            f"{old.title} was made with {some(foreign)}, which would be imported and run. "
            f"If you trust that code, ask for it with {remedy}. `info` shows how it was given."
        )
    if networks := downloads(texts):
        raise InputError(
            f"{old.title} would download {some(networks)} from the Hugging Face hub. "
            f"To allow that, ask for its method with {remedy}. `info` shows how it was given."
        )


def tuning_kept(
    old: Results, titles: Sequence[str], inputs: Inputs, out: str, trust: str
) -> dict[str, Any]:
    """Return a benchmark's tuned methods. Their choices need the same labels and folds."""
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
                    f"Score its sweep again too, and give that as {option('from_sweep')}."
                )
    require_trust(old.title, stored_methods({"tuned": kept}), trust)
    return kept
