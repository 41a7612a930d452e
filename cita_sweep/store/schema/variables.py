"""This module declares every variable of a store. Creation, checks and the manual follow it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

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
        """Return what an unwritten chunk reads as."""
        nan = float("nan")
        fills = {"str": "", "float32": nan, "float64": nan, "bool": False, "uint8": 0}
        return fills.get(self.dtype, -1)


def rate_name(name: str, metric: str, pooled: bool = False) -> str:
    """Return the name of a plain `success_rate` variable's balanced or pooled counterpart."""
    if pooled:
        name = name.replace("success", "pooled_success")
    return name.replace("success", "balanced_success") if metric == "balanced" else name


def _declare(*tables: str, **dims: str) -> tuple[Variable, ...]:
    """Return a variable for each line of `name | dimensions | type | description [| units]`.

    Its stage is the last `[heading]` above it. Within a stage, variables are written in this order,
    and the last one marks the work as done.
    """
    variables = []
    stage: Any = None
    for line in filter(None, "".join(tables).format(**dims).splitlines()):
        if line.startswith("["):
            stage = line.strip("[]")
        else:
            name, own_dims, dtype, *rest = map(str.strip, line.split("|"))
            variables.append(Variable(name, tuple(own_dims.split()), dtype, stage, *rest))
    return tuple(variables)


_IMAGES = """
[coordinate]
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
[fact]
group_index      | image | int32 | Its group, as given or found
group_name       | image | str   | The name of its group; only where the groups were given
related_index    | image | int32 | Its set of related images, whatever the groups
within_specimens | class | bool  | The class has too few groups, so its folds split them
[preview]
thumbnail       | image thumbnail_y thumbnail_x rgb | uint8 | The whole image, reduced to fit
thumbnail_shape | image side | int16 | The rows and columns of its thumbnail that are used
"""
# Only with masks. A region is a tested image, or a strip of the only one. It has a prediction for
# each cell of the dimensions `scored`.
_REGIONS = """
[fact]
region_source | region      | str   | The path of its image, relative to IMAGES
region_box    | region edge | int32 | Its top, left, bottom and right in that image
region_fold   | region      | int32 | The fold whose model was tested on it
[regions]
region_image      | region region_y region_x rgb   | uint8 | The image, reduced to fit
region_shape      | region side | int16 | The rows and columns of its pictures that are used
region_mask       | region region_y region_x       | int8  | Index into class_name; -1 if unlabelled
region_prediction | region {scored} region_y region_x | int8 | Index into class_name
region_nested     | region | int8 | 1 if its model had the setting that a sweep chose without it
confusion | region {scored} class predicted_class | int64 | Labelled pixels, by true class | pixels
"""
# Pooled rates are stored only where the folds differ in size.
_POOLED = """
[scores]
fold_pooled_success_rate | fold {all} | float64 | Weighted, so that their mean is pooled | %
fold_pooled_balanced_success_rate | fold {all} | float64 | Likewise | %
pooled_success_rate          | {all} | float64 | The share of all tested images that are right | %
pooled_balanced_success_rate | {all} | float64 | The mean of that share over the classes | %
"""

_SWEEP_INPUTS = """
[fact]
dropped_in_round | {cell}  | int32 | The round of halving that dropped the cell; 0 if none did
original_image   | image | int64 | In a round's own store, the image's number in the sweep
[preview]
preview | image y x | int16 | The image's centre in gray, unscaled; -1 outside it
"""
_SWEEP_SCORES = """
[scores]
inner_pooled_success_rate | fold {all} | float64 | The metric, pooled over the training set | %
best_pooled_success_rate          | {cell} | float64 | The pooled rate at the optimal iterations | %
best_pooled_balanced_success_rate | {cell} | float64 | Likewise | %
[summary]
nested_pooled_success_rate | fold | float64 | Weighted, so that their mean is pooled | %
nested_pooled_balanced_success_rate | fold | float64 | Likewise | %
[scores]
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
[summary]
nested_balanced_success_rate | fold | float64 | Balanced success of that choice on this fold | %
nested_success_rate          | fold | float64 | Success of that choice on this fold | %
"""
_PAPER_SWEEP = """
[coordinate]
nu        | nu        | int64   | Surface roughness | gray levels
gamma     | gamma     | float64 | Pitting power; the attribute has its exact decimals
iteration | iteration | int64   | Step count, from 1
channel   | channel   | str     | Colour and polarity; only where there are several
[features]
corroded_mass | image {all} channel | float64 | Depth added so far, per pixel | gray levels
[summary]
nested_nu         | fold | float64 | The nu chosen without this fold
nested_gamma      | fold | float64 | Likewise gamma
nested_iterations | fold | float64 | Likewise iterations
"""
_METHOD_SWEEP = """
[coordinate]
feature_count | {all} | int32 | Length of the vector
[features]
features | image {all} feature | float64 | NaN from feature_count on
"""
_SWEEP = _SWEEP_INPUTS + _POOLED + _SWEEP_SCORES + _REGIONS

_BENCHMARK_FEATURES = """
[coordinate]
method        | method    | str   | Descriptor
descriptor    | method    | str   | The same, under a name that `sel` accepts
feature_count | method    | int32 | Length of its vector
condition     | condition | str   | What is trained on and tested
variant       | variant   | str   | A version of the images: clean, perturbed or rotated
shuffled_fold | variant image | int32 | Folds of rotation-paper; -1 for variants outside it
optimistic    | method condition | bool | The method was tuned on images that test it here
[features]
extraction_seconds | method variant image | float64 | Time to extract, without compilation | s
choice_features | method variant image choice_feature | float64 | Those of the folds' own choices
features        | method variant image feature        | float64 | NaN from feature_count on
"""
_BENCHMARK_SCORES = """
[scores]
predicted | method condition variant image | float32 | Index into class_name; NaN where not tested
fold_shrinkage             | fold method condition | float64 | The shrinkage of that fold's LDA
fold_success_rate          | fold method condition | float64 | Success on each test fold | %
fold_balanced_success_rate | fold method condition | float64 | The mean of its classes' rates | %
balanced_success_rate      | method condition      | float64 | Mean over folds | %
success_rate               | method condition      | float64 | Mean over folds | %
"""
_BENCHMARK = _BENCHMARK_FEATURES + _POOLED + _BENCHMARK_SCORES + _REGIONS

_WINDOW_MAP = """
[coordinate]
y          | y     | float64 | The row of a window's centre | pixels
x          | x     | float64 | The column of a window's centre | pixels
class_name | class | str | The model's classes
[fact]
picture | picture_y picture_x rgb | uint8 | The mapped image, reduced to fit
[features]
novelty     | y x       | float32 | How far the window lies from what the model knows
probability | y x class | float32 | Of each class
[summary]
class_index | y x | int32 | Index into class_name; -1 for unknown
"""
_PIXEL_MAP = """
[coordinate]
y       | y       | int64 | Row | pixels
x       | x       | int64 | Column | pixels
probe_y | probe_y | int64 | The row of a probe; there is one in every 16 | pixels
probe_x | probe_x | int64 | Likewise its column | pixels
class_name | class | str | The model's classes
[fact]
picture | picture_y picture_x rgb | uint8 | The mapped image, reduced to fit
[features]
novelty     | probe_y probe_x       | float32 | How far that place lies from what the model knows
probability | probe_y probe_x class | float32 | Of each class
class_index | y x                   | int8    | Index into class_name
[summary]
picture_classes | picture_y picture_x | int8 | class_index, reduced like the picture
unknown_pixels  | class | int64 | Those of its pixels that lie at unknown probes | pixels
pixels          | class | int64 | Its area | pixels
"""
_EVALUATION = """
[coordinate]
class_name | class | str | The model's classes
"""

PIXEL_MAP = "pixel map"  # a map by a model of masks
OF_MASKS = tuple(variable.name for variable in _declare(_REGIONS, scored=""))
VARIABLES = {
    "sweep": _declare(
        _IMAGES, _PAPER_SWEEP, _SWEEP, cell="nu gamma", all="nu gamma iteration", scored=""
    ),
    "benchmark": _declare(_IMAGES, _BENCHMARK, all="method condition", scored="method condition"),
    "evaluate": _declare(_EVALUATION, _REGIONS, scored=""),
    "map": _declare(_WINDOW_MAP),
    PIXEL_MAP: _declare(_PIXEL_MAP),
}


def method_sweep(options: Sequence[tuple[str, str]], cell: Sequence[str]) -> tuple[Variable, ...]:
    """Return the variables of a sweep over these `(name, type)` options."""
    dims = {"cell": " ".join(cell), "all": " ".join(name for name, _ in options), "scored": ""}
    axes = [
        Variable(name, (name,), dtype, "coordinate", "A swept option") for name, dtype in options
    ]
    choices = [
        Variable(f"nested_{name}", ("fold",), dtype, "summary", "Chosen without this fold")
        for name, dtype in options
    ]
    features, scores = _declare(_METHOD_SWEEP, **dims), _declare(_SWEEP, **dims)
    return *_declare(_IMAGES), *axes, *features, *choices, *scores
