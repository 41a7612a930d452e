"""The commands of compose.yaml and daskjob.yaml, run in namespaces that stand in for containers."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from helpers import (
    ROOT,
    assert_same_store,
    feature_chunks,
    missing_tool,
    run,
    started,
    write_classes,
)
from minio_server import require_minio

pytestmark = pytest.mark.slow
# Dask does not ask who is calling, so it gets a network of its own, and dies with it.
PRIVATE = ["unshare", "--net", "--pid", "--mount-proc", "--fork", "--kill-child"]


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """A folder with images, and their sweep on one machine."""
    tools = ("ip", "unshare", "nsenter", "mount", "hostname")
    if not all(map(shutil.which, tools)) or os.geteuid():
        missing_tool("needs root, iproute2 and util-linux")
    if subprocess.run([*PRIVATE, "ip", "link", "add", "type", "veth"]).returncode:
        missing_tool("needs network and mount namespaces")
    folder = tmp_path_factory.mktemp("local")
    run("sweep", write_classes(folder / "images"), "--out", folder / "sweep.zarr")
    return folder


@pytest.mark.parametrize(("deployment", "shared"), [("dask_job", []), ("compose", ["/results"])])
def test_a_sweep_outlives_a_killed_worker_and_a_cut_link(local, tmp_path, deployment, shared):
    if deployment == "dask_job":
        require_minio()
    shutil.copytree(local / "images", tmp_path / "images")
    script = (sys.executable, ROOT / "tests/support/container_scenario.py", deployment)
    with started(*PRIVATE, *script, cwd=tmp_path) as process:
        output, errors = process.communicate(timeout=900)
    logs = "".join(f"\n{log.name}\n{log.read_text()[-2000:]}" for log in tmp_path.glob("*.log"))
    assert process.returncode == 0, errors + logs
    report, store = json.loads(output), tmp_path / "results/sweep.zarr"

    assert report["shared folders"] == shared
    assert 0 < report["chunks at the faults"] < len(feature_chunks(store))
    assert report["exits"]["killed"], logs
    assert report["exits"]["cut"], logs
    assert report["workers that came back"] == 2, logs
    assert report["exits"]["sweep"] == [0], logs
    assert "Traceback" not in report["log"], report["log"]
    assert_same_store(store, local / "sweep.zarr")
