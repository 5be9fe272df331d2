import errno
import json
import os
import re
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epi_helpers.command import cli, store


def publish(folder, files, fingerprint):
    with store.staging(folder.parent) as staged:
        for name, text in files.items():
            (staged / name).parent.mkdir(exist_ok=True)
            (staged / name).write_text(text)
        store.publish(staged, folder, fingerprint)


def is_current(folder, fingerprint):
    record = store.manifest(folder)
    return record.fingerprint == fingerprint and store.is_whole(folder, record)


def contents(folder):
    """The text of every file but the manifest and the lock, hidden ones too."""
    found = {}
    for path in folder.rglob("*"):
        if path.is_file() and path.name not in (store.MANIFEST, store.LOCK):
            found[path.relative_to(folder).as_posix()] = path.read_text()
    return found


FIRST = {"a.txt": "first", "figures/b.txt": "first"}
SECOND = {"a.txt": "second", "c.txt": "second", "figures/b.txt": "second"}


@pytest.fixture
def folder(tmp_path):
    publish(tmp_path / "out", FIRST, "one")
    return tmp_path / "out"


def test_a_whole_result_replaces_our_files_and_spares_the_users(folder):
    (folder / "figures" / "mine.txt").write_text("mine")
    publish(folder, {"a.txt": "second"}, "two")
    assert (folder / "a.txt").read_text() == "second"
    assert [path.name for path in (folder / "figures").iterdir()] == ["mine.txt"]


def test_a_single_file_is_added_to_what_is_ours(folder):
    publish(folder, {"c.txt": "new"}, None)
    assert store.manifest(folder).files == ["a.txt", "c.txt", "figures/b.txt"]
    assert (folder / "a.txt").read_text() == "first"


def test_a_users_file_in_the_way_stops_everything(folder):
    (folder / "z.txt").write_text("mine")
    with pytest.raises(ValueError, match="z.txt was not written by this command"):
        publish(folder, {"a.txt": "second", "z.txt": "second"}, "two")
    assert (folder / "a.txt").read_text() == "first"
    assert (folder / "z.txt").read_text() == "mine"


def test_a_result_is_current_while_its_fingerprint_and_every_file_remain(folder):
    assert is_current(folder, "one")
    assert not is_current(folder, "two")
    (folder / "a.txt").unlink()
    assert not is_current(folder, "one")


def test_an_edited_manifest_deletes_nothing_outside_the_folder(folder):
    (folder.parent / "mine.txt").write_text("mine")
    record = {"files": ["../mine.txt"], "fingerprint": "one"}
    (folder / store.MANIFEST).write_text(json.dumps(record))
    publish(folder, {"c.txt": "new"}, "two")
    assert (folder.parent / "mine.txt").exists()


def test_only_the_scratch_folders_of_ended_runs_are_cleared(tmp_path):
    ended = subprocess.Popen([sys.executable, "-c", ""])
    ended.wait()
    abandoned = tmp_path / f"{store.STAGING}{ended.pid}-x"
    in_use = tmp_path / f"{store.STAGING}{os.getpid()}-x"
    abandoned.mkdir()
    in_use.mkdir()
    with store.staging(tmp_path) as staged:
        assert staged.parent == tmp_path
    assert list(tmp_path.iterdir()) == [in_use]


@pytest.mark.parametrize("text", ["", "[]", "{}", '{"files": [1], "fingerprint": "one"}'])
def test_with_a_damaged_manifest_no_file_is_ours(folder, text):
    (folder / store.MANIFEST).write_text(text)
    with pytest.raises(ValueError, match="a.txt was not written"):
        publish(folder, SECOND, "two")
    assert contents(folder) == FIRST


@pytest.mark.parametrize("fingerprint", ["two", None])
def test_each_edited_version_is_kept_and_named(folder, capsys, fingerprint):
    for notes in ["notes", "more notes"]:
        (folder / "a.txt").write_text(notes)
        publish(folder, SECOND, fingerprint)
    assert contents(folder) == SECOND | {"a.edited.txt": "notes", "a.edited-2.txt": "more notes"}
    said = capsys.readouterr().out
    assert f"{folder / 'a.txt'} was edited. Your version is kept as a.edited.txt" in said


def test_an_edit_that_keeps_the_size_and_the_time_is_not_current(folder):
    before = (folder / "a.txt").stat()
    (folder / "a.txt").write_text("First")
    os.utime(folder / "a.txt", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert not is_current(folder, "one")


NAMES = st.sampled_from(["a.txt", "b.csv", "figures/c.png"])
STEPS = st.tuples(st.sampled_from(["edit", "whole", "part"]), st.sets(NAMES, min_size=1))


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.lists(STEPS, max_size=8))
def test_no_order_of_edits_and_runs_loses_work_or_leaves_litter(tmp_path_factory, steps):
    folder = tmp_path_factory.mktemp("steps") / "out"
    work = []
    for number, (step, names) in enumerate(steps):
        if step == "edit":
            for name in names.intersection(contents(folder)):
                work.append(f"note {number} on {name};")
                (folder / name).write_text((folder / name).read_text() + work[-1])
        else:
            publish(folder, dict.fromkeys(names, f"run {number}"), "x" if step == "whole" else None)
            assert {contents(folder)[name] for name in names} == {f"run {number}"}
    left = contents(folder)
    assert all(note in "".join(left.values()) for note in work)
    for name, text in left.items():
        assert "note" in text or name in store.manifest(folder).files


def test_a_folder_in_a_files_place_changes_nothing(folder):
    (folder / "figures" / "b.txt").unlink()
    (folder / "figures" / "b.txt").mkdir()
    with pytest.raises(OSError, match="b.txt: it is not a file"):
        publish(folder, SECOND, "two")
    assert contents(folder) == {"a.txt": "first"}
    assert store.manifest(folder).fingerprint == "one"


@pytest.mark.parametrize(
    "name, side",
    [("figures/b.txt", 0), ("figures/b.txt", 1), ("a.txt", 0), ("c.txt", 1), (store.MANIFEST, 1)],
)
def test_a_file_that_cannot_be_moved_leaves_the_earlier_results(folder, monkeypatch, name, side):
    def refusing(rename):
        def unless_open(*paths):
            if Path(paths[side]) == folder / name:
                raise PermissionError(errno.EACCES, "Open in a spreadsheet")
            rename(*paths)

        return unless_open

    monkeypatch.setattr(os, "replace", refusing(os.replace))
    monkeypatch.setattr(os, "rename", refusing(os.rename))
    with pytest.raises(OSError, match=re.escape(f"{folder / name}: Open in a spreadsheet")):
        publish(folder, SECOND, "two")
    assert contents(folder) == FIRST
    assert is_current(folder, "one")


def as_a_kill_would_leave(folder, action):
    """A copy of the folder from just before and just after each rename or deletion of `action`."""
    copies = []

    def copy():
        copies.append(folder.with_name(f"{folder.name}-{len(copies)}"))
        shutil.copytree(folder, copies[-1], ignore=shutil.ignore_patterns(store.LOCK))

    def watched(change):
        def between_copies(*paths, **options):
            copy()
            change(*paths, **options)
            copy()

        return between_copies

    with pytest.MonkeyPatch.context() as patch:
        for name in ["replace", "rename", "unlink"]:
            patch.setattr(os, name, watched(getattr(os, name)))
        action()
    return copies


def test_a_kill_at_any_moment_leaves_one_whole_result(folder):
    (folder / "a.txt").write_text("notes")
    expected = {"one": FIRST | {"a.txt": "notes"}, "two": SECOND | {"a.edited.txt": "notes"}}
    seen = set()
    for killed in as_a_kill_would_leave(folder, lambda: publish(folder, SECOND, "two")):
        fingerprint = store.manifest(killed).fingerprint
        assert contents(killed) == expected[fingerprint]
        seen.add(fingerprint)
    assert seen == {"one", "two"}


@pytest.fixture
def half_moved(folder):
    copies = as_a_kill_would_leave(folder, lambda: publish(folder, SECOND, "two"))
    return next(killed for killed in copies if (killed / "c.txt").exists())


def test_a_kill_while_recovering_from_a_kill_loses_nothing(half_moved):
    copies = as_a_kill_would_leave(half_moved, lambda: store.manifest(half_moved))
    assert len(copies) > 8
    for killed in copies:
        assert is_current(killed, "one")
        assert contents(killed) == FIRST


def test_an_edit_made_after_a_kill_is_kept(half_moved):
    (half_moved / "a.txt").write_text("notes")
    assert is_current(half_moved, "one")
    assert contents(half_moved) == FIRST | {"a.edited.txt": "notes"}


def test_runs_into_one_folder_at_once_do_not_mix(folder, monkeypatch):
    replace = os.replace

    def slowly(*paths):
        time.sleep(0.001)
        replace(*paths)

    def run(mark):
        publish(folder, dict.fromkeys([*SECOND, f"{mark}.txt"], mark), mark)

    monkeypatch.setattr(os, "replace", slowly)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(run, "stuvwxyz"))
    last = store.manifest(folder).fingerprint
    assert contents(folder) == dict.fromkeys([*SECOND, f"{last}.txt"], last)


def test_a_run_that_never_gets_its_turn_says_so(folder, monkeypatch):
    monkeypatch.setattr(store, "LOCK_TIMEOUT", 0.05)
    with store.alone_in(folder), ThreadPoolExecutor(1) as pool:
        error = pool.submit(publish, folder, SECOND, "two").exception()
    assert f"Another run is still writing into {folder}" in str(error)
    assert contents(folder) == FIRST


def test_a_drive_without_locks_still_takes_results(folder, monkeypatch):
    monkeypatch.setattr("filelock.FileLock.acquire", failing(errno.ENOLCK))
    publish(folder, SECOND, "two")
    assert contents(folder) == SECOND


def failing(number):
    def fail(*arguments, **options):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.mark.parametrize(
    "step, number",
    [
        ("tempfile.mkdtemp", errno.EROFS),
        ("pathlib.Path.write_text", errno.ENOSPC),
        ("json.dumps", errno.ENOSPC),
    ],
)
def test_a_full_or_read_only_folder_is_named(folder, step, number):
    with pytest.raises(OSError) as caught, pytest.MonkeyPatch.context() as patch:
        patch.setattr(step, failing(number))
        publish(folder, SECOND, "two")
    assert f"Could not write into {folder.parent}" in str(caught.value)
    assert os.strerror(number) in str(caught.value)
    assert contents(folder) == FIRST


def test_the_command_names_its_folder_when_the_system_does_not(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("epi_helpers.book.handouts.write_course", failing(errno.ENOSPC))
    monkeypatch.setattr("signal.signal", lambda *arguments: None)
    assert cli.main(["course", str(tmp_path)]) == 2
    assert f"While writing into {tmp_path}" in capsys.readouterr().err


def test_what_differs_in_a_folder_of_the_first_release_is_kept(folder, capsys):
    record = {"files": list(FIRST), "fingerprint": "old"}
    (folder / store.MANIFEST).write_text(json.dumps(record))
    (folder / "a.txt").write_text("notes")
    new = SECOND | {"figures/b.txt": "first"}
    publish(folder, new, "new")
    assert contents(folder) == new | {"earlier-results/a.txt": "notes"}
    assert str(folder / "earlier-results") in capsys.readouterr().out


def test_a_summary_of_the_first_release_is_kept_once(tmp_path):
    folder = tmp_path / "study"
    folder.mkdir()
    (folder / "summary.csv").write_text("notes")
    (folder / store.MANIFEST).write_text('{"files": ["summary.csv"], "fingerprint": null}')
    for name, text in [("index.html", "page"), ("summary.csv", "one"), ("summary.csv", "two")]:
        publish(folder, {name: text}, None)
    kept = {"earlier-results/summary.csv": "notes"}
    assert contents(folder) == {"index.html": "page", "summary.csv": "two"} | kept
