"""Tell by checksums which earlier results someone has edited, so that no edit is overwritten."""

import hashlib
import itertools
import os
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path, PurePosixPath

# The folder for files that may have been edited, when no checksum was recorded to tell.
EARLIER = "earlier-results"


def checksum(content: Path | str) -> str:
    """The SHA-256 of a file or a text. It is empty for a path that is no readable file."""
    if isinstance(content, str):
        return hashlib.sha256(content.encode()).hexdigest()
    try:
        if content.is_file():
            with content.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        pass
    return ""


def places_to_keep(
    folder: Path, outgoing: Iterable[str], recorded: Mapping[str, str], incoming: Mapping[str, str]
) -> dict[str, str]:
    """A new name for each outgoing file that may hold someone's work. The others can be deleted.

    `recorded` has the checksums of the files as they were written, or their first digits.
    `incoming` has those of the new files.
    """
    places: dict[str, str] = {}
    for name in outgoing:
        found = checksum(folder / name)
        if found == incoming.get(name):
            continue
        taken = [*incoming, *places.values()]
        if name not in recorded:
            places[name] = _unused_name(folder, f"{EARLIER}/{name}", "", taken)
        elif not found.startswith(recorded[name]):
            places[name] = _unused_name(folder, name, ".edited", taken)
    return places


def notices(folder: Path, places: Mapping[str, str]) -> list[str]:
    """Sentences that tell the user where the files were kept."""
    sentences = []
    for name, place in places.items():
        if not place.startswith(EARLIER):
            kept = PurePosixPath(place).name
            sentences.append(f"{folder / name} was edited. Your version is kept as {kept}.")
    if len(sentences) < len(places):
        sentences.append(
            f"Nothing records whether the earlier files in {folder} were edited, so they are kept "
            f"in {folder / EARLIER}. Delete it if you changed nothing."
        )
    return sentences


def _unused_name(folder: Path, name: str, mark: str, taken: Collection[str]) -> str:
    """`name` with `mark` before its ending, and a number too if that is needed to make it new."""
    path = PurePosixPath(name)
    numbers = itertools.count(2)
    candidate = str(path.with_stem(path.stem + mark))
    while candidate in taken or os.path.lexists(folder / candidate):
        candidate = str(path.with_stem(f"{path.stem}{mark}-{next(numbers)}"))
    return candidate
