"""Small data sets, and the command line as a user runs it."""

import os
import re
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import numpy as np
import psutil
import pytest
import xarray as xr
from advice import assert_advice_can_be_followed
from click.testing import CliRunner
from PIL import Image
from scipy.ndimage import gaussian_filter

from cita_sweep.cli.main import cli

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
COMMAND = [sys.executable, "-m", "cita_sweep"]
GRID = {"nu": "0:2", "gamma": "0.03,0.05", "iterations": 12}
UNSPELT = re.compile(r"[\ufdd0-\ufdd2]|\\ufdd[0-2]")  # a mention of an option, also in JSON
HOSTILE = "<img src=x onerror=alert(1)>"


def texture(kind, seed, shape=(24, 24), more_blur=0):
    """Blurred noise; neighbouring kinds are close enough to be confused."""
    field = gaussian_filter(
        np.random.default_rng([kind, seed]).normal(size=shape), 0.7 + 0.12 * kind + more_blur
    )
    return np.clip(128 + 35 * field / field.std(), 0, 255).astype(np.uint8)


def save(path, pixels, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    (pixels if isinstance(pixels, Image.Image) else Image.fromarray(pixels)).save(path, **options)
    return path


def write_classes(folder, names=("a", "b", "c"), count=10, shape=(24, 24)):
    for kind, name in enumerate(names):
        for index in range(count):
            save(folder / name / f"{index:02}.png", texture(kind, index, shape))
    return folder


def flags(**options):
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


def invoke(*arguments, code=0):
    """In this process, where a run uses the test cluster."""
    result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    assert_advice_can_be_followed(arguments, result.stderr)
    assert not UNSPELT.search(result.output), result.output
    return result


def run(*arguments, code=0, **settings):
    """In a process of its own."""
    result = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=240, **settings
    )
    assert result.returncode == code, result.stderr
    assert "Traceback" not in result.stderr, result.stderr
    assert_advice_can_be_followed(arguments, result.stderr)
    assert not UNSPELT.search(result.stdout + result.stderr), result.stdout + result.stderr
    return result


@contextmanager
def started(*command, **settings):
    """A background process that is ended, with its children, on leaving."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        list(map(str, command)), text=True, start_new_session=True, **pipes | settings
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                parent = psutil.Process(process.pid)
                for member in [*parent.children(recursive=True), parent]:
                    with suppress(psutil.NoSuchProcess):
                        member.kill()


def wait_for(condition, seconds=90, pause=0.01):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def snapshot(folder, pattern="**/*"):
    """Each finished file's identity, which changes when it is written again."""
    found = {}
    for path in Path(folder).glob(pattern):
        with suppress(FileNotFoundError):
            if path.is_file() and path.suffix != ".partial" and not path.name.startswith(".claim"):
                found[path.relative_to(folder).as_posix()] = (
                    path.stat().st_ino,
                    path.stat().st_mtime_ns,
                )
    return found


def feature_chunks(store):
    return snapshot(store, "corroded_mass/c/**/*")


def work_left(log):
    """The feature blocks and scores that a run said it would compute."""
    return tuple(map(int, re.search(r"To compute: (\d+) of \d+ .* and (\d+) of", log).groups()))


def load(store):
    dataset = xr.open_zarr(store, chunks=None).load()
    assert not UNSPELT.search(str(dataset.attrs)), dataset.attrs
    return dataset


def assert_same_store(first, second):
    """But for timings, which no two runs share."""
    stores = (load(s).drop_vars("extraction_seconds", errors="ignore") for s in (first, second))
    xr.testing.assert_equal(*stores)


def missing_tool(reason):
    """CI installs every tool, so there a missing one is a failure."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@contextmanager
def serving(folder):
    """A web server on loopback; yields its address and the paths that it was asked for."""
    requests = []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            requests.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", requests
        finally:
            server.shutdown()
