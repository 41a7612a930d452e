"""One run at a time in a store, however the runs race and whatever the server answers."""

import json
import multiprocessing
import os
import pickle
import subprocess
import threading
import time
from contextlib import suppress
from types import SimpleNamespace

import fsspec
import psutil
import pytest
from fsspec.implementations.memory import MemoryFileSystem
from helpers import wait_for

from cita_sweep import InputError, RunError
from cita_sweep.store.integrity import claim as claims
from cita_sweep.store.integrity.claim import CLAIM_FILE, claim

ROUNDS, RACERS = 150, 3
RIVAL = {"run": "rival", "host": "node7", "pid": 1, "beat": 0}


@pytest.fixture
def own(tmp_path_factory):
    """The claim that this process makes."""
    folder = tmp_path_factory.mktemp("own")
    with claim(str(folder)):
        return json.loads((folder / CLAIM_FILE).read_text())


@pytest.fixture
def dead(own):
    with subprocess.Popen(["true"]) as process:
        return own | {"pid": process.pid}


def race(folder, barrier):
    for number in range(ROUNDS):
        barrier.wait()
        try:
            with claim(f"{folder}/{number}"):
                (folder / str(number) / f"held by {os.getpid()}").touch()
                barrier.wait()
        except InputError:
            barrier.wait()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("over_a_dead_claim", [False, True])
def test_of_runs_that_start_together_exactly_one_gets_the_store(tmp_path, dead, over_a_dead_claim):
    for number in range(ROUNDS if over_a_dead_claim else 0):
        (tmp_path / str(number)).mkdir()
        (tmp_path / str(number) / CLAIM_FILE).write_text(json.dumps(dead))
    context = multiprocessing.get_context("fork")
    barrier = context.Barrier(RACERS, timeout=60)
    racers = [context.Process(target=race, args=(tmp_path, barrier)) for _ in range(RACERS)]
    for racer in racers:
        racer.start()
    for racer in racers:
        racer.join()
    assert [len(os.listdir(tmp_path / str(number))) for number in range(ROUNDS)] == [1] * ROUNDS


class AnswersBadly(MemoryFileSystem):
    """Applies a write and reports its retry's refusal, as S3's client does after a 500."""

    protocol = "badly"

    def pipe_file(self, path, value, mode="overwrite", **options):
        super().pipe_file(path, value, mode=mode, **options)
        if mode == "create":
            raise FileExistsError(path)


def test_a_run_knows_its_own_claim_when_the_server_denied_writing_it():
    fsspec.register_implementation("badly", AnswersBadly, clobber=True)
    with claim("badly://bucket/store") as held:
        held.check()
        with pytest.raises(InputError, match="in use"), claim("badly://bucket/store"):
            pass
    assert not AnswersBadly().find("badly://bucket")


def test_a_lost_claim_stops_its_run_and_is_left_to_its_new_owner(tmp_path, monkeypatch):
    monkeypatch.setattr(claims, "BEAT_SECONDS", 0.01)
    path = tmp_path / CLAIM_FILE
    with claim(str(tmp_path)) as held:
        on_a_worker = pickle.loads(pickle.dumps(held))
        first = path.read_text()
        wait_for(lambda: path.read_text() != first)
        on_a_worker.check()
        (tmp_path / "next").write_text(json.dumps(RIVAL))
        (tmp_path / "next").replace(path)
        time.sleep(0.1)
        with pytest.raises(RunError, match="on node7"):
            on_a_worker.check()
    assert json.loads(path.read_text()) == RIVAL


def test_a_claim_ends_with_its_run(tmp_path):
    with claim(str(tmp_path)) as held:
        held.check()
    with pytest.raises(RunError, match="no longer"):
        held.check()


def test_a_run_that_died_while_taking_over_blocks_nobody(tmp_path, monkeypatch):
    monkeypatch.setattr(claims, "PATIENCE_SECONDS", 0.1)
    (tmp_path / CLAIM_FILE).write_text(json.dumps(RIVAL))
    (tmp_path / f"{CLAIM_FILE}.after-rival").write_text(json.dumps(RIVAL | {"run": "second"}))
    with claim(str(tmp_path)) as held:
        held.check()
    assert not os.listdir(tmp_path)


def test_another_machines_claim_holds_only_while_it_beats(tmp_path, monkeypatch):
    stop = threading.Event()

    def beat():
        while not stop.wait(0.05):
            (tmp_path / "next").write_text(json.dumps(RIVAL | {"beat": time.time()}))
            (tmp_path / "next").replace(tmp_path / CLAIM_FILE)

    heart = threading.Thread(target=beat)
    heart.start()
    wait_for((tmp_path / CLAIM_FILE).exists)
    try:
        with pytest.raises(InputError, match="on node7"), claim(str(tmp_path)):
            pass
    finally:
        stop.set()
        heart.join()
    monkeypatch.setattr(claims, "PATIENCE_SECONDS", 0.3)
    with claim(str(tmp_path)):
        assert json.loads((tmp_path / CLAIM_FILE).read_text())["pid"] == os.getpid()


def is_taken_though_it_beats(folder, holder, monkeypatch):
    def beat(_):
        (folder / CLAIM_FILE).write_text(json.dumps(holder | {"beat": "later"}))

    (folder / CLAIM_FILE).write_text(json.dumps(holder))
    clock = SimpleNamespace(sleep=beat, monotonic=time.monotonic, time=time.time)
    monkeypatch.setattr(claims, "time", clock)
    with suppress(InputError), claim(str(folder)):
        return True
    return False


def test_a_dead_claim_of_this_machine_is_taken_without_watching_it(tmp_path, dead, monkeypatch):
    assert is_taken_though_it_beats(tmp_path, dead, monkeypatch)


def test_another_machine_with_the_same_name_keeps_its_claim(tmp_path, dead, monkeypatch):
    assert not is_taken_though_it_beats(tmp_path, dead | {"boot": "another"}, monkeypatch)


def test_a_claim_outlives_a_change_of_the_clock(tmp_path, own, monkeypatch):
    assert not is_taken_though_it_beats(tmp_path, own | {"born": own["born"] - 60}, monkeypatch)


def test_a_claim_of_a_process_that_proc_hides_is_kept(tmp_path, own, monkeypatch):
    def hidden(pid):
        raise psutil.NoSuchProcess(pid)

    monkeypatch.setattr(psutil, "Process", hidden)
    assert not is_taken_though_it_beats(tmp_path, own, monkeypatch)


@pytest.mark.parametrize("lacking", ["boot", "born", "pid"])
def test_an_older_or_partial_claim_holds_only_while_it_beats(tmp_path, dead, monkeypatch, lacking):
    holder = dead | {"pid": os.getpid()} if lacking == "born" else dead
    holder.pop(lacking, None)
    assert not is_taken_though_it_beats(tmp_path, holder, monkeypatch)
    monkeypatch.setattr(claims, "PATIENCE_SECONDS", 0)
    with claim(str(tmp_path)) as held:
        held.check()
