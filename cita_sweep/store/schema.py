"""Every variable of a store, declared once. Creation and checks follow from this."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Literal

FORMAT_VERSION = 1
PREVIEW_SIDE = 96
PREVIEWS_PER_CHUNK = 64

Stage = Literal["coordinate", "preview", "features", "scores", "summary"]
Cell = tuple[int, ...]  # (nu, gamma), (method, variant) or (method, condition), as indices
Chunk = tuple[str, tuple[int, ...]]


@dataclass(frozen=True)
class Variable:
    name: str
    dims: tuple[str, ...]
    dtype: str
    stage: Stage
    description: str
    units: str = ""

    @property
    def fill_value(self) -> object:
        """What an unwritten chunk reads as: never a value that could have been computed."""
        return {"str": "", "float32": float("nan"), "float64": float("nan")}.get(self.dtype, -1)


def _declare(stage: Stage, *rows: tuple[str, ...]) -> tuple[Variable, ...]:
    return tuple(
        Variable(name, tuple(dims.split()), dtype, stage, *rest)
        for name, dims, dtype, *rest in rows
    )


_COMMON = _declare(
    "coordinate",
    ("label", "image", "str", "The image's class"),
    ("source", "image", "str", "Its path relative to IMAGES"),
    ("test_fold", "image", "int32", "The fold that tests it; -1 if it only trains"),
    ("fold_part", "image", "int32", "As test_fold, with the inner folds of a given split from 1"),
    ("class_index", "image", "int32", "Its label's position in class_name"),
    ("digest", "image", "str", "A hash of its file's 8-bit pixels"),
    ("tile_top", "image", "int32", "The first row of its tile; -1 for a whole file"),
    ("tile_left", "image", "int32", "The first column of its tile; -1 for a whole file"),
    ("class_name", "class", "str", "The classes, sorted"),
    ("fold", "fold", "int32", "Fold number, from 0"),
)

# Within a stage, variables are written in this order: the last one marks the work as done.
VARIABLES = {
    "sweep": (
        *_COMMON,
        *_declare(
            "coordinate",
            ("nu", "nu", "int64", "Surface roughness", "gray levels"),
            ("gamma", "gamma", "float64", "Pitting power; the attribute has its exact decimals"),
            ("iteration", "iteration", "int64", "Step count, from 1"),
            ("channel", "channel", "str", "Colour and polarity; only where there are several"),
        ),
        *_declare(
            "preview",
            (
                "preview",
                "image y x",
                "int16",
                "The image's centre in gray, unscaled; -1 outside it",
            ),
        ),
        *_declare(
            "features",
            (
                "corroded_mass",
                "image nu gamma iteration channel",
                "float64",
                "Depth added so far, per pixel",
                "gray levels",
            ),
        ),
        *_declare(
            "scores",
            (
                "fold_success_rate",
                "fold nu gamma iteration",
                "float64",
                "Success on each test fold",
                "%",
            ),
            (
                "inner_success_rate",
                "fold nu gamma iteration",
                "float64",
                "Success cross-validated inside each fold's training set",
                "%",
            ),
            (
                "predicted",
                "image nu gamma",
                "float32",
                "Index into class_name, at the optimal iterations",
            ),
            ("success_rate", "nu gamma iteration", "float64", "Mean over folds", "%"),
            (
                "optimal_iterations",
                "nu gamma",
                "float64",
                "The fewest iterations that reach the best rate",
            ),
            ("best_success_rate", "nu gamma", "float64", "The highest rate over iterations", "%"),
        ),
        *_declare(
            "summary",
            ("nested_nu", "fold", "float64", "The nu chosen without this fold; nested runs only"),
            ("nested_gamma", "fold", "float64", "Likewise gamma"),
            ("nested_iterations", "fold", "float64", "Likewise iterations"),
            ("nested_success_rate", "fold", "float64", "Success of that choice on this fold", "%"),
        ),
    ),
    "benchmark": (
        *_COMMON,
        *_declare(
            "coordinate",
            ("method", "method", "str", "Descriptor"),
            ("feature_count", "method", "int32", "Length of its vector"),
            ("condition", "condition", "str", "What is trained on and tested"),
            ("variant", "variant", "str", "A version of the images: clean, noisy or rotated"),
            (
                "shuffled_fold",
                "variant image",
                "int32",
                "Folds of rotation-paper; -1 for variants outside it",
            ),
        ),
        *_declare(
            "features",
            (
                "extraction_seconds",
                "method variant image",
                "float64",
                "Time to extract, without compilation",
                "s",
            ),
            ("features", "method variant image feature", "float64", "NaN from feature_count on"),
        ),
        *_declare(
            "scores",
            (
                "predicted",
                "method condition variant image",
                "float32",
                "Index into class_name; NaN where not tested",
            ),
            (
                "fold_success_rate",
                "fold method condition",
                "float64",
                "Success on each test fold",
                "%",
            ),
            ("success_rate", "method condition", "float64", "Mean over folds", "%"),
        ),
    ),
}

_CELL_DIMS = {
    "sweep": {"features": ("nu", "gamma"), "scores": ("nu", "gamma")},
    "benchmark": {"features": ("method", "variant"), "scores": ("method", "condition")},
}


@dataclass(frozen=True)
class Layout:
    """The variables of one store and their chunks. Exactly one task owns each chunk."""

    kind: str
    sizes: Mapping[str, int]
    block_size: int
    absent: frozenset[str] = frozenset()

    def variables(self, *stages: Stage) -> list[Variable]:
        present = (v for v in VARIABLES[self.kind] if v.name not in self.absent)
        return [v for v in present if v.stage in stages or not stages]

    def variable(self, name: str) -> Variable:
        return next(v for v in VARIABLES[self.kind] if v.name == name)

    def dims(self, variable: Variable) -> tuple[str, ...]:
        return tuple(dim for dim in variable.dims if dim in self.sizes)

    def shape(self, variable: Variable) -> tuple[int, ...]:
        return tuple(self.sizes[dim] for dim in self.dims(variable))

    def chunk_shape(self, variable: Variable) -> tuple[int, ...]:
        lengths = dict.fromkeys(self._cell_dims(variable.stage), 1)
        if variable.stage == "features":
            lengths["image"] = self.block_size
        elif variable.stage == "preview":
            lengths["image"] = min(self.block_size, PREVIEWS_PER_CHUNK)
        return tuple(lengths.get(dim, self.sizes[dim]) for dim in self.dims(variable))

    def cells(self, stage: Stage) -> list[Cell]:
        return list(product(*(range(self.sizes[dim]) for dim in self._cell_dims(stage))))

    def blocks(self) -> list[slice]:
        count, size = self.sizes["image"], self.block_size
        return [slice(start, min(start + size, count)) for start in range(0, count, size)]

    def chunks(self, variable: Variable) -> Iterator[Chunk]:
        grid = zip(self.shape(variable), self.chunk_shape(variable), strict=True)
        for index in product(*(range(-(-size // length)) for size, length in grid)):
            yield variable.name, index

    def owner(self, chunk: Chunk) -> tuple[Stage, Cell, int]:
        """The stage, cell and image block of the task that writes `chunk`."""
        variable = self.variable(chunk[0])
        index = dict(zip(self.dims(variable), chunk[1], strict=True))
        lengths = dict(zip(self.dims(variable), self.chunk_shape(variable), strict=True))
        block = index.get("image", 0) * lengths.get("image", 0) // self.block_size
        return variable.stage, tuple(index[dim] for dim in self._cell_dims(variable.stage)), block

    def region(self, variable: Variable, cell: Cell, images: slice) -> tuple[int | slice, ...]:
        at: dict[str, int | slice] = {"image": images}
        at.update(zip(self._cell_dims(variable.stage), cell, strict=False))
        return tuple(at.get(dim, slice(None)) for dim in self.dims(variable))

    def _cell_dims(self, stage: Stage) -> tuple[str, ...]:
        return _CELL_DIMS[self.kind].get(stage, ())
