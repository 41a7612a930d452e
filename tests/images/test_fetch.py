import hashlib
import shutil

from helpers import invoke, save, serving, texture, write_classes

from cita_sweep.images.fetch import DATABASES


def test_files_are_verified_and_cached(tmp_path, monkeypatch):
    checksums = DATABASES["brodatz"].checksums
    assert len(checksums) == 111
    for name in list(checksums):
        monkeypatch.delitem(checksums, name)
    for name in ("D1.gif", "D2.gif"):
        content = save(tmp_path / "web" / name, texture(0, 0)).read_bytes()
        monkeypatch.setitem(checksums, name, f"sha1:{hashlib.sha1(content).hexdigest()}")
    with serving(tmp_path / "web") as (url, requests):
        results = [
            invoke("fetch", "brodatz", "--mirror", url, "--cache", tmp_path) for _ in range(2)
        ]
    assert requests == ["/D1.gif", "/D2.gif"]
    assert results[1].stdout == f"{tmp_path / 'brodatz'}\n"
    assert "P. Brodatz" in results[1].stderr


def test_a_wrong_checksum_leaves_nothing(tmp_path):
    (tmp_path / "kth_tips_grey_200x200.tar").write_bytes(b"something else")
    with serving(tmp_path) as (url, _):
        result = invoke("fetch", "kth-tips", "--mirror", url, "--cache", tmp_path, code=1)
    assert "does not match" in result.stderr
    assert not list((tmp_path / "kth-tips").iterdir())


def test_a_fetched_archive_works_as_images(tmp_path, recwarn):
    shutil.make_archive(tmp_path / "USPtex", "zip", write_classes(tmp_path / "in"))
    with serving(tmp_path) as (url, _):
        path = invoke("fetch", "usptex", "--mirror", url, "--cache", tmp_path).stdout.strip()
    assert "30 images" in invoke("inspect", path).stdout
    assert any("not verified" in str(warning.message) for warning in recwarn)
