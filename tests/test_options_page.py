"""The reference of commands and flags is written from the commands."""

import re
import runpy

from advice import flags_of
from helpers import ROOT

from cita_sweep.cli.main import cli

SCRIPT = runpy.run_path(str(ROOT / "docs" / "make_options.py"))


def test_the_page_is_up_to_date():
    written = SCRIPT["PAGE"].read_text(encoding="utf-8")
    assert written == SCRIPT["page"](), "run python docs/make_options.py"


def test_every_flag_has_a_row_and_a_shared_one_has_only_one():
    rows = re.findall(r"^\| `(--.*?)`", SCRIPT["page"](), re.MULTILINE)
    named = [flag for row in rows for flag in re.findall(r"--[a-z-]+", row)]
    offered = set().union(*map(flags_of, cli.commands.values()))
    assert set(named) == {name for name in offered if name.startswith("--")}
    assert named.count("--workers") == 1
