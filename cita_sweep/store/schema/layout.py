"""A layout gives one store's variables, their chunks, and the task that writes each."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from cita_sweep.descriptors.grid import STEPS
from cita_sweep.descriptors.layers import PROBE_SPACING
from cita_sweep.store.schema.variables import PIXEL_MAP, VARIABLES, Stage, Variable, method_sweep

__all__ = ["PIXEL_MAP", "VARIABLES", "Cell", "Chunk", "Layout", "Stage", "Variable"]

PREVIEW_SIDE = 96
PREVIEWS_PER_CHUNK = 64

Cell = tuple[int, ...]  # indices along a stage's cell dimensions, such as (nu, gamma)
Chunk = tuple[str, tuple[int, ...]]
Options = tuple[tuple[str, str], ...]  # the names and types of a descriptor's swept options

_CELL_DIMS = {
    "sweep": {"features": ("nu", "gamma"), "scores": ("nu", "gamma")},
    "benchmark": {"features": ("method", "variant"), "scores": ("method", "condition")},
}


def layout_kind(attributes: Mapping[str, Any]) -> str:
    """Return the key of a store's variables in VARIABLES."""
    is_pixel_map = attributes["kind"] == "map" and "window" not in attributes
    return PIXEL_MAP if is_pixel_map else attributes["kind"]


@cache
def declared(kind: str, options: Options = ()) -> tuple[Variable, ...]:
    return method_sweep(options, _option_cells(options)) if options else VARIABLES[kind]


def _option_cells(options: Options) -> tuple[str, ...]:
    return tuple(name for name, dtype in options if (name, dtype) != (STEPS, "int64"))


@dataclass(frozen=True)
class Layout:
    """A layout is the shape of one store. Exactly one task owns each chunk."""

    kind: str
    sizes: Mapping[str, int]
    block_size: int
    absent: frozenset[str] = frozenset()
    options: Options = ()

    @property
    def block_dim(self) -> str:
        """Return the dimension that is cut into blocks: images, or a map's rows of windows."""
        return "y" if self.kind in ("map", PIXEL_MAP) else "image"

    @property
    def holds_curves(self) -> bool:
        """Return whether it is the paper's sweep, whose features are curves of corroded mass."""
        return self.kind == "sweep" and not self.options

    def variables(self, *stages: Stage) -> list[Variable]:
        present = (v for v in declared(self.kind, self.options) if v.name not in self.absent)
        return [v for v in present if v.stage in stages or not stages]

    def variable(self, name: str) -> Variable:
        return next(v for v in declared(self.kind, self.options) if v.name == name)

    def dims(self, variable: Variable) -> tuple[str, ...]:
        return tuple(dim for dim in variable.dims if dim in self.sizes)

    def shape(self, variable: Variable) -> tuple[int, ...]:
        return tuple(self.sizes[dim] for dim in self.dims(variable))

    def chunk_shape(self, variable: Variable) -> tuple[int, ...]:
        lengths = dict.fromkeys(self.cell_dims(variable.stage), 1)
        if self._is_in_pieces(variable):
            sides = {"y": self.block_size, "probe_y": self.block_size // PROBE_SPACING}
            lengths = dict.fromkeys(variable.dims[:2], sides[variable.dims[0]])
        elif variable.stage == "features":
            lengths[self.block_dim] = self.block_size
        elif variable.stage == "preview":
            lengths["image"] = min(self.block_size, PREVIEWS_PER_CHUNK)
        return tuple(lengths.get(dim, self.sizes[dim]) for dim in self.dims(variable))

    def cell_dims(self, stage: Stage) -> tuple[str, ...]:
        if self.options and stage in ("features", "scores"):
            return _option_cells(self.options)
        return ("region",) if stage == "regions" else _CELL_DIMS.get(self.kind, {}).get(stage, ())

    def cells(self, stage: Stage) -> list[Cell]:
        if stage == "scores" and not self.variables(stage):
            return []
        return list(product(*(range(self.sizes[dim]) for dim in self.cell_dims(stage))))

    def blocks(self) -> list[slice]:
        count, size = self.sizes[self.block_dim], self.block_size
        return [slice(start, min(start + size, count)) for start in range(0, count, size)]

    def chunks(self, variable: Variable) -> Iterator[Chunk]:
        grid = zip(self.shape(variable), self.chunk_shape(variable), strict=True)
        for index in product(*(range(-(-size // length)) for size, length in grid)):
            yield variable.name, index

    def owner(self, chunk: Chunk) -> tuple[Stage, Cell, int]:
        """Return the stage, cell and block of the task that writes `chunk`."""
        variable = self.variable(chunk[0])
        if self._is_in_pieces(variable):
            return variable.stage, chunk[1][:2], 0
        index = dict(zip(self.dims(variable), chunk[1], strict=True))
        block = index.get(self.block_dim, 0)
        if variable.stage == "preview":
            block = block * min(self.block_size, PREVIEWS_PER_CHUNK) // self.block_size
        return variable.stage, tuple(index[dim] for dim in self.cell_dims(variable.stage)), block

    def region(self, variable: Variable, cell: Cell, images: slice) -> tuple[int | slice, ...]:
        if self._is_in_pieces(variable):
            sides = zip(cell, self.chunk_shape(variable), strict=False)
            return tuple(slice(at * side, (at + 1) * side) for at, side in sides)
        at: dict[str, int | slice] = {self.block_dim: images}
        at.update(zip(self.cell_dims(variable.stage), cell, strict=False))
        return tuple(at.get(dim, slice(None)) for dim in self.dims(variable))

    def blank(self, stage: Stage, rows: int) -> dict[str, np.ndarray]:
        """Return the variables that a task on so many images writes, with nothing in them."""
        outer = ("image", *self.cell_dims(stage))
        values = {}
        for variable in self.variables(stage):
            inner = [self.sizes[dim] for dim in self.dims(variable) if dim not in outer]
            values[variable.name] = np.full((rows, *inner), variable.fill_value, variable.dtype)
        return values

    def _is_in_pieces(self, variable: Variable) -> bool:
        """A pixel map's cells are squares of `block_size` pixels, numbered by row and column."""
        return self.kind == PIXEL_MAP and variable.stage == "features"
