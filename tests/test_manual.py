"""The manual's examples run as written, and the command starts light."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from browsing import announced_url, column
from helpers import ROOT, started

pytest_plugins = ["browser_fixtures"]

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# `sh` and `python` blocks are run; `console` blocks need a server, a cluster or a download.
EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def programs():
    """CI points this at a wheel that is installed with only its declared dependencies."""
    return Path(os.environ.get("CITA_SWEEP_INSTALLED", sys.executable)).parent


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Shared, so that the demo is computed once."""
    return tmp_path_factory.mktemp("manual")


@pytest.mark.slow
def test_the_demo_runs_far_from_the_checkout(visit, programs, folder):
    with started(programs / "cita-sweep", "demo", "--port=0", cwd=folder) as process:
        rates = column(visit(announced_url(process)), "success-rate-cells", "value")
    assert len(rates) == 88
    assert min(rates) + 20 < max(rates) < 95  # hard enough that the surface has a shape


@pytest.mark.slow
def test_the_examples_run_in_order(programs, folder):
    environment = os.environ | {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}"}
    examples = [match for page in PAGES for match in EXAMPLE.findall(page.read_text())]
    assert len(examples) >= 8
    for language, code in examples:
        command = ["bash", "-ec", code] if language == "sh" else [programs / "python", "-c", code]
        result = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True
        )
        assert result.returncode == 0, code + result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "arguments",
    [
        ["-c", "import cita_sweep"],
        ["-m", "cita_sweep", "--help"],
        ["-m", "cita_sweep", "sweep", "--help"],
    ],
)
def test_starting_imports_nothing_heavy(arguments):
    result = subprocess.run(
        [sys.executable, "-X", "importtime", *arguments], capture_output=True, text=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "cita_sweep" in imported
    assert not imported & {"dask", "distributed", "numba", "panel", "numpy"}
