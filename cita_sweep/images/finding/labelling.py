"""These types hold each file's class, split and group."""

from dataclasses import dataclass

from cita_sweep.errors import option

# Messages advise these, where the classes may be wrong.
LABELS_FILE = option("labels", shell="FILE")
OTHER_LABELS = f"{option('name_pattern')} or {LABELS_FILE}"


@dataclass(frozen=True, slots=True)
class Annotation:
    label: str
    split: str = ""
    group: str = ""


@dataclass(frozen=True)
class Labelling:
    rule: str
    by_name: dict[str, Annotation]
    warnings: tuple[str, ...] = ()  # given only if this reading is used

    @property
    def classes(self) -> set[str]:
        return {annotation.label for annotation in self.by_name.values()}


def stem(name: str) -> str:
    return name.rpartition(".")[0] or name


def base_name(name: str) -> str:
    return name.rpartition("/")[2]


def folders_of(name: str) -> list[str]:
    return name.split("/")[:-1]
