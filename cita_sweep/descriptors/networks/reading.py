"""This module reads features from a network's layers: pooled over an image, or at every patch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from math import ceil
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from PIL import Image

from cita_sweep.descriptors.layers import Layer

if TYPE_CHECKING:
    from cita_sweep.descriptors.networks.torch_network import Activations, TorchNetwork

# A piece and its surroundings are whole patches of 14. It goes through the network in tiles.
PIECE_SIDE, REACH = 896, 56
TILE_MARGIN = 28
_STAGED_TILE_SIDE = 512  # without attention across a tile, a larger one wastes less on margins


class Readout(NamedTuple):
    """A readout is one value for each channel of a layer."""

    layer: int
    pooling: str


@dataclass(frozen=True)
class Reading:
    """A reading is a descriptor whose features are these readouts, end to end, from one pass."""

    network: "TorchNetwork"
    colour: str
    size: tuple[int, ...]
    readouts: Sequence[Readout]

    reach = REACH
    piece_side = PIECE_SIDE

    @property
    def feature_count(self) -> int:
        return sum(self.network.widths[readout.layer] for readout in self.readouts)

    def __call__(self, image: np.ndarray) -> np.ndarray:
        height, width = self._input_size(image.shape[:2])
        if (height, width) != image.shape[:2]:  # a crop could cut a defect off
            resized = Image.fromarray(image).resize((width, height), Image.Resampling.BICUBIC)
            image = np.asarray(resized)
        found = self.network.run(np.atleast_3d(image), self._layers)
        return np.concatenate([_pooled(found[layer], pooling) for layer, pooling in self.readouts])

    def dense(self, image: np.ndarray) -> Iterator[Layer]:
        """Yield each layer's maps at the image's own scale.

        Attention grows with the square of an area, so the maps are put together from small tiles.
        """
        network, unit = self.network, self.network.stride
        tile = network.side // unit
        if network.has_stages and not network.has_fixed_size:
            tile = max(tile, _STAGED_TILE_SIDE // unit)
        fewest = tile if network.has_fixed_size else 2
        counts = [max(ceil(side / unit), fewest) for side in image.shape[:2]]
        padding = [(0, n * unit - side) for n, side in zip(counts, image.shape, strict=False)]
        padded = np.pad(np.atleast_3d(image), [*padding, (0, 0)], "symmetric")
        per_unit = {layer: unit // network.strides[layer] for layer in self._layers}
        maps = {
            layer: np.empty((network.widths[layer], counts[0] * n, counts[1] * n), np.float32)
            for layer, n in per_unit.items()
        }
        margin = min(ceil(TILE_MARGIN / unit), tile // 4)
        for y, x in product(*(_tile_spans(count, tile, margin) for count in counts)):
            found = network.run(padded[y.whole(unit), x.whole(unit)], self._layers)
            for layer, n in per_unit.items():
                own = found[layer].maps[:, y.kept_inside(n), x.kept_inside(n)]
                maps[layer][:, y.kept(n), x.kept(n)] = own
        # A ResNet's padded convolutions centre each value on the first pixel of its square.
        first = 0 if network.is_resnet else None
        for layer, _ in self.readouts:
            yield Layer(maps[layer], network.strides[layer], first)

    @property
    def _layers(self) -> set[int]:
        return {readout.layer for readout in self.readouts}

    def _input_size(self, own: tuple[int, ...]) -> tuple[int, ...]:
        """A small image keeps its scale, and a larger one is squeezed to the size of training."""
        network = self.network
        if not self.size and (network.has_fixed_size or max(own) > network.side):
            return network.side, network.side
        unit = network.stride
        return tuple(max(round(side / unit), 2) * unit for side in self.size or own)


def _pooled(activations: "Activations", pooling: str) -> np.ndarray:
    if pooling == "class":
        return np.asarray(activations.class_token, np.float64)
    if pooling == "max":
        return activations.maps.max(axis=(1, 2)).astype(np.float64)
    return activations.maps.mean(axis=(1, 2), dtype=np.float64)


class _Span(NamedTuple):
    """A span is a tile's place along one axis, in units of the network's coarsest stride."""

    start: int
    stop: int
    first_kept: int
    end_kept: int

    def whole(self, scale: int) -> slice:
        return slice(self.start * scale, self.stop * scale)

    def kept(self, scale: int) -> slice:
        return slice(self.first_kept * scale, self.end_kept * scale)

    def kept_inside(self, scale: int) -> slice:
        return slice((self.first_kept - self.start) * scale, (self.end_kept - self.start) * scale)


def _tile_spans(length: int, longest: int, margin: int) -> list[_Span]:
    """Return the fewest tiles that overlap by two margins. Each keeps half of an overlap."""
    if length <= longest:
        return [_Span(0, length, 0, length)]
    count = ceil((length - 2 * margin) / (longest - 2 * margin))
    starts = [number * (length - longest) // (count - 1) for number in range(count)]
    borders = [0, *((left + longest + right) // 2 for left, right in pairwise(starts)), length]
    return [
        _Span(start, start + longest, *kept)
        for start, kept in zip(starts, pairwise(borders), strict=True)
    ]
