"""This module loads an ONNX file once in each process, hashes it, and checks its input."""

import hashlib
import re
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cita_sweep.errors import InputError, require_extra

_DTYPES = {
    "tensor(float)": np.float32,
    "tensor(float16)": np.float16,
    "tensor(double)": np.float64,
    "tensor(uint8)": np.uint8,
}
# How a network names a file of weights beside it: a key, then a length and the name.
_WEIGHTS_FILE = re.compile(rb"\n\x08location\x12(.)", re.DOTALL)


class InputForm(NamedTuple):
    channels: int
    has_channels_last: bool
    size: tuple[int | None, ...]  # None for a side that is free


class NetworkFile:
    def __init__(self, path: Path) -> None:
        require_extra("onnxruntime", "onnx", "The method onnx")
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1  # a run has a task a core
        options.log_severity_level = 4  # its errors are raised too
        try:
            self._session = onnxruntime.InferenceSession(path, options, ["CPUExecutionProvider"])
        except Exception as error:  # its errors share no other base
            raise InputError(f"{path} is no ONNX network that can run here: {error}") from None
        self.path, inputs = path, self._session.get_inputs()
        shape = [n if isinstance(n, int) and n > 0 else None for i in inputs for n in i.shape]
        is_one_image = len(inputs) == 1 and len(shape) == 4 and shape[0] in (1, None)
        self.forms = _forms(shape) if is_one_image else []
        if not self.forms or inputs[0].type not in _DTYPES:
            found = "; ".join(f"{one.type} of shape {one.shape}" for one in inputs)
            raise InputError(
                f"{path} takes {found or 'no input'}. It must take one image of 1 or 3 channels, "
                "as (batch, channels, height, width) or with the channels last"
            )
        self._input, self.dtype = inputs[0].name, _DTYPES[inputs[0].type]
        self.output_names = [output.name for output in self._session.get_outputs()]

    @cached_property
    def sha256(self) -> str:
        """The hash covers the file, followed by any files of weights that it names."""
        content = self.path.read_bytes()
        digest = hashlib.sha256(content)
        names = {content[at.end() : at.end() + at[1][0]] for at in _WEIGHTS_FILE.finditer(content)}
        for weights in sorted(self.path.parent / name.decode(errors="replace") for name in names):
            if weights.is_file():
                digest.update(weights.read_bytes())
        return digest.hexdigest()

    def run(self, planes: np.ndarray, form: InputForm) -> list[np.ndarray]:
        """Return the outputs for one `(channel, h, w)` image."""
        image = np.moveaxis(planes, 0, 2) if form.has_channels_last else planes
        outputs = self._session.run(None, {self._input: np.asarray(image[None], self.dtype, "C")})
        return [np.asarray(output) for output in outputs]


def _forms(shape: list[int | None]) -> list[InputForm]:
    """Return the form that an input's shape declares, or all that it allows, likeliest first."""
    places = (shape[1], False, tuple(shape[2:])), (shape[3], True, tuple(shape[1:3]))
    declared = [InputForm(n, last, size) for n, last, size in places if n and n in (1, 3)]
    allowed = [InputForm(n, last, size) for n in (3, 1) for own, last, size in places if not own]
    return declared[:1] or allowed


def open_network(name: str) -> NetworkFile:
    path = Path(name).expanduser()
    if not path.is_file():
        raise InputError(f"there is no file {path}. Every worker needs the network at that path")
    status = path.stat()
    return _loaded(path.absolute(), (status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=4)
def _loaded(path: Path, _version: tuple[int, int]) -> NetworkFile:
    """Load the file. `_version` makes a file that has been replaced load again."""
    return NetworkFile(path)
