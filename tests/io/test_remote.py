"""A failing server is waited for, and is never taken for a missing class, image or chunk."""

import io
import shutil

import pytest
from flaky_server import ALWAYS, FAULTS, flaky
from helpers import free_port, invoke, snapshot, write_classes

from cita_sweep.io import files, retries

CHUNK = "success_rate/c/0/0/0"


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(retries, "FIRST_PAUSE_SECONDS", 0.001)
    monkeypatch.setattr(retries, "_answering", set())  # an earlier server may have had the port


@pytest.fixture
def server(tmp_path):
    write_classes(tmp_path / "in", count=3)
    with flaky(tmp_path) as served:
        yield served


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("path", ["/in/", "/in/b/", "/in/b/01.png"])
def test_no_class_or_image_is_lost_to_the_network(server, tmp_path, fault, path):
    url, faults = server
    command = ("ingest", f"{url}/in", "--skip-unreadable", "--out")
    faults[path] = (fault, ALWAYS)
    assert path in invoke(*command, tmp_path / "a.zarr", code=1).stderr
    faults[path] = (fault, 3)
    invoke(*command, tmp_path / "b.zarr")
    assert "9 images" in invoke("inspect", tmp_path / "b.zarr").stdout


@pytest.mark.parametrize(("status", "code"), [("404", 2), ("403", 1)])
def test_a_folder_that_is_refused_is_an_error(server, status, code):
    url, faults = server
    faults["/in/b/"] = (status, ALWAYS)
    assert "/in/b/" in invoke("inspect", f"{url}/in", code=code).stderr
    assert faults["/in/b/"][1] == ALWAYS - 1


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("key", ["zarr.json", "success_rate/zarr.json", CHUNK])
def test_verify_blames_the_network_and_not_the_store(store, server, fault, key):
    url, faults = server
    faults[f"/{store.name}/{key}"] = (fault, 3)
    assert "intact" in invoke("verify", f"{url}/{store.name}").stdout
    faults[f"/{store.name}/{key}"] = (fault, ALWAYS)
    output = invoke("verify", f"{url}/{store.name}", code=1).output
    assert "Check the address and the network" in output
    assert not any(word in output.lower() for word in ("missing", "damaged", "--repair"))


def test_an_ingested_set_is_not_damaged_by_the_network(server, tmp_path):
    url, faults = server
    invoke("ingest", tmp_path / "in", "--out", tmp_path / "set.zarr")
    faults["/set.zarr/pixels/c/0"] = ("503", ALWAYS)
    assert "status 503" in invoke("inspect", f"{url}/set.zarr", code=1).stderr


def test_an_archive_is_fetched_again_and_its_password_is_not_shown(server, tmp_path):
    url, faults = server
    shutil.make_archive(tmp_path / "in", "zip", tmp_path / "in")
    address = url.replace("//", "//me:hush@") + "/in.zip"
    faults["/in.zip"] = ("cut short", 3)
    assert "9 images" in invoke("inspect", address).stdout
    faults["/in.zip"] = ("503", ALWAYS)
    assert "hush" not in invoke("inspect", address, code=1).output


def test_an_address_where_nobody_answers_is_given_up_early():
    errors = invoke("info", f"http://127.0.0.1:{free_port()}/s.zarr", code=1).stderr
    assert "failed 3 times (no server answers)" in errors


def test_existing_keys_agree_wherever_the_store_is(store, server, tmp_path):
    url, faults = server
    keys = set(snapshot(store))
    (store / CHUNK).unlink()
    (store / "label/c/0").write_bytes(b"")
    archive = shutil.make_archive(tmp_path / "s.zarr", "zip", store)
    for location in (str(store), archive, f"{url}/{store.name}", f"{url}/s.zarr.zip"):
        assert files.existing(location, [*keys, "no/c/0", "no"]) == keys - {CHUNK}
    faults[f"/{store.name}/label/c/0"] = ("503", ALWAYS)
    with pytest.raises(retries.NetworkError):
        files.existing(f"{url}/{store.name}", keys)


def test_a_remote_file_reads_again_from_where_a_failed_read_began():
    class Dropping(io.BytesIO):
        reads = 0

        def read(self, size=-1):
            self.reads += 1
            if self.reads % 2:
                super().read(1)
                raise ConnectionError
            return super().read(size)

    with retries.RetriedFile(Dropping(b"0123456789"), "file") as file:
        file.seek(2)
        assert (file.read(3), file.tell(), file.read()) == (b"234", 5, b"56789")
