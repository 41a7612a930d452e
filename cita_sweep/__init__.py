"""cita-sweep computes corrosion-inspired texture features, and sweeps and benchmarks methods."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cita_sweep._version import __version__
from cita_sweep.errors import DataWarning, InputError, RunError

if TYPE_CHECKING:
    from cita_sweep.applying import evaluate, map_image
    from cita_sweep.descriptors.mass import corroded_mass
    from cita_sweep.descriptors.transformer import CitaTransformer
    from cita_sweep.io.retries import NetworkError
    from cita_sweep.runs.api import benchmark, sweep
    from cita_sweep.runs.models.classifier import CitaClassifier, load_model
    from cita_sweep.store.exports.dataset import open_store

__all__ = [
    "CitaClassifier",
    "CitaTransformer",
    "DataWarning",
    "InputError",
    "NetworkError",
    "RunError",
    "__version__",
    "benchmark",
    "corroded_mass",
    "evaluate",
    "load_model",
    "map_image",
    "open_store",
    "sweep",
]

# Imported on first use: Dask, Numba and scikit-learn take seconds to load.
_HOMES = {
    "CitaClassifier": "runs.models.classifier",
    "CitaTransformer": "descriptors.transformer",
    "NetworkError": "io.retries",
    "benchmark": "runs.api",
    "corroded_mass": "descriptors.mass",
    "evaluate": "applying",
    "load_model": "runs.models.classifier",
    "map_image": "applying",
    "open_store": "store.exports.dataset",
    "sweep": "runs.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
