"""Stores and files on S3. A claim holds there, whatever a server makes of conditional writes."""

import json
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from aiobotocore.httpsession import AIOHTTPSession
from helpers import COMMAND, DATA, flags, invoke, run, started, wait_for, work_left
from minio_server import s3_at, serving_minio
from s3_stand_in import MANNERS, serving_s3
from sleepy import calls_in, environment

from cita_sweep import InputError
from cita_sweep.io import files, retries
from cita_sweep.store.integrity import claim as claims
from cita_sweep.store.integrity.claim import CLAIM_FILE, claim


@pytest.fixture(scope="module")
def stand_in():
    with serving_s3() as server:
        yield server


@pytest.fixture(params=["minio", *MANNERS])
def manner(request, stand_in):
    """The real MinIO is S3 for the test, or else an imitation of another server."""
    is_real = request.param == "minio"
    stand_in.manner = request.param
    with s3_at(request.getfixturevalue("minio_address") if is_real else stand_in.address):
        yield request.param


@pytest.fixture
def out():
    return f"s3://bucket/{uuid.uuid4().hex}"


@pytest.fixture
def pauses(monkeypatch):
    """The waits for a rival's write, noted and not made."""
    noted = []
    monkeypatch.setattr(files, "time", SimpleNamespace(sleep=noted.append))
    return noted


def test_a_live_claim_is_kept_and_a_dead_one_is_taken(out, pauses, monkeypatch, manner):
    with claim(out) as held:
        with pytest.raises(InputError, match="in use"), claim(out):
            pass
        held.check()
    monkeypatch.setattr(claims, "PATIENCE_SECONDS", 0)
    files.write(out, CLAIM_FILE, json.dumps({"run": "dead", "host": "node7", "pid": 1}).encode())
    with claim(out) as held:
        held.check()
    assert not files.listing(out)
    # This also fails if the installed botocore drops the condition.
    assert bool(pauses) == (manner not in ("amazon", "minio"))


def test_of_two_runs_that_both_found_no_claim_one_gets_it(out, monkeypatch, manner):
    looked, written = threading.Barrier(2, timeout=60), threading.Barrier(2, timeout=60)
    exists, seen = files.exists, threading.local()

    def look_together(*arguments):
        answer = exists(*arguments)
        if not vars(seen):
            seen.once = looked.wait()
        return answer

    def enter(stack):
        try:
            return stack.enter_context(claim(out))
        except InputError:
            return None

    monkeypatch.setattr(files, "exists", look_together)
    pause = SimpleNamespace(sleep=lambda _: written.wait())
    monkeypatch.setattr(files, "time", pause)
    with ExitStack() as stack, ThreadPoolExecutor(2) as pool:
        (winner,) = filter(None, pool.map(enter, [stack, stack]))
        winner.check()


def test_a_missing_bucket_is_not_taken_for_a_refused_condition(s3, pauses):
    with pytest.raises(InputError, match="no such bucket"), claim("s3://no-bucket/s.zarr"):
        pass
    assert not pauses


def test_a_missing_bucket_is_bad_input(s3, images):
    store = DATA / "format-4/sweep.zarr.zip"
    for command in (
        ("inspect", "s3://no-bucket/images"),
        ("info", "s3://no-bucket/s.zarr"),
        ("sweep", images, "--out", "s3://no-bucket/s.zarr"),
        ("train", images, "--out", "s3://no-bucket/model.json"),
        ("ingest", images, "--out", "s3://no-bucket/images.zarr"),
        ("export", store, "--out", "s3://no-bucket/table.csv"),
        ("export", store, "--out", "s3://no-bucket/copy.zarr"),
    ):
        said = invoke(*command, code=2).stderr
        assert "no such bucket" in said
        assert "same command" not in said


@pytest.mark.parametrize("name", ["run[1]", "run*"])
def test_a_name_is_never_taken_for_a_pattern(s3, out, name):
    files.write(out, "run1.zarr/kept", b"")
    for ending in (".csv", ".zarr.zip", ".zarr"):
        invoke("export", DATA / "format-4/map.zarr.zip", "--out", f"{out}/{name}{ending}")
    for ending in (".zarr.zip", ".zarr"):
        assert "intact" in invoke("verify", f"{out}/{name}{ending}").stdout
    files.remove_folder(f"{out}/{name}.zarr")
    assert set(files.listing(out)) == {"run1.zarr/kept", f"{name}.csv", f"{name}.zarr.zip"}


@pytest.mark.slow
def test_training_clears_up_its_own_features_and_no_others(s3, out, images):
    files.write(out, "m1.json.features.zarr/kept", b"")
    run("train", images, *flags(out=f"{out}/m[1].json", method="gldm", folds=3, workers=1))
    assert set(files.listing(out)) == {"m1.json.features.zarr/kept", "m[1].json"}


def test_a_server_that_is_gone_is_asked_as_often_as_the_manual_says(out, monkeypatch):
    send, requests, waits = AIOHTTPSession.send, [], []

    def counted(session, request):
        requests.append(request)
        return send(session, request)

    with serving_minio() as (address, process), s3_at(address):
        files.write(out, "file", b"")
        process.kill()
        process.wait()
        monkeypatch.setattr(AIOHTTPSession, "send", counted)
        monkeypatch.setattr(
            retries, "time", SimpleNamespace(monotonic=lambda: 0, sleep=waits.append)
        )
        with pytest.raises(retries.NetworkError, match="7 times"):
            files.read(out, "file")
        assert len(requests) == 7
        assert sum(waits) == pytest.approx(12.6, rel=0.25)
        with pytest.raises(retries.NetworkError, match="3 times"):
            files.read(out, "file")
        assert len(requests) == 10


@pytest.mark.slow
def test_a_killed_run_resumes_on_s3(s3, out, images, tmp_path):
    (tmp_path / "wait").touch()
    options = flags(out=out, workers=1, methods="sleepy:moments", block_size=5)
    with started(*COMMAND, "benchmark", images, *options, env=environment(tmp_path)):
        wait_for(lambda: len(calls_in(tmp_path)) > 12)
    assert files.exists(out, CLAIM_FILE)
    (tmp_path / "wait").unlink()
    resumed = run("benchmark", images, *options, env=environment(tmp_path))
    assert 0 < work_left(resumed.stderr)[0] < 6
    assert "intact" in run("verify", out).stdout
