"""Labels from the lists of an Outex suite."""

from collections.abc import Callable

from cita_sweep.errors import InputError, some
from cita_sweep.images.finding.labelling import Annotation, Labelling, stem
from cita_sweep.images.finding.text import marked_text


def from_outex(
    names: list[str], others: list[str], read: Callable[[str], bytes], problem: str | None
) -> Labelling | None:
    """The labels of an Outex suite, if this is one."""
    problems = {}
    for other in others:
        *root, folder, file = ["", *other.split("/")]
        images = "/".join([*root[1:], "images", ""])
        lists = other.removesuffix("train.txt")
        if file == "train.txt" and folder.isdigit() and lists + "test.txt" in others:
            problems[folder] = lists, images
    if problem is not None and problem not in problems:
        raise InputError(f"--outex-problem {problem}: the problems are {some(problems) or 'none'}.")
    if not problems:
        return None
    problem = problem or min(problems)
    lists, images = problems[problem]
    # Converted suites keep the old extensions in their lists.
    by_stem = {stem(name): name for name in names if name.startswith(images)}
    by_name: dict[str, Annotation] = {}
    for split in ("train", "test"):
        file = f"{lists}{split}.txt"
        pairs = _outex_pairs(file, read(file))
        if missing := [name for name, _ in pairs if stem(images + name) not in by_stem]:
            raise InputError(f"{file} lists {some(missing)}, not found in {images}. Restore them.")
        for name, label in pairs:
            annotation = Annotation(label, split)
            if by_name.setdefault(by_stem[stem(images + name)], annotation) != annotation:
                raise InputError(f"{file}: {name} is already listed otherwise. Keep one entry.")
    among = f" of {len(problems)}; choose with --outex-problem" if len(problems) > 1 else ""
    return Labelling(f"Outex lists of problem {problem}{among}", by_name)


def _outex_pairs(file: str, content: bytes) -> list[tuple[str, str]]:
    count, *words = (marked_text(content) or content.decode("latin-1")).split() or [""]
    if not count.isdecimal() or len(words) != 2 * int(count):
        raise InputError(
            f"{file} should hold a count and then that many 'name label' pairs, but starts with "
            f"{count!r} and has {len(words) / 2:g} pairs. Correct it, or give --labels FILE."
        )
    return list(zip(words[::2], words[1::2], strict=True))
