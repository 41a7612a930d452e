"""Files that are not images that can be read here, and the classes that vanish with them."""

from collections.abc import Callable
from contextlib import suppress

from cita_sweep.errors import InputError, counted, some, warn
from cita_sweep.images.finding import roles
from cita_sweep.images.finding.file_names import BY_PLATE
from cita_sweep.images.finding.labelling import Labelling, stem
from cita_sweep.images.pixels.decode import installing, missing_extras

REASON = "it is of no supported image type"
_NOTES = (".txt", ".md", ".toml", ".json", ".xml", ".pdf", ".html", ".sha1", ".py", "license")
_TABLES = (".csv", ".tsv", ".jsonl", ".xlsx")
_NEVER_PICTURES = (
    *(*_NOTES, *_TABLES, ".xls", ".ods", ".doc", ".docx", ".pptx", ".rtf", ".tex", ".bib"),
    *(".yaml", ".yml", ".ini", ".cfg", ".log", ".ipynb", ".pyc", ".m", ".r", ".sh", ".bat", ".js"),
    *(".css", ".md5", ".sha256", ".db", ".cache", ".pkl", ".pt", ".pth", ".onnx", ".parquet"),
    *(".zip", ".tar", ".gz", ".7z", ".rar", ".roi", ".bak", ".url", ".lnk"),
)
# Among plates any stray file would be a class, so there only known images count.
_FOREIGN_PICTURES = (
    *(".czi", ".nd2", ".lif", ".lsm", ".oib", ".oir", ".vsi", ".svs", ".ndpi", ".dm3", ".dm4"),
    *(".mrc", ".emd", ".ser", ".fits", ".exr", ".psd", ".tga", ".jxl", ".raw", ".dng", ".cr2"),
    *(".cr3", ".nef", ".arw", ".heic", ".heif", ".dcm", ".nii"),
)


def warn_of_passed_over(others: list[str], expects_tables: bool) -> None:
    expected = _NOTES + _TABLES * expects_tables
    if strange := [name for name in others if not name.lower().endswith(expected)]:
        has_table = any(name.lower().endswith(_TABLES) for name in strange)
        warn(
            f"Passed over {counted(len(strange), 'file')} of no supported image type: "
            f"{some(strange)}.{extras_for(strange)}"
            + " If a table holds the labels, give it as --labels."
            * has_table
        )


def extras_for(names: list[str]) -> str:
    return "".join(
        f" For {suffixes[0]} files, {installing(extra)}."
        for extra, suffixes in missing_extras().items()
        if any(name.lower().endswith(suffixes) for name in names)
    )


def of_vanished_classes(
    labelling: Labelling, others: list[str], label: Callable[[list[str]], Labelling], skip: bool
) -> dict[str, str]:
    """The files whose class has no image left, found by labelling them as if they were images."""
    names = list(labelling.by_name)
    shallowest, stems = min(name.count("/") for name in names), set(map(stem, names))
    suspects = [
        name
        for name in others
        if name.count("/") >= shallowest
        and not name.lower().endswith(_NEVER_PICTURES)
        and not {name, stem(name), stem(stem(name))} & stems  # a sidecar
        and (not labelling.rule.startswith(BY_PLATE) or name.lower().endswith(_FOREIGN_PICTURES))
    ]
    lost: dict[str, str] = {}
    # One stray file can spoil the layout, and so hide the rest: try each type by itself.
    for suffix in {_suffix(name) for name in suspects}:
        alike = [name for name in suspects if _suffix(name) == suffix]
        with suppress(InputError):
            known = label(names + alike).by_name
            present = {known[name].label for name in names if name in known}
            lost |= {
                n: known[n].label for n in alike if n in known and known[n].label not in present
            }
    lost = {name: lost[name] for name in sorted(lost) if not roles.is_for_masks(lost[name])}
    if lost:
        classes = some(map(repr, dict.fromkeys(lost.values())))
        if not skip:
            raise InputError(
                f"The class {classes} would vanish, because none of its files is of a supported "
                f"image type: {some(lost, 3)}.{extras_for(list(lost))} Convert them, leave them "
                "out with --exclude, or go on without them with --skip-unreadable."
            )
        warn(f"Going on without the class {classes}, none of whose files can be read.")
    return dict.fromkeys(lost, REASON)


def _suffix(name: str) -> str:
    return name.rpartition("/")[2].partition(".")[2].rpartition(".")[2].lower()
