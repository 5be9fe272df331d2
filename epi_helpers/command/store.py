"""Replace our files in a results folder: all of them or none, and with nobody's work lost.

A run writes into a scratch folder. To publish its files, a plan is written first. Every earlier
file then moves aside before any new one moves in, so the folder never shows parts of two runs.
Last, the new manifest moves in. Until it has, the plan is enough to undo everything, even for
another process after this one was killed.
"""

import contextlib
import errno
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import filelock
import psutil
from tqdm import tqdm

from epi_helpers.verdicts.results import checksum, notices, places_to_keep, write_files

MANIFEST = ".epi-helpers.json"
LOCK = ".epi-helpers.lock"
UNDO = ".epi-helpers-undo"
STAGING = ".epi-helpers-staging-"
LOCK_TIMEOUT = 120  # seconds
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# What a file system answers if it has no locks, as on some network drives.
NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


class Manifest(NamedTuple):
    """The files that we wrote in a folder, with their `hashes`. Release 1.0.0 recorded none.

    If they are the whole result of a run, they have its `fingerprint`, and `inputs` has the
    checksum of each of the user's files that the run depends on.
    """

    files: list[str] = []
    fingerprint: str | None = None
    hashes: dict[str, str] = {}
    inputs: dict[str, str] = {}


def manifest(folder: Path) -> Manifest:
    """Our record of `folder`, once any unfinished exchange of its files is over or undone."""
    if (folder / UNDO).exists():
        with alone_in(folder):
            pass
    try:
        stored = json.loads((folder / MANIFEST).read_bytes())
        files = [name for name in stored["files"] if _stays_inside(name)]
        hashes, inputs = dict(stored.get("hashes", {})), dict(stored.get("inputs", {}))
        return Manifest(files, stored["fingerprint"], hashes, inputs)
    except (OSError, ValueError, KeyError, TypeError):
        return Manifest()  # so no file there counts as ours


def is_whole(folder: Path, record: Manifest) -> bool:
    """Whether `folder` still holds every file of its record, unedited."""
    return all(checksum(folder / name) == record.hashes.get(name) for name in record.files)


def refuse_foreign(folder: Path, names: Iterable[str]) -> None:
    """Raise ValueError if writing these files would overwrite one that is not ours."""
    # Looked for first: a file that another run has just published is then in the manifest.
    present = [name for name in names if os.path.lexists(folder / name)]
    ours = manifest(folder).files
    for name in present:
        if name not in ours and os.path.lexists(folder / name):
            raise ValueError(
                f"{folder / name} was not written by this command. Move it, or change --out."
            )


@contextlib.contextmanager
def staging(parent: Path) -> Iterator[Path]:
    """A scratch folder beside the results, so that a rename can move its files into place."""
    with _writing_into(parent):
        parent.mkdir(parents=True, exist_ok=True)
        # Those of killed runs are cleared. Each has its owner's process id in its name.
        for other in parent.glob(f"{STAGING}*"):
            owner = other.name.removeprefix(STAGING).partition("-")[0]
            if owner.isdigit() and not psutil.pid_exists(int(owner)):
                shutil.rmtree(other, ignore_errors=True)
        scratch = tempfile.mkdtemp(dir=parent, prefix=f"{STAGING}{os.getpid()}-")
    try:
        yield Path(scratch).resolve()
    except Exception as error:
        # The error of a full disk names no file. From a notebook, it arrives as text.
        for number in NO_ROOM:
            if f"[Errno {number}]" in str(error):
                raise _cannot_write(parent, os.strerror(number)) from error
        raise
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextlib.contextmanager
def locked(path: Path, timeout: float, if_taken: str) -> Iterator[None]:
    """Hold the lock at `path`, which the system frees if we are killed. A thread may nest this."""
    with _writing_into(path.parent), contextlib.ExitStack() as stack:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            stack.enter_context(filelock.FileLock(path, is_singleton=True).acquire(timeout))
        except filelock.Timeout:
            raise TimeoutError(if_taken) from None
        except OSError as error:
            if error.errno not in NO_LOCKS:
                raise
        holding = stack.pop_all()
    with holding:
        yield


@contextlib.contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    """Keep other runs from publishing into `folder`, and first undo what a killed one left."""
    if_taken = f"Another run is still writing into {folder}. Try again when it ends."
    with locked(folder / LOCK, LOCK_TIMEOUT, if_taken), _writing_into(folder):
        _settle(folder)
        yield


def publish(
    staged: Path, folder: Path, fingerprint: str | None = None, inputs: Mapping[str, str] = {}
) -> None:
    """Move finished files into place: all of them, or none. Edited files are kept beside them.

    With a fingerprint they are the folder's whole result, and our older files are removed.
    """
    incoming = {}
    for path in sorted(staged.rglob("*")):
        if path.is_file():
            incoming[path.relative_to(staged).as_posix()] = checksum(path)
    with alone_in(folder):
        refuse_foreign(folder, incoming)
        earlier = manifest(folder)
        if fingerprint:
            record = Manifest(list(incoming), fingerprint, incoming, dict(inputs))
        else:
            files = sorted({*earlier.files, *incoming})
            record = earlier._replace(files=files, hashes=earlier.hashes | incoming)
        outgoing = []
        for name in earlier.files:
            path = folder / name
            is_dropped = name not in record.files and path.resolve().is_relative_to(
                folder.resolve()
            )
            if path.is_file() and (name in incoming or is_dropped):
                outgoing.append(name)
            elif name in incoming and os.path.lexists(path):
                raise _cannot_replace(path, "it is not a file")
        kept = places_to_keep(folder, outgoing, earlier.hashes, incoming)
        deleted = {name: f"{UNDO}/{number}" for number, name in enumerate(outgoing)}
        _exchange(staged, folder, deleted | kept, incoming, record)
    _tell(folder, kept)


def publish_texts(folder: Path, files: Mapping[str, str], fingerprint: str | None = None) -> None:
    """Publish files that are given as {path: text}."""
    with staging(folder) as staged:
        write_files(staged, files)
        publish(staged, folder, fingerprint)


def _exchange(
    staged: Path, folder: Path, aside: dict[str, str], incoming: dict[str, str], record: Manifest
) -> None:
    """Move the earlier files `aside`, and the new ones in. After any failure, undo that."""
    undo = folder / UNDO
    plan = json.dumps({"aside": aside, "incoming": incoming})
    try:
        write_files(undo, {MANIFEST: json.dumps(record._asdict()), "draft": plan})
        # By a rename, so that a plan is never half written.
        (undo / "draft").replace(undo / "plan.json")
        for name, place in aside.items():
            _move(folder / name, folder / place, shown=folder / name)
        for name in incoming:
            _move(staged / name, folder / name, shown=folder / name)
        _move(undo / MANIFEST, folder / MANIFEST, shown=folder / MANIFEST)
    finally:
        _settle(folder)


def _settle(folder: Path) -> None:
    """Undo an exchange that did not finish, or clear up after one that did."""
    undo = folder / UNDO
    plan = undo / "plan.json"
    if plan.exists():
        if (undo / MANIFEST).exists():
            _roll_back(folder, **json.loads(plan.read_bytes()))
        plan.unlink()
    shutil.rmtree(undo, ignore_errors=True)


def _roll_back(folder: Path, aside: dict[str, str], incoming: dict[str, str]) -> None:
    """Take the new files out, and put the earlier ones back. It is safe to repeat this."""
    if not all(map(_stays_inside, [*incoming, *aside, *aside.values()])):
        raise ValueError(f"{folder / UNDO} is damaged. Move it out of the folder, and try again.")
    displaced = {name: place for name, place in aside.items() if os.path.lexists(folder / place)}
    for name in incoming | displaced:
        # Any other name still has its earlier file, or has it back already.
        if (name in displaced or name not in aside) and (folder / name).is_file():
            # A new file may have been edited after its run was killed.
            kept = places_to_keep(folder, [name], incoming, {})
            if kept:
                _move(folder / name, folder / kept[name], shown=folder / name)
                _tell(folder, kept)
            else:
                (folder / name).unlink()
    for name, place in displaced.items():
        # It copies if the rename is refused, as it may be by whatever stopped the exchange.
        shutil.move(folder / place, folder / name)


def _move(source: Path, target: Path, shown: Path) -> None:
    """Rename a file. An error names `shown`, the one of its two paths that the user knows."""
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        source.replace(target)
    except OSError as error:
        raise _cannot_replace(shown, error.strerror) from error


def _stays_inside(name: str) -> bool:
    """Whether a name from one of our records, which anyone can edit, is below its folder."""
    path = Path(name)
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def _tell(folder: Path, kept: dict[str, str]) -> None:
    """Say where the user's files are. tqdm prints without breaking a progress bar."""
    for notice in notices(folder, kept):
        tqdm.write(notice)


@contextlib.contextmanager
def _writing_into(folder: Path) -> Iterator[None]:
    """Make the system's errors name `folder`, and not a scratch file or nothing at all."""
    try:
        yield
    except OSError as error:
        if error.strerror is None:  # one of our own, which says all that is needed
            raise
        raise _cannot_write(folder, error.strerror) from error


def _cannot_write(folder: Path, cause: str) -> OSError:
    """The error for a folder that is full or read-only."""
    return OSError(
        f"Could not write into {folder}: {cause}. Give --out a folder that you may write to, on a "
        "disk with room. Any earlier results are kept."
    )


def _cannot_replace(path: Path, cause: str | None) -> OSError:
    """The error for an earlier result that is in the way."""
    return OSError(
        f"Could not replace {path}: {cause}. Move it, or close the program that has it open, and "
        "try again. The earlier results are kept."
    )
