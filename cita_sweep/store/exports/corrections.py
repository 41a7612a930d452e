"""A user's corrections become a table of labels, and the command that scores it."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cita_sweep.descriptors.naming.building import BUILT_IN
from cita_sweep.descriptors.registry import Method
from cita_sweep.options import SHORT_LISTS
from cita_sweep.store.results import Results

TABLE_NAME = "corrected-labels"
NO_LABEL = -1
_NOT_COLUMNS = (None, "auto", "none", "file", "plate", "folder", "label", "split")


@dataclass(frozen=True)
class Corrections:
    """A label belongs to a file, so a file's first image stands for all its tiles."""

    results: Results
    classes: Mapping[int, int]  # of each corrected file; NO_LABEL leaves it out

    @classmethod
    def parse(cls, results: Results, text: str) -> "Corrections":
        """Read what `str` wrote. Raise ValueError for what the store does not have."""
        found = cls(results, {})
        for pair in filter(None, text.split(",")):
            image, label = map(int, pair.split(":"))
            if not (0 <= image < results.sizes["image"] and -1 <= label < results.sizes["class"]):
                raise ValueError(pair)
            found = found.with_label(image, label)
        return found

    def __str__(self) -> str:
        return ",".join(f"{image}:{label}" for image, label in self.classes.items())

    def first_of_file(self, image: int) -> int:
        sources = self.results["source"]
        while image and sources[image - 1] == sources[image]:  # a file's tiles lie together
            image -= 1
        return image

    def label_of(self, image: int) -> int:
        return self.classes.get(self.first_of_file(image), int(self.results["class_index"][image]))

    def with_label(self, image: int, label: int) -> "Corrections":
        classes = {**self.classes, (first := self.first_of_file(image)): label}
        if label == self.results["class_index"][image]:
            del classes[first]
        return replace(self, classes=classes)

    def table(self) -> pd.DataFrame:
        """Return every file's label, with the groups and the split that the run was given."""
        results, settings = self.results, self.results.attributes
        classes = results["class_index"].astype(int)
        classes[list(self.classes)] = list(self.classes.values())
        names = np.array([*results["class_name"].tolist(), ""], object)  # the last is NO_LABEL's
        columns = {"file": results["source"].tolist(), "label": names[classes]}
        if settings.get("split") == "given":
            columns["split"] = np.where(results["test_fold"] >= 0, "test", "train")
        if settings.get("groups") not in _NOT_COLUMNS and results.has("group_index"):
            names_or_numbers = "group_name" if results.has("group_name") else "group_index"
            columns[settings["groups"]] = results[names_or_numbers].tolist()
        return pd.DataFrame(columns).drop_duplicates("file")

    def command(self) -> str:
        """Return the command, which takes the features from the store and so needs no images."""
        results, kind = self.results, self.results.attributes["kind"]
        store = results.title if results.has_features else "FULL_STORE"
        stem = results.title.removesuffix(".zip").removesuffix(".zarr")
        words = ["cita-sweep", kind, "--reuse", store, "--labels", f"{TABLE_NAME}.csv"]
        if NO_LABEL in self.classes.values():
            words.append("--skip-unlabelled")
        return shlex.join([*words, *_own_methods(results), "--out", f"{stem}-corrected.zarr"])


def _own_methods(results: Results) -> list[str]:
    """Return the flags that name a user's code, which runs only if the command names it."""
    field = "method" if results.attributes["kind"] == "sweep" else "methods"
    given = results.attributes.get(field) or []
    texts = [given] if isinstance(given, str) else given
    parts = (part for text in texts if text not in SHORT_LISTS for part in Method.parse(text).parts)
    if all(part.target in BUILT_IN for part in parts):
        return []
    if field == "methods":
        return ["--methods", ",".join(texts)]
    return [word for text in texts for word in ("--method", text)]
