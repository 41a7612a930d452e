"""Report the files that are no supported images, and the classes that vanish with them."""

import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress

from cita_sweep.errors import InputError, counted, installing, option, some, warn
from cita_sweep.images.finding import roles
from cita_sweep.images.finding.file_names import BY_FILE
from cita_sweep.images.finding.labelling import Labelling, folders_of, stem
from cita_sweep.images.pixels.decode import missing_extras

REASON = "it is of no supported image type"
_NOTES = (".txt", ".md", ".toml", ".json", ".xml", ".pdf", ".html", ".sha1", ".py", "license")
_TABLES = (".csv", ".tsv", ".jsonl", ".xlsx")
_NEVER_PICTURES = (
    *(*_NOTES, *_TABLES, ".xls", ".ods", ".doc", ".docx", ".pptx", ".rtf", ".tex", ".bib"),
    *(".yaml", ".yml", ".ini", ".cfg", ".log", ".ipynb", ".pyc", ".m", ".r", ".sh", ".bat", ".js"),
    *(".css", ".md5", ".sha256", ".db", ".cache", ".pkl", ".pt", ".pth", ".onnx", ".parquet"),
    *(".zip", ".tar", ".gz", ".7z", ".rar", ".roi", ".bak", ".url", ".lnk"),
)
_MAYBE_PICTURES = (".pdf", ".gz")  # one is a document or an archive; several are scans
# Where each file is a class, any stray file would be one, so there only known images count.
FOREIGN_PICTURES = (
    *(".czi", ".nd2", ".lif", ".lsm", ".oib", ".oir", ".vsi", ".dm3", ".dm4"),
    *(".mrc", ".emd", ".ser", ".fits", ".exr", ".psd", ".tga", ".jxl", ".raw", ".dng", ".cr2"),
    *(".cr3", ".nef", ".arw", ".heic", ".heif", ".dcm", ".nii"),
)


def warn_of_unsupported(others: list[str], expects_tables: bool) -> None:
    expected = _NOTES + _TABLES if expects_tables else _NOTES
    if strange := [name for name in others if not name.lower().endswith(expected)]:
        message = (
            f"Passed over {counted(len(strange), 'file')} of no supported image type: "
            f"{some(strange)}.{extras_for(strange)}"
        )
        if any(name.lower().endswith(_TABLES) for name in strange):
            message += f" If a table holds the labels, give it as {option('labels')}."
        warn(message)


def extras_for(names: list[str]) -> str:
    return "".join(
        f" For {suffixes[0]} files, {installing(extra)}."
        for extra, suffixes in missing_extras().items()
        if any(name.lower().endswith(suffixes) for name in names)
    )


def files_of_lost_classes(
    labelling: Labelling, others: list[str], label: Callable[[list[str]], Labelling], skip: bool
) -> dict[str, str]:
    """Return the files that would have made a class, had they been supported images."""
    lost: list[str] = []
    classes, bare_folders = [], []
    for name, files in _would_be_classes(labelling, others, label).items():
        if roles.is_for_masks(name) or roles.is_for_documents(name):
            continue
        scans = [file for file in files if file.lower().endswith(_MAYBE_PICTURES)]
        if len(scans) > 1 or not all(file.lower().endswith(_NEVER_PICTURES) for file in files):
            classes.append(repr(name))
            lost += files
        elif name in folders_of(files[0]):
            bare_folders.append(name)
    if lost and not skip:
        raise InputError(
            f"The class {some(classes)} would vanish, because none of its files is of a supported "
            f"image type: {some(lost, 3)}.{extras_for(lost)} Convert them, leave them out with "
            f"{option('exclude')}, or go on without them with {option('skip_unreadable', True)}."
        )
    if lost:
        warn(f"Going on without the class {some(classes)}, none of whose files can be read.")
    if bare_folders:
        warn(f"The folder {some(bare_folders)} holds no image, so it is no class.")
    return dict.fromkeys(lost, REASON)


def _would_be_classes(
    labelling: Labelling, others: list[str], label: Callable[[list[str]], Labelling]
) -> dict[str, list[str]]:
    names = list(labelling.by_name)
    shallowest, stems = min(name.count("/") for name in names), set(map(stem, names))
    is_class_per_file = labelling.rule.startswith(BY_FILE)
    # One stray file can spoil the layout, and so hide the rest: try each kind by itself.
    kinds = defaultdict(list)
    for name in others:
        is_sidecar = bool({stem(name), stem(stem(name))} & stems)
        may_count = name.lower().endswith(FOREIGN_PICTURES) or not is_class_per_file
        if name.count("/") >= shallowest and may_count and not is_sidecar:
            suffix = re.search(r"\.[a-z]\w{0,4}$|$", name.lower())
            kinds[suffix and suffix[0], name.count("/")].append(name)
    found = defaultdict(list)
    for alike in kinds.values():
        with suppress(InputError):
            known = label(names + alike).by_name
            present = {known[name].label for name in names if name in known}
            for name in alike:
                if name in known and known[name].label not in present:
                    found[known[name].label].append(name)
    return found
