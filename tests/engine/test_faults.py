"""After each fault the store must equal an undisturbed run's, with no finished work done again."""

import os
import resource
import shutil
import signal

import numpy as np
import psutil
import pytest
import sleepy
from helpers import (
    COMMAND,
    GRID,
    assert_same_store,
    feature_chunks,
    flags,
    invoke,
    missing_tool,
    run,
    snapshot,
    started,
    wait_for,
    work_left,
)  # fmt: skip

import cita_sweep
from cita_sweep.store.integrity import claim

pytestmark = pytest.mark.usefixtures("client")
BLOCKS = 6 * 30


@pytest.fixture
def out(tmp_path):
    return tmp_path / "s.zarr"


@pytest.fixture
def command(images, out):
    """Many small tasks, so that a fault lands in the middle."""
    return [
        *COMMAND,
        "sweep",
        images,
        *flags(out=out, block_size=1, workers=2, engine="numpy", **GRID),
    ]


@pytest.fixture
def resume(images, out, swept, log):
    def check():
        before = feature_chunks(out)
        log.clear()
        cita_sweep.sweep(images, out, **GRID, block_size=1)
        assert work_left(log.text)[0] == BLOCKS - len(before)
        assert before.items() <= feature_chunks(out).items()
        assert_same_store(out, swept)
        assert not [*out.rglob("*.partial"), *out.glob(".claim*")]
        return len(before)

    return check


def all_gone(processes):
    return not any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in processes)


@pytest.mark.slow
def test_a_worker_killed(command, out, swept):
    with started(*command) as process:
        before = wait_for(lambda: len(found := feature_chunks(out)) > 40 and found)
        children = psutil.Process(process.pid).children()
        next(child for child in children if "--multiprocessing-fork" in child.cmdline()).kill()
        assert len(feature_chunks(out)) < BLOCKS
        _, errors = process.communicate(timeout=120)
    assert process.returncode == 0, errors
    assert len(before.items() - feature_chunks(out).items()) <= 8  # at most the tasks in flight
    assert_same_store(out, swept)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "files"), [(0, (0, 1)), (1, (2, 30)), (2, (60, 160)), (3, (160, 260))]
)
def test_the_client_killed_at_a_random_moment(command, out, resume, seed, files):
    """The first two moments fall before and within the store's creation."""
    moment = np.random.default_rng(seed).integers(*files)
    with started(*command) as process:
        wait_for(lambda: out.exists() and len(snapshot(out)) >= moment, pause=0.001)
        children = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        wait_for(lambda: all_gone(children))
    assert resume() < BLOCKS


@pytest.mark.parametrize(
    "stop", [signal.SIGINT, pytest.param(signal.SIGTERM, marks=pytest.mark.slow)]
)
def test_an_interrupt_exits_cleanly(images, out, tmp_path, log, stop):
    """The workers wait after a dozen images, so that the run cannot finish first."""
    (tmp_path / "wait").touch()
    options = {"methods": "sleepy:moments", "block_size": 1}
    command = [*COMMAND, "benchmark", images, *flags(out=out, workers=2, **options)]
    with started(*command, env=sleepy.environment(tmp_path)) as process:
        wait_for(lambda: len(sleepy.calls_in(tmp_path)) > 12)
        family = [
            psutil.Process(process.pid),
            *psutil.Process(process.pid).children(recursive=True),
        ]
        listening = [
            c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"
        ]
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)  # as a terminal does
        (tmp_path / "wait").unlink()
        _, errors = process.communicate(timeout=60)
        wait_for(lambda: all_gone(family), 10)
    assert set(listening) == {"127.0.0.1"}
    assert process.returncode == 130
    assert "same command again" in errors
    assert "Traceback" not in errors, errors
    assert not list(out.glob(".claim*"))
    cita_sweep.benchmark(images, out, **options)
    assert 0 < work_left(log.text)[0] < 30
    cita_sweep.benchmark(images, tmp_path / "calm.zarr", methods=options["methods"])
    assert_same_store(out, tmp_path / "calm.zarr")


@pytest.mark.slow
def test_a_full_disk(command, tmp_path, out, resume):
    """A real one: a small tmpfs in a private mount namespace, copied out once it has filled."""
    unshare = ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or os.spawnvp(os.P_WAIT, "unshare", [*unshare, "true"]):
        missing_tool("needs unshare and mount namespaces")
    script = (
        'mount -t tmpfs -o size=600k tmpfs "$0" && "$@"; code=$?; cp -r "$0" "$0.full"; exit $code'
    )
    out.mkdir()
    with started(*unshare, "sh", "-c", script, out, *command) as process:
        _, errors = process.communicate(timeout=120)
    assert process.returncode == 1, errors
    assert all(part in errors for part in ("is full", "same command again"))
    assert "Traceback" not in errors, errors
    out.rmdir()
    (tmp_path / "s.zarr.full").rename(out)
    assert 0 < resume() < BLOCKS


@pytest.mark.slow
def test_a_quota_hit_during_creation(command, resume):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    assert "is full" in run(*command[len(COMMAND) :], code=1, preexec_fn=limit).stderr
    assert resume() == 0


@pytest.mark.slow
def test_a_run_whose_claim_is_taken_stops_writing(images, out, tmp_path):
    (tmp_path / "wait").touch()
    options = flags(out=out, workers=1, methods="sleepy:moments", block_size=1)
    with started(*COMMAND, "benchmark", images, *options, env=sleepy.environment(tmp_path)) as run:
        wait_for(lambda: len(sleepy.calls_in(tmp_path)) > 12)
        (tmp_path / "rival").write_text('{"run": "rival", "host": "node7", "pid": 1}')
        (tmp_path / "rival").replace(out / claim.CLAIM_FILE)
        before = snapshot(out)
        (tmp_path / "wait").unlink()
        _, errors = run.communicate(timeout=120)
    assert run.returncode == 1, errors
    assert "no longer holds" in errors
    assert snapshot(out) == before
    assert "rival" in (out / claim.CLAIM_FILE).read_text()


def put_another_chunk_in_place(path):
    """Its checksum holds."""
    shutil.copy(path.parents[4] / "best_success_rate/c/0/0", path)


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("key", "damage", "redone"),
    [
        ("corroded_mass/c/2/1/0/0", lambda path: os.truncate(path, 40), (1, 0)),
        ("corroded_mass/c/0/0/1/0", os.unlink, (1, 0)),
        ("corroded_mass/c/1/2/1/0", flip, (1, 0)),
        ("success_rate/c/1/1/0", lambda path: os.truncate(path, 0), (0, 1)),
        ("preview/c/1/0/0", os.unlink, (0, 0)),
        ("success_rate/c/1/1/0", put_another_chunk_in_place, (0, 1)),
        ("label/c/0", flip, (0, 0)),
        ("nested_success_rate/c/0", os.unlink, (0, 0)),
    ],
)
def test_damage_is_found_and_only_that_is_recomputed(store, swept, log, key, damage, redone):
    invoke("verify", store)
    damage(store / key)
    assert key in invoke("verify", store, code=1).stdout
    assert "intact" in invoke("verify", store, "--repair").stdout
    assert work_left(log.text) == redone
    assert_same_store(store, swept)


def test_lost_array_metadata_is_restored(store, swept):
    (store / "success_rate/zarr.json").write_text("{")
    invoke("verify", store, code=1)
    invoke("verify", store, "--repair")
    assert_same_store(store, swept)


def test_a_second_run_on_a_store_in_use_is_refused(store, images):
    with claim.claim(str(store)):
        errors = run("sweep", images, *flags(out=store, **GRID), code=2).stderr
    assert f"in use by another run (process {os.getpid()}" in errors
