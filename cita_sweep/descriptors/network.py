"""Any ONNX network as a descriptor: the spatial means of its outputs."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from PIL import Image

from cita_sweep import parameters
from cita_sweep.descriptors.declaring import Grid, settle
from cita_sweep.descriptors.network_file import NetworkFile, open_network
from cita_sweep.errors import InputError, require_choice

# The mean and the deviation that are taken out of levels 0..255, for red, green and blue.
NORMALISATIONS = {
    "imagenet": ((123.675, 116.28, 103.53), (58.395, 57.12, 57.375)),
    "unit": ((0,) * 3, (255,) * 3),
    "signed": ((127.5,) * 3, (127.5,) * 3),
    "none": ((0,) * 3, (1,) * 3),
}


@dataclass(frozen=True)
class Network:
    """`size` is a side, or a height and width. Without it, images are resized only if they must."""

    model: str = ""
    normalisation: str = "imagenet"
    size: tuple[int, ...] = ()

    shrinkage: ClassVar[str] = "auto"
    grid: ClassVar[Grid] = {"normalisation": ("imagenet", "signed")}

    def __post_init__(self) -> None:
        if not self.model:
            raise InputError("name the network's file, as in onnx(model=network.onnx)")
        require_choice("normalisation", self.normalisation, NORMALISATIONS)
        sides = tuple(parameters.whole(side, "size", 1, 8192) for side in np.ravel(self.size))
        if len(sides) > 2:
            raise InputError("size is one side, or a height and a width, as in size=(96, 128)")
        settle(self, model=str(self.model), size=sides * 2 if len(sides) == 1 else sides)
        fixed = self._file.size
        if self.size and any(
            own not in (None, side) for own, side in zip(fixed, self.size, strict=True)
        ):
            raise InputError(f"the network fixes the size of its input at {fixed}; leave size out")

    @property
    def _file(self) -> NetworkFile:
        return open_network(self.model)

    @property
    def colour(self) -> str:
        return "rgb" if self._file.channels == 3 else "gray"

    @property
    def record(self) -> dict[str, Any]:
        """The file's content counts, and not where it lies."""
        return {"sha256": self._file.sha256, "normalisation": self.normalisation, "size": self.size}

    def __call__(self, image: np.ndarray) -> np.ndarray:
        file = self._file
        height, width = self.size or (
            fixed or own for fixed, own in zip(file.size, image.shape, strict=False)
        )
        if (height, width) != image.shape[:2]:
            resized = Image.fromarray(image).resize((width, height), Image.Resampling.BILINEAR)
            image = np.asarray(resized)
        planes = np.ascontiguousarray(np.moveaxis(np.atleast_3d(image), 2, 0))
        if file.dtype != np.uint8:  # a network of bytes does its own normalisation
            constants = np.array(NORMALISATIONS[self.normalisation], np.float32)[..., None, None]
            mean, deviation = constants if file.channels == 3 else constants.mean(1, keepdims=True)
            planes = (planes - mean) / deviation
        return np.concatenate([_spatial_means(output, file) for output in file.run(planes)])


def _spatial_means(output: np.ndarray, file: NetworkFile) -> np.ndarray:
    """A value a channel. Maps are laid out like the input; tokens have their channels last."""
    if output.ndim <= 2:
        return output.ravel()
    channels = np.moveaxis(output, -1 if file.has_channels_last or output.ndim == 3 else 1, 0)
    return channels.reshape(len(channels), -1).mean(axis=1)
