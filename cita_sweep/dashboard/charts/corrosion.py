"""Run the automaton on the central crops that a sweep of the paper's descriptor keeps."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from cita_sweep.automaton.rule import Rule
from cita_sweep.automaton.surface import Surface, mass_curve
from cita_sweep.dashboard.charts.kinds import Curves, Series
from cita_sweep.dashboard.charts.landscape import landscape_of
from cita_sweep.dashboard.charts.style import ACCENT, ITERATIONS, MUTED, PALETTE, Axis
from cita_sweep.store.exports.predictions import image_name
from cita_sweep.store.results import Results, SweepResults

OTHER_CURVES = 11
_MASS = Axis("corroded_mass", "Corroded mass (gray levels per pixel)")
_ENGINE = "numpy"  # previews are small, and a visitor should not wait for a compiler
_RUNS, _RUN = 6, 64  # the candidates for the first image: a few chunks, spread over the set


def read_previews(results: Results, images: Sequence[int]) -> list[np.ndarray]:
    """Return the images' central crops, or empty arrays where the store has none."""
    if not results.has("preview") or not len(images):
        return [np.empty((0, 0), np.uint8)] * len(images)
    return [
        padded[: (padded[:, 0] >= 0).sum(), : (padded[0] >= 0).sum()].astype(np.uint8)
        for padded in results.store.select("preview", np.array(images))
    ]


@lru_cache(maxsize=8)
def example_image(results: SweepResults) -> int:
    """Choose an image with contrast and detail, since a flat one corrodes evenly or not at all."""
    count = results.sizes["image"]
    starts = np.unique(np.linspace(0, count - 1, _RUNS).astype(int) // _RUN * _RUN)
    images = [at for start in starts for at in range(start, min(start + _RUN, count))]
    relief = [
        preview.std() * abs(np.diff(preview.ravel().astype(int))).mean() if preview.size > 1 else 0
        for preview in read_previews(results, images)
    ]
    return int(images[np.argmax(relief)])


def depths(results: SweepResults, image: int, rule: Rule, steps: int) -> list[np.ndarray]:
    """Return the preview and its depth after each step, or nothing if there is no preview."""
    (preview,) = read_previews(results, [image])
    if not preview.size:
        return []
    states, surface = [preview], Surface(preview, rule, steps, _ENGINE)
    for _ in range(steps):
        surface.advance(1)
        states.append(surface.depth.copy())
    return states


def mass_curves(results: SweepResults, image: int, rule: Rule, steps: int) -> Curves:
    """Return the store's own curves where it has them, or else those of the previews."""
    classes = results["class_index"]
    others = np.flatnonzero(classes != classes[image])
    kin = np.flatnonzero(classes == classes[image])
    groups = (
        ("Other classes", MUTED, others[:: -(-len(others) // OTHER_CURVES)]),
        ("Its class", PALETTE[0], kin[kin != image][:OTHER_CURVES]),
        ("This image", ACCENT, [image]),
    )
    members = [
        (legend, colour, int(member)) for legend, colour, found in groups for member in found
    ]
    images = [member for _, _, member in members]
    nus, gammas = landscape_of(results).options[:2]
    nu, gamma = nus.find(str(rule.nu)), gammas.find(str(rule.gamma))
    is_stored = nu is not None and gamma is not None and results.scored[nu, gamma]
    if is_stored and results.has("corroded_mass"):
        stored = results.store.select("corroded_mass", (np.array(images), nu, gamma))
        masses = list(np.atleast_3d(stored)[..., 0])
        origin = "whole images" + (f", {results['channel'][0]}" if results.has("channel") else "")
    else:
        previews = read_previews(results, images)
        masses = [mass_curve(p, rule, steps, _ENGINE) if p.size else np.empty(0) for p in previews]
        origin = "the images' centres"
    series = [
        Series(
            image_name(results, member),
            np.arange(len(mass)) + 1,
            mass,
            colour,
            "line" if member == image else "faint",
            legend=legend,
        )
        for (legend, colour, member), mass in zip(members, masses, strict=True)
        if len(mass)
    ]
    title = f"Mass curves at nu {rule.nu}, gamma {rule.gamma} ({origin})"
    return Curves("mass", title, ITERATIONS, _MASS, series)
