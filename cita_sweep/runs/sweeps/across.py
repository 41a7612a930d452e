"""A sweep across methods lays all their settings along one dimension, for one choice."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from cita_sweep.descriptors.grid import SETTING, Option, has_option, own_grid, with_defaults_unsaid
from cita_sweep.descriptors.registry import DEFAULT_WITH_MASKS, Method, joints_of, method_of
from cita_sweep.errors import InputError, option, some
from cita_sweep.features.identity import parameters_of
from cita_sweep.options import AUTO_NETWORK, DEFAULT_NETWORK, SHORT_LISTS
from cita_sweep.runs.inputs.prepared import Inputs
from cita_sweep.runs.plan import Plan
from cita_sweep.runs.sweeps.sweep import Sweep, require_few_cells

# A scale must leave this many pixels a side, or its covariance is mostly noise.
FEWEST_PIXELS_A_SIDE = 16

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class AcrossMethods(Sweep):
    """The first method, at its own options, is the default that the others have to beat."""

    texts: Sequence[str]  # the methods as they were given
    grid: Sequence[Option]
    settings: tuple[Method, ...] = ()  # found by `plan`, since those of `auto` suit the images

    def __post_init__(self) -> None:
        super().__post_init__()
        methods = [method_of(text) for text in self.texts if text not in SHORT_LISTS]
        for swept in self.grid:
            if not any(has_option(method, swept.name) for method in methods):
                raise InputError(
                    f"{option('grid')} {swept.name}: no method that you named has that option "
                    f"free. Drop it, or add such a {option('method')}."
                )
        for method in methods:
            for setting in self._settings_of(method):
                setting.descriptor  # noqa: B018  (refuses a bad value before any image is read)
        if AUTO_NETWORK in self.texts:
            Method.parse(DEFAULT_NETWORK).parameters  # noqa: B018  (needs the extra and weights)

    def plan(self, inputs: Inputs, out: str) -> Plan:
        if not self.settings:
            return replace(self, settings=self._all_settings(inputs)).plan(inputs, out)
        grid = [Option(SETTING, tuple(method.title for method in self.settings))]
        require_few_cells(grid)
        counts = np.array(list(map(inputs.feature_count, self.settings)), np.int32)
        scoring = inputs.suited(self.scoring)
        for method, count in zip(self.settings, counts, strict=True):
            scoring.classifier(method.descriptor).warn_of_risks(method.title, count, inputs.freedom)
        attributes = {
            "method": list(dict.fromkeys(self.texts)),
            "grid": list(map(str, self.grid)),
            "method_parameters": {
                method.title: parameters_of(method, inputs.has_masks) for method in self.settings
            },
            "settings": list(map(str, self.settings)),
        }
        if joints := joints_of(self.settings, inputs.feature_count):
            attributes["joints"] = joints
        blueprint = self._blueprint_of_vectors(inputs, grid, attributes, counts, default=(0,))
        return self._plan(inputs, out, blueprint)

    def _all_settings(self, inputs: Inputs) -> tuple[Method, ...]:
        by_title: dict[str, Method] = {}
        for text in dict.fromkeys(self.texts):
            if text in SHORT_LISTS:
                settings = list(map(Method.parse, short_list(inputs, text == AUTO_NETWORK)))
                logger.info("Trying %s.", some((method.title for method in settings), 12))
            else:
                settings = self._settings_of(Method.parse(text))
            for method in settings:
                if by_title.setdefault(method.title, method) != method:
                    raise InputError(f"Two methods have the title {method.title}. Rename one.")
        return tuple(by_title.values())

    def _settings_of(self, method: Method) -> list[Method]:
        """Return a method's own setting, and then those of the given grid or else of its own."""
        options = [o for o in self.grid if has_option(method, o.name)] or own_grid(method)
        settings = [method]
        for values in product(*(swept.values for swept in options)):
            chosen = dict(zip((swept.name for swept in options), values, strict=True))
            settings.append(with_defaults_unsaid(method, chosen))
        return list(dict.fromkeys(settings))


def short_list(inputs: Inputs, with_network: bool = False) -> list[str]:
    """Return what `auto` or `auto-network` tries on these images, the default first."""
    methods, corrosion = _without_network(inputs)
    if with_network:
        methods += [DEFAULT_NETWORK, f"{corrosion}+{DEFAULT_NETWORK}"]
    return methods


def _without_network(inputs: Inputs) -> tuple[list[str], str]:
    """Return the list of `auto`, and the corrosion in it that a network is joined to.

    That is the default, in colour if the images are: a network is weak on fine colour textures.
    """
    if inputs.legend:
        options = ("", "(normalise=true)", "(oriented=true)")
        return [DEFAULT_WITH_MASKS + option for option in options], DEFAULT_WITH_MASKS
    samples = inputs.images.samples
    side = np.median([min(sample.size) for sample in samples])
    usual = tuple(s for s in (1, 2, 4) if side / s >= FEWEST_PIXELS_A_SIDE) or (1,)

    # A small image has no room for wide patterns, so its finest detail has to tell more.
    shared = {"scales": usual} | ({"axial": True, "iterations": 1} if 4 not in usual else {})

    def at(name: str, **options: Any) -> str:
        return str(with_defaults_unsaid(Method.parse(name), shared | options))

    methods = [at("cita-cov")]
    if any(sample.facts.shape[3] == 3 for sample in samples):
        methods.append(at("cita-cov-rgb"))
    corrosion = methods[-1]
    if side / 8 >= 2 * FEWEST_PIXELS_A_SIDE:
        methods.append(at("cita-cov", scales=(*usual, 8)))
    methods += [at("cita-cov", axial=True, iterations=4), at("cita-robust"), "gldm", "lbp"]
    return [*methods, f"{at('cita-cov')}+lbp"], corrosion
