"""Open what the dashboard and the report can show: a store, or a model's file."""

import os
from dataclasses import dataclass

from cita_sweep.io import locations
from cita_sweep.runs.models.describe import describe_model
from cita_sweep.store.model import Model, is_model
from cita_sweep.store.results import Snapshot, open_snapshot


@dataclass(frozen=True, eq=False)
class ModelFile:
    title: str
    model: Model
    noun = "a model"


StoreOrModel = Snapshot | ModelFile


def open_shown(location: str | os.PathLike[str]) -> StoreOrModel:
    if not is_model(location := os.fspath(location)):
        return open_snapshot(location)
    describe_model(location)  # refuses a model whose record of its training is damaged
    title = os.path.basename(locations.shown(locations.absolute(location)))
    return ModelFile(title, Model.load(location))
