"""These are the errors that the package raises, and the helpers that word them."""

import json
import os
import re
import shlex
import shutil
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec

# Unicode reserves these characters for a program's internal use, so no user's text holds them.
_MENTION = re.compile("\ufdd0(?P<name>\\w+)\ufdd1(?P<python>.*?)\ufdd1(?P<shell>.*?)\ufdd2", re.S)
_spelling = "python"


def option(name: str, value: object = None, *, shell: str | None = None) -> str:
    """Return a mention of an option, to be put in a message.

    `option("tile", 24)` reads `tile=24` in Python, and --tile 24 on the command line. `shell` is
    what follows the flag there, if that is not the value: FILE, or the value in quotes.

    A mention holds both spellings, because a worker cannot know who will read it. Errors and
    `warn` choose one. Any other text must pass through `spelt` before it is shown or stored.
    """
    from cita_sweep.options import flag  # not when the package is imported, which must be quick

    in_python, words = name, [flag(name)]
    if value is not None:
        literal = json.dumps(value, ensure_ascii=False) if isinstance(value, str) else value
        in_python = f"{name}={literal}"
    if shell is not None:
        words.append(shell)
    elif value is False:
        words = [flag(f"no_{name}")]
    elif value is not None and value is not True:
        words.append(str(value))
    return f"\ufdd0{name}\ufdd1`{in_python}`\ufdd1{' '.join(words)}\ufdd2"


def spelt(text: str) -> str:
    """Return the text with its options spelt for this process's user."""
    return _MENTION.sub(lambda mention: mention[_spelling], text)


def spelt_as_flags(text: str) -> str:
    """Return the text as files hold it, which is the same whoever writes them."""
    return _MENTION.sub(lambda mention: mention["shell"], text)


@contextmanager
def on_command_line() -> Iterator[None]:
    """Spell options as flags meanwhile, in every thread."""
    global _spelling
    before, _spelling = _spelling, "shell"
    try:
        yield
    finally:
        _spelling = before


class _Message(Exception):
    """This is an error or a warning whose text may mention options."""

    def __init__(self, text: object = "") -> None:
        self.text = str(text)  # with both spellings, to be quoted in another message
        super().__init__(spelt(self.text))

    def __str__(self) -> str:
        return spelt(self.text)

    @property
    def options(self) -> tuple[str, ...]:
        """Return the names of the options that the message mentions."""
        return tuple(dict.fromkeys(mention["name"] for mention in _MENTION.finditer(self.text)))


class InputError(_Message, ValueError):
    """The input is bad. The message names the file or option, and the remedy."""


class RunError(_Message, RuntimeError):
    """A run stopped for a reason outside its input. Finished work stays in the store."""


class DataWarning(_Message, UserWarning):
    """The run goes on, but its numbers may not mean what the user expects."""


def warn(message: str) -> None:
    warnings.warn(DataWarning(message), stacklevel=3)


def some(names: Iterable[object], most: int = 5) -> str:
    """Return the first few names, and how many more there are."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def cut(lines: Sequence[str], list_all: bool, most: int = 5) -> list[str]:
    """Return the first lines of a list, in the report of a command that has --all."""
    if list_all or len(lines) <= most + 1:  # the last line would take the room of the remark
        return list(lines)
    return [*lines[:most], f"and {len(lines) - most:,} more (add --all to list them)"]


def counted(count: int, noun: str) -> str:
    ending = "" if count == 1 else "es" if noun.endswith("s") else "s"
    return f"{count:,} {noun}{ending}"


def rough_time(seconds: float) -> str:
    """Return an estimate, to two digits."""
    units = (("days", 86400), ("h", 3600), ("min", 60))
    name, size = next((unit for unit in units if seconds >= 2 * unit[1]), ("s", 1))
    return f"{float(f'{seconds / size:.2g}'):,g} {name}"


def command_for(command: str, *arguments: str) -> str:
    """Return a command that works in the user's shell, even with no environment activated."""
    script = os.path.join(os.path.dirname(sys.executable), "cita-sweep")
    if shutil.which("cita-sweep"):
        program = ["cita-sweep"]
    elif os.path.exists(script):
        program = [script.removeprefix(os.getcwd() + os.sep)]
    else:
        program = [sys.executable, "-m", "cita_sweep"]
    return shlex.join([*program, *command.split(), *arguments])


def require_choice(subject: str, value: object, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{subject} must be one of {', '.join(choices)}, not {value!r}.")


def installing(extra: str) -> str:
    return f"in a clone of cita-sweep, run: pip install '.[{extra}]'"


def require_extra(module: str, extra: str, purpose: str) -> None:
    if find_spec(module) is None:
        raise InputError(f"{purpose} needs {module}; {installing(extra)}")
