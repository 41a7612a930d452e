"""Every variable of a store, declared once. Creation, checks and the manual follow from this."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

# Coordinates and facts are known at creation; only coordinates label other variables in xarray.
Stage = Literal["coordinate", "fact", "preview", "features", "scores", "summary", "regions"]


@dataclass(frozen=True)
class Variable:
    name: str
    dims: tuple[str, ...]
    dtype: str
    stage: Stage
    description: str
    units: str = ""

    @property
    def is_pooled(self) -> bool:
        return self.units == "%" and "pooled" in self.name

    @property
    def fill_value(self) -> object:
        """What an unwritten chunk reads as."""
        nan = float("nan")
        fills = {"str": "", "float32": nan, "float64": nan, "bool": False, "uint8": 0}
        return fills.get(self.dtype, -1)


def rate_name(name: str, metric: str, pooled: bool = False) -> str:
    """From the name of a plain `success_rate` variable, that of its counterpart."""
    words = "pooled_" * pooled + "balanced_" * (metric == "balanced")
    return name.replace("success", f"{words}success")


def _declare(stage: Stage, table: str, **names: str) -> tuple[Variable, ...]:
    """A variable for each line of `name | dimensions | type | description [| units]`."""
    rows = (map(str.strip, line.split("|")) for line in table.format(**names).strip().splitlines())
    return tuple(
        Variable(name, tuple(dims.split()), dtype, stage, *rest)
        for name, dims, dtype, *rest in rows
    )


_IMAGES = """
label       | image | str   | The image's class
source      | image | str   | Its path relative to IMAGES
test_fold   | image | int32 | The fold that tests it; -1 if it only trains
fold_part   | image | int32 | As test_fold, with the inner folds of a given split from 1
class_index | image | int32 | Its label's position in class_name
digest      | image | str   | A hash of its file's 8-bit pixels
tile_top    | image | int32 | The first row of its tile; -1 for a whole file
tile_left   | image | int32 | The first column of its tile; -1 for a whole file
class_name  | class | str   | The classes, sorted
fold        | fold  | int32 | Fold number, from 0
"""
_GROUPS = """
group_index      | image | int32 | Its group, as given or found
group_name       | image | str   | The name of its group; only where the groups were given
related_index    | image | int32 | Its set of related images, whatever the groups
within_specimens | class | bool  | The class has too few groups, so its folds split them
"""
_THUMBNAILS = """
thumbnail       | image thumbnail_y thumbnail_x rgb | uint8 | The whole image, reduced to fit
thumbnail_shape | image side | int16 | The rows and columns of its thumbnail that are used
"""
# Only with masks. A region is a tested image, or a strip of the only one.
_REGION_FACTS = """
region_source | region      | str   | The path of its image, relative to IMAGES
region_box    | region edge | int32 | Its top, left, bottom and right in that image
region_fold   | region      | int32 | The fold whose model was tested on it
"""
_REGIONS = """
region_image      | region region_y region_x rgb   | uint8 | The image, reduced to fit
region_shape      | region side | int16 | The rows and columns of its pictures that are used
region_mask       | region region_y region_x       | int8  | Index into class_name; -1 if unlabelled
region_prediction | region {cell} region_y region_x | int8 | Index into class_name
region_nested     | region | int8 | 1 if its model had the setting that a sweep chose without it
confusion | region {cell} class predicted_class | int64 | Labelled pixels, by true class | pixels
"""


def _regions(cell: str = "") -> tuple[Variable, ...]:
    return *_declare("fact", _REGION_FACTS), *_declare("regions", _REGIONS, cell=cell)


OF_MASKS = tuple(variable.name for variable in _regions())
_COMMON = (
    *_declare("coordinate", _IMAGES),
    *_declare("fact", _GROUPS),
    *_declare("preview", _THUMBNAILS),
)

_PREVIEW = "preview | image y x | int16 | The image's centre in gray, unscaled; -1 outside it"
_SEARCH = """
dropped_in_round | {cell}  | int32 | The round of halving that dropped the cell; 0 if none did
original_image   | image | int64 | In a round's own store, the image's number in the sweep
"""
# Only where the folds differ in size.
_POOLED = """
fold_pooled_success_rate | fold {all} | float64 | Weighted, so that their mean is pooled | %
fold_pooled_balanced_success_rate | fold {all} | float64 | Likewise | %
pooled_success_rate          | {all} | float64 | The share of all tested images that are right | %
pooled_balanced_success_rate | {all} | float64 | The mean of that share over the classes | %
"""
_POOLED_IN_SWEEPS = """
inner_pooled_success_rate | fold {all} | float64 | The metric, pooled over the training set | %
best_pooled_success_rate          | {cell} | float64 | The pooled rate at the optimal iterations | %
best_pooled_balanced_success_rate | {cell} | float64 | Likewise | %
"""
_POOLED_NESTED = """
nested_pooled_success_rate | fold | float64 | Weighted, so that their mean is pooled | %
nested_pooled_balanced_success_rate | fold | float64 | Likewise | %
"""
# Within a stage, variables are written in this order: the last one marks the work as done.
_SWEEP_SCORES = """
fold_success_rate          | fold {all}   | float64 | Success on each test fold | %
fold_balanced_success_rate | fold {all}   | float64 | The mean of its classes' rates | %
inner_success_rate | fold {all} | float64 | The metric, cross-validated in the training set | %
inner_fold_success_rate | fold inner_fold {all} | float64 | The same for each inner fold | %
fold_shrinkage             | fold {all}   | float64 | The shrinkage of that fold's LDA
predicted          | image {cell} | float32 | Index into class_name, at the optimal iterations
success_rate               | {all}        | float64 | Mean over folds | %
balanced_success_rate      | {all}        | float64 | Mean over folds | %
optimal_iterations | {cell} | float64 | The fewest iterations that reach the metric's best
best_balanced_success_rate | {cell}       | float64 | The balanced rate at those iterations | %
best_success_rate          | {cell}       | float64 | The rate at those iterations | %
"""
_NESTED_RATES = """
nested_balanced_success_rate | fold | float64 | Balanced success of that choice on this fold | %
nested_success_rate          | fold | float64 | Success of that choice on this fold | %
"""


def _sweep(cell: str, every: str, *own: Variable) -> tuple[Variable, ...]:
    return (
        *_COMMON,
        *own,
        *_declare("fact", _SEARCH, cell=cell),
        *_declare("preview", _PREVIEW),
        *_declare("scores", _POOLED, all=every),
        *_declare("scores", _POOLED_IN_SWEEPS, cell=cell, all=every),
        *_declare("summary", _POOLED_NESTED),
        *_declare("scores", _SWEEP_SCORES, cell=cell, all=every),
        *_declare("summary", _NESTED_RATES),
        *_regions(),
    )


_PAPER_AXES = """
nu        | nu        | int64   | Surface roughness | gray levels
gamma     | gamma     | float64 | Pitting power; the attribute has its exact decimals
iteration | iteration | int64   | Step count, from 1
channel   | channel   | str     | Colour and polarity; only where there are several
"""
_MASS = """
corroded_mass | image {all} channel | float64 | Depth added so far, per pixel | gray levels
"""
_PAPER_CHOICES = """
nested_nu         | fold | float64 | The nu chosen without this fold
nested_gamma      | fold | float64 | Likewise gamma
nested_iterations | fold | float64 | Likewise iterations
"""
_FEATURE_COUNT = "feature_count | {all} | int32 | Length of the vector"
_FEATURES = "features | image {all} feature | float64 | NaN from feature_count on"


def method_sweep(options: Sequence[tuple[str, str]], cell: Sequence[str]) -> tuple[Variable, ...]:
    """The variables of a sweep over these `(name, type)` options."""
    every = " ".join(name for name, _ in options)
    return _sweep(
        " ".join(cell),
        every,
        *(
            Variable(name, (name,), dtype, "coordinate", "A swept option")
            for name, dtype in options
        ),
        *_declare("coordinate", _FEATURE_COUNT, all=every),
        *_declare("features", _FEATURES, all=every),
        *(
            Variable(f"nested_{name}", ("fold",), dtype, "summary", "Chosen without this fold")
            for name, dtype in options
        ),
    )


_BENCHMARK_AXES = """
method        | method    | str   | Descriptor
descriptor    | method    | str   | The same, under a name that `sel` accepts
feature_count | method    | int32 | Length of its vector
condition     | condition | str   | What is trained on and tested
variant       | variant   | str   | A version of the images: clean, perturbed or rotated
shuffled_fold | variant image | int32 | Folds of rotation-paper; -1 for variants outside it
optimistic    | method condition | bool | The method was tuned on images that test it here
"""
_BENCHMARK_FEATURES = """
extraction_seconds | method variant image | float64 | Time to extract, without compilation | s
choice_features | method variant image choice_feature | float64 | Those of the folds' own choices
features        | method variant image feature        | float64 | NaN from feature_count on
"""
_BENCHMARK_SCORES = """
predicted | method condition variant image | float32 | Index into class_name; NaN where not tested
fold_shrinkage             | fold method condition | float64 | The shrinkage of that fold's LDA
fold_success_rate          | fold method condition | float64 | Success on each test fold | %
fold_balanced_success_rate | fold method condition | float64 | The mean of its classes' rates | %
balanced_success_rate      | method condition      | float64 | Mean over folds | %
success_rate               | method condition      | float64 | Mean over folds | %
"""

_MODEL_CLASSES = "class_name | class | str | The model's classes"
_MAP_AXES = """
y          | y     | float64 | The row of a window's centre | pixels
x          | x     | float64 | The column of a window's centre | pixels
"""
_MAP_PICTURE = "picture | picture_y picture_x rgb | uint8 | The mapped image, reduced to fit"
_MAP_WINDOWS = """
novelty     | y x       | float32 | How far the window lies from what the model knows
probability | y x class | float32 | Of each class
"""
_MAP_CLASSES = "class_index | y x | int32 | Index into class_name; -1 for unknown"

_PIXEL_AXES = """
y       | y       | int64 | Row | pixels
x       | x       | int64 | Column | pixels
probe_y | probe_y | int64 | The row of a probe; there is one in every 16 | pixels
probe_x | probe_x | int64 | Likewise its column | pixels
"""
_PIXELS = """
novelty     | probe_y probe_x       | float32 | How far that place lies from what the model knows
probability | probe_y probe_x class | float32 | Of each class
class_index | y x                   | int8    | Index into class_name
"""
_AREAS = """
picture_classes | picture_y picture_x | int8 | class_index, reduced like the picture
unknown_pixels  | class | int64 | Those of its pixels that lie at unknown probes | pixels
pixels          | class | int64 | Its area | pixels
"""
PIXEL_MAP = "pixel map"  # a map by a model of masks
VARIABLES = {
    "sweep": _sweep(
        "nu gamma",
        "nu gamma iteration",
        *_declare("coordinate", _PAPER_AXES),
        *_declare("features", _MASS, all="nu gamma iteration"),
        *_declare("summary", _PAPER_CHOICES),
    ),
    "benchmark": (
        *_COMMON,
        *_declare("coordinate", _BENCHMARK_AXES),
        *_declare("features", _BENCHMARK_FEATURES),
        *_declare("scores", _POOLED, all="method condition"),
        *_declare("scores", _BENCHMARK_SCORES),
        *_regions("method condition"),
    ),
    "evaluate": (*_declare("coordinate", _MODEL_CLASSES), *_regions()),
    "map": (
        *_declare("coordinate", _MAP_AXES),
        *_declare("coordinate", _MODEL_CLASSES),
        *_declare("fact", _MAP_PICTURE),
        *_declare("features", _MAP_WINDOWS),
        *_declare("summary", _MAP_CLASSES),
    ),
    PIXEL_MAP: (
        *_declare("coordinate", _PIXEL_AXES),
        *_declare("coordinate", _MODEL_CLASSES),
        *_declare("fact", _MAP_PICTURE),
        *_declare("features", _PIXELS),
        *_declare("summary", _AREAS),
    ),
}
