"""Workers pass each other the results of a cell's subtasks through files in the store."""

import io
import os
import pickle
import shutil
import sys
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from cita_sweep.errors import RunError
from cita_sweep.io import files, locations
from cita_sweep.scoring.stages import Record
from cita_sweep.store.access import Store

FOLDER = ".scratch"
_ARRAY_MAKERS = ("dtype", "ndarray", "_frombuffer", "_reconstruct", "scalar")


@dataclass(frozen=True)
class Scratch:
    store: Store
    folder: str = FOLDER

    def within(self, name: str) -> "Scratch":
        return Scratch(self.store, f"{self.folder}/{name}")

    def has(self, name: str) -> bool:
        return files.exists(self.store.location, f"{self.folder}/{name}")

    def read(self, name: str) -> Any:
        content = files.read(self.store.location, f"{self.folder}/{name}")
        try:
            return _DataOnly(io.BytesIO(content or b"")).load()
        except (pickle.UnpicklingError, EOFError, ValueError):
            raise RunError(
                f"{locations.shown(self.store.location)} has lost the scratch file "
                f"{self.folder}/{name}, or it is damaged. Run the command again."
            ) from None

    def write(self, name: str, value: Any) -> None:
        content = pickle.dumps(value, protocol=5)
        self.store.write({})  # for its check of the claim
        files.write(self.store.location, f"{self.folder}/{name}", content)

    def clear(self) -> None:
        self.store.write({})  # for its check of the claim
        location = self.store.location
        if not locations.is_url(location):
            shutil.rmtree(f"{location}/{self.folder}", ignore_errors=True)
        else:
            files.remove_folder(f"{location}/{self.folder}")

    def close(self) -> None:
        """Clear a run's own folder, as far as that can be done. The next run clears the rest."""
        with suppress(Exception):
            self.clear()
            if not locations.is_url(self.store.location):
                os.rmdir(f"{self.store.location}/{FOLDER}")


class _DataOnly(pickle.Unpickler):
    """Others may be able to write to a store, and that must not let them run code."""

    def find_class(self, module: str, name: str) -> Any:
        is_numpy = module.partition(".")[0] == "numpy" and module in sys.modules
        if is_numpy and name in _ARRAY_MAKERS:
            return super().find_class(module, name)
        if module.startswith("cita_sweep.scoring.") and module in sys.modules:
            found = getattr(sys.modules[module], name, None)
            if isinstance(found, type) and issubclass(found, Record):
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is not data")
