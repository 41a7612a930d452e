"""Many commands share the code that words a remedy, and not all have the flag that it names."""

import re

from cita_sweep.cli.main import cli

FLAG = re.compile(r"(?<![\w/=-])--[a-z][a-z-]*[a-z]")
_MESSAGE = re.compile(r"^Warning: .*(?:\n .*)*|^Error: [\s\S]*", re.MULTILINE)


def flags_of(command):
    return {flag for own in command.params for flag in (*own.opts, *own.secondary_opts)}


def absent_flags(message, running):
    """The flags of other commands, unless the message names such a command."""
    known, offered = set(), set()
    for name, command in cli.commands.items():
        known |= flags_of(command)
        if name == running or re.search(rf"(?i)\b{name}\b", message):
            offered |= flags_of(command)
    return [flag for flag in dict.fromkeys(FLAG.findall(message)) if flag in known - offered]


def assert_advice_can_be_followed(arguments, stderr):
    if arguments and "Usage: " not in stderr:  # there, Click quotes a flag that was typed
        for message in _MESSAGE.findall(stderr):
            assert not absent_flags(message, str(arguments[0])), message
