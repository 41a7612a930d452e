"""The checked options that every run on labelled images shares."""

from dataclasses import dataclass

from cita_sweep import parameters
from cita_sweep.engine.cluster_options import ClusterOptions
from cita_sweep.errors import InputError, option
from cita_sweep.images.masks.options import MaskOptions
from cita_sweep.images.options import ImageOptions
from cita_sweep.options import SplitFields


@dataclass(frozen=True)
class RunOptions(SplitFields, ClusterOptions, MaskOptions, ImageOptions):
    def __post_init__(self) -> None:
        ImageOptions.__post_init__(self)
        MaskOptions.__post_init__(self)
        ClusterOptions.__post_init__(self)
        parameters.check_fields(self, SplitFields)
        names_groups = self.groups is not None and not self.groups_by("none")
        if self.split == "given" and (self.folds or names_groups):
            raise InputError(
                f"{option('split', 'given')} uses the data set's own split. "
                f"Drop {option('folds')} and {option('groups')}."
            )
