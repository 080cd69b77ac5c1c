"""Replacing a report loses nothing, whatever goes wrong."""

import errno
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from pathlib import Path

import pytest

from catlib.reports import folders, index
from catlib.reports.folders import PlacingError, put_in_place


def report(folder, text):
    folder.mkdir(parents=True)
    results = {"format_version": 1, "study": "s", "files": ["report.html", "results.json"]}
    (folder / "results.json").write_text(json.dumps(results))
    (folder / "report.html").write_text(text)
    return folder


@pytest.fixture
def folder(tmp_path):
    """An earlier report, with a file that its user added."""
    (report(tmp_path / "out" / "s", "old") / "mine.txt").write_text("mine")
    return tmp_path / "out" / "s"


def fail_to_rename(monkeypatch, name):
    rename = Path.rename

    def guarded(path, target):
        if path.name == name:
            raise PermissionError(errno.EACCES, "In use")
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", guarded)


@pytest.mark.parametrize("can_lock", [True, False])
def test_runs_that_finish_together_keep_the_users_file(folder, tmp_path, monkeypatch, can_lock):
    if not can_lock:
        monkeypatch.setattr(folders, "one_at_a_time", nullcontext)

    def finish(number):
        with nullcontext() if can_lock else suppress(PlacingError, OSError):
            put_in_place(report(tmp_path / str(number), "new"), folder, [])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(finish, range(200)))
    assert [path.read_text() for path in folder.parent.glob("*/*mine.txt")] == ["mine"]
    if can_lock:
        assert list(folder.parent.iterdir()) == [folder]


def test_a_report_whose_folder_is_in_use_is_kept_beside_it(folder, tmp_path, monkeypatch):
    fail_to_rename(monkeypatch, "s")
    with pytest.raises(PlacingError) as error:
        put_in_place(report(tmp_path / "made", "new"), folder, [])
    (kept,) = folder.parent.glob("s.new-*")
    assert str(kept) in str(error.value) and (kept / "report.html").read_text() == "new"
    assert [(folder / name).read_text() for name in ("report.html", "mine.txt")] == ["old", "mine"]


def test_a_users_file_that_cannot_be_moved_is_kept_and_named(folder, tmp_path, monkeypatch):
    fail_to_rename(monkeypatch, "mine.txt")
    with pytest.raises(PlacingError, match=r"s\.old-"):
        put_in_place(report(tmp_path / "made", "new"), folder, [])
    assert (folder / "report.html").read_text() == "new"
    assert [path.read_text() for path in folder.parent.glob("s.old-*/*")] == ["mine"]


def test_an_input_that_an_earlier_run_wrote_is_kept(folder, tmp_path):
    put_in_place(report(tmp_path / "made", "new"), folder, [folder / "report.html"])
    assert (folder / "old_report.html").read_text() == "old"


def test_a_full_disk_leaves_the_last_index(tmp_path, monkeypatch):
    index.write_index(tmp_path, {})
    before = (tmp_path / "index.html").read_text("utf-8")

    def full(path, *_, **__):
        path.write_bytes(b"")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_text", full)
    with pytest.raises(OSError, match="No space"):
        index.write_index(tmp_path, {"s": "failed"})
    assert [path.read_text("utf-8") for path in tmp_path.iterdir()] == [before]


@pytest.mark.parametrize("length", [0, 100, 1_000])
def test_an_index_that_was_cut_short_is_repaired(tmp_path, length):
    index.write_index(tmp_path, {})
    page = tmp_path / "index.html"
    whole = page.read_bytes()
    page.write_bytes(whole[:length])
    index.write_index(tmp_path, {})
    assert page.read_bytes() == whole
