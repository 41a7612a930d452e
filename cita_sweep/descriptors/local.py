"""`cita-local` gives statistics of the corrosion maps around every pixel.

See docs/reference/methods.md.

Saved models name this preset, so a changed default or constant needs a new name.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cache, cached_property
from typing import ClassVar

import numpy as np

from cita_sweep.descriptors.covariance import Covariance
from cita_sweep.descriptors.fields import Grid, set_fields
from cita_sweep.descriptors.filters.pyramid import halved, in_pairs, smoothed
from cita_sweep.descriptors.layers import Layer
from cita_sweep.descriptors.planes import colour_planes
from cita_sweep.errors import require_choice
from cita_sweep.images.pixels.levels import to_gray

COARSEST = 16  # pixels between the points of the coarsest grid
RIDGE = 1e-2  # keeps a covariance invertible where maps are constant or equal
FINE_RECTIFIERS, WIDE_RECTIFIERS = 128, 256
_RECTIFIERS_AT_ONCE = 64


@dataclass(frozen=True)
class LocalCorrosion:
    """The features are `cita-cov`'s maps at four scales, averaged over four distances.

    Their covariances, the local elongation and a fixed nonlinear expansion are added.
    `normalise` gives every image one mean and deviation first. `oriented` tells directions apart.
    """

    nu: int = 4
    gamma: Decimal = Decimal("0.05")
    iterations: int = 4
    uniform_gamma: Decimal = Decimal("0.5")
    normalise: bool = False
    oriented: bool = False
    colour: str = "rgb"

    shrinkage: ClassVar[float] = 0.003
    grid: ClassVar[Grid] = {"normalise": (False, True), "iterations": (1, 4)}

    def __post_init__(self) -> None:
        require_choice("colour", self.colour, ("gray", "rgb"))
        names = ("nu", "gamma", "iterations", "uniform_gamma")
        set_fields(self, **{name: getattr(self._automata, name) for name in names})

    @cached_property
    def _automata(self) -> Covariance:
        return Covariance(self.nu, self.gamma, self.iterations, self.uniform_gamma)

    @property
    def reach(self) -> int:
        """The filters reach 112 pixels, and the coarsest automaton 8 more with each step."""
        return -(-(112 + 8 * self.iterations) // COARSEST) * COARSEST

    def __call__(self, image: np.ndarray) -> np.ndarray:
        """Return the mean of each feature over the whole image."""
        return np.concatenate([layer.values.mean((1, 2), float) for layer in self.dense(image)])

    def dense(self, image: np.ndarray) -> Iterator[Layer]:
        padding = [(0, -side % COARSEST) for side in image.shape[:2]]
        image = np.pad(np.atleast_3d(image), [*padding, (0, 0)], "symmetric")
        gray, part = to_gray(image), self._automata.gray_part
        finest: list[np.ndarray] = []
        units = part.units.astype(np.float32)[:, None, None]
        for plane, step, spacing in _scales(gray):
            maps = part.maps.values(np.rint(plane).astype(np.uint16), self.iterations, spacing)
            if step < 4:
                yield Layer(_covariances(maps, units, step), COARSEST)
            finest.append((in_pairs(maps) if step == 1 else maps) * units)
        if self.colour == "rgb":
            finest.insert(0, in_pairs(np.array(colour_planes(image, "opponent"))) / 8)
        fine, coarse = np.concatenate(finest[:-1]), finest[-1]
        del finest
        yield from self._means_and_contrasts(fine, coarse, gray)

    def _means_and_contrasts(
        self, fine: np.ndarray, coarse: np.ndarray, gray: np.ndarray
    ) -> Iterator[Layer]:
        """Yield layers from the maps on a grid of 2 pixels (`fine`) and of 4 (`coarse`)."""
        means = _pyramid(np.concatenate([halved(fine), coarse]))
        tensors = _pyramid(_structure_tensors(gray))
        shapes = [_elongation(tensor, self.oriented) for tensor in tensors]
        near, middle, far = (
            Layer(np.concatenate(parts), step)
            for step, *parts in zip((4, 8, COARSEST), means, shapes, strict=True)
        )
        yield from (Layer(fine, 2), near, middle, far)

        middle_here, far_here = (_on_grid_of(near, layer) for layer in (middle, far))
        surround = _on_grid_of(Layer(fine, 2), Layer(middle_here[: len(fine)], 4))
        yield from _rectified(Layer(fine - surround, 2), FINE_RECTIFIERS)
        contrasts = np.concatenate([near.values - middle_here, middle_here - far_here])
        yield from _rectified(Layer(contrasts, 4), WIDE_RECTIFIERS)


def _scales(gray: np.ndarray) -> list[tuple[np.ndarray, int, int]]:
    """Return scales 1, 2, 4 and 8. The last two are sampled twice as finely, for sharp borders.

    Each is a plane, the image's pixels between two of its own, and its pixels between neighbours.
    """
    half = in_pairs(gray)
    return [(gray, 1, 1), (half, 2, 1), (smoothed(half), 2, 2), (smoothed(in_pairs(half)), 4, 2)]


def _covariances(maps: np.ndarray, units: np.ndarray, step: int) -> np.ndarray:
    """Return the Cholesky factor of the maps' local covariance, on the coarsest grid.

    Its diagonal is taken as logarithms, and the rest as correlations. That serves LDA as well as
    the matrix logarithm of `cita-cov`, at a tenth of the cost.
    """
    count, side = len(maps), COARSEST // step
    rows, columns = maps.shape[1] // side, maps.shape[2] // side
    squares = np.ones((columns, count + 1, side, side), np.float32)
    moments = np.empty((rows, columns, count + 1, count + 1))
    for row, band in enumerate(maps.reshape(count, rows, side, columns, side).swapaxes(0, 1)):
        squares[:, 1:] = band.transpose(2, 0, 1, 3)
        pixels = squares.reshape(columns, count + 1, -1)
        moments[row] = pixels @ pixels.swapaxes(1, 2)  # whole numbers below 2**24, so exact
    moments = smoothed(moments.transpose(2, 3, 0, 1) / side**2).transpose(2, 3, 0, 1)
    means, scale = moments[..., :1, 1:], np.outer(units, units)
    covariance = (moments[..., 1:, 1:] - means * means.swapaxes(-1, -2)) * scale
    factor = np.linalg.cholesky(covariance + RIDGE * np.eye(count))
    logarithms = np.log(factor.diagonal(axis1=-2, axis2=-1))
    factor /= np.linalg.norm(factor, axis=-1, keepdims=True)
    values = np.concatenate([logarithms, factor[..., *np.tril_indices(count, -1)]], axis=-1)
    return np.ascontiguousarray(values.transpose(2, 0, 1), np.float32)


def _structure_tensors(gray: np.ndarray) -> np.ndarray:
    """Return gradients' squares and directions every 4 pixels, as `(scale, part, row, column)`.

    The automaton treats all directions alike, so it cannot tell a needle from a row of dots.
    """
    plane, tensors = gray.astype(np.float32), []
    for step in (1, 2, 4):
        down, across = np.gradient(smoothed(plane))
        tensor = np.array([down**2 + across**2, down**2 - across**2, 2 * down * across])
        for _ in range(2 - step // 2):
            tensor = halved(tensor)
        tensors.append(tensor)
        plane = in_pairs(plane)
    return np.array(tensors)


def _elongation(tensors: np.ndarray, oriented: bool) -> np.ndarray:
    """Return for each scale the roughness across and along the texture, and how they differ."""
    total, *direction = tensors.swapaxes(0, 1)
    excess = np.hypot(*direction)
    roughness = [np.log1p(total + excess), np.log1p(np.maximum(total - excess, 0))]
    parts = [excess, *direction] if oriented else [excess]
    shares = [4 * part / (total + 1) for part in parts]
    return np.concatenate(roughness + shares)


def _pyramid(values: np.ndarray) -> list[np.ndarray]:
    """Return means with deviations of about 2, 7 and 23 pixels, from a grid of 4 pixels."""
    middle = smoothed(halved(values))
    return [values, middle, smoothed(halved(middle), 3)]


def _on_grid_of(target: Layer, layer: Layer) -> np.ndarray:
    step = target.step
    return layer.over(*(step * np.arange(n) + (step - 1) / 2 for n in target.values.shape[1:]))


def _rectified(contrasts: Layer, count: int) -> Iterator[Layer]:
    """Yield random sums of the contrasts, cut off at zero. They let LDA draw curved borders.

    A contrast is near zero on average in any material, so nothing has to be fitted.
    """
    inputs, *shape = contrasts.values.shape
    for weights in np.split(_random_weights(count, inputs), count // _RECTIFIERS_AT_ONCE):
        sums = weights @ contrasts.values.reshape(inputs, -1)
        yield Layer(np.maximum(sums, 0, out=sums).reshape(-1, *shape), contrasts.step)


@cache
def _random_weights(count: int, inputs: int) -> np.ndarray:
    """Return weights that never change, since NumPy has frozen `RandomState`."""
    weights = np.random.RandomState(0).standard_normal((count, inputs)) / np.sqrt(inputs)
    return weights.astype(np.float32)
