"""What another node has written or removed is seen, though NFS remembers earlier look-ups."""

import builtins
import errno
import os
import shutil
from pathlib import Path

import pytest

from cita_sweep.io import files
from cita_sweep.store.access import read_root, store_from
from cita_sweep.store.integrity.audit import audit


class Node:
    """A stand-in for a client of NFS, after nfs(5). It keeps the answer to each look-up until
    the folder is opened. Opening a file that it knows asks the server again."""

    def __init__(self, root, patch):
        self._root, self._known, self._stat = root, {}, os.stat
        self._exists = lambda path: os.access(path, os.F_OK)
        for module, name in ((builtins, "open"), (os, "open"), (os, "scandir"), (os, "stat")):
            patch.setattr(module, name, self._cached(getattr(module, name)))

    def _cached(self, function):
        def call(path, *arguments, **options):
            if isinstance(path, int) or not Path(os.fsdecode(path)).is_relative_to(self._root):
                return function(path, *arguments, **options)
            path = Path(path)
            for step in [*reversed(path.parents), path]:
                if step not in self._known:
                    self._known[step] = self._stat(step) if self._exists(step) else None
                if self._known[step] is None:
                    raise FileNotFoundError(errno.ENOENT, "No such file", str(path))
            if function is self._stat:
                return self._known[path]
            self._known = {key: was for key, was in self._known.items() if key.parent != path}
            return function(path, *arguments, **options)

        return call


@pytest.mark.parametrize("key", ["new", "a/c/0/new"])
@pytest.mark.parametrize(
    "look",
    [files.read, files.exists, lambda location, key: files.existing(location, [key])],
    ids=["read", "exists", "existing"],
)
def test_a_file_is_seen_to_come_and_go(tmp_path, monkeypatch, key, look):
    Node(tmp_path, monkeypatch)
    assert not look(str(tmp_path), key)
    for folder in reversed(Path(key).parents[:-1]):
        os.mkdir(tmp_path / folder)
    (tmp_path / key).write_bytes(b"x")  # pathlib passes the stand-in by, as another node does
    assert look(str(tmp_path), key)
    (tmp_path / key).unlink()
    assert not look(str(tmp_path), key)


def test_features_that_come_after_the_audit_are_read(store, tmp_path, monkeypatch):
    opened = store_from(str(store), read_root(str(store)))
    expected = opened.read("corroded_mass", (1, 1))
    shutil.move(store / "corroded_mass/c/1", tmp_path / "aside")
    Node(store, monkeypatch)
    assert audit(opened).missing
    os.rename(tmp_path / "aside", store / "corroded_mass/c/1")
    assert (opened.read("corroded_mass", (1, 1)) == expected).all()


def test_a_file_that_is_replaced_while_it_is_read_is_read_again(tmp_path, monkeypatch):
    answers = [b"new", OSError(errno.ESTALE, "Stale file handle")]

    def read_bytes(_):
        if isinstance(answer := answers.pop(), OSError):
            raise answer
        return answer

    monkeypatch.setattr(files.locations, "read_bytes", read_bytes)
    assert files.read(str(tmp_path), "zarr.json") == b"new"
