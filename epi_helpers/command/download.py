"""Fetch the archived COVID-19 time series of JHU CSSE."""

import csv
import http.client
import urllib.request
import warnings
from pathlib import Path

from tqdm import tqdm

from epi_helpers.cases.reader import COLUMNS
from epi_helpers.cases.spreadsheets import MAX_BYTES
from epi_helpers.command import store

ARCHIVE = (
    "https://raw.githubusercontent.com/CSSEGISandData/COVID-19/master/"
    "csse_covid_19_data/csse_covid_19_time_series"
)
CREDIT = "Data: JHU CSSE COVID-19 Data Repository, CC BY 4.0."
CHUNK_BYTES = 65_536
# The archive is frozen. Each table ends on this day, and its countries span the alphabet.
LAST_DAY = "3/9/23"
FIRST_COUNTRY = "Afghanistan"
LAST_COUNTRY = "Zimbabwe"


def download(out: Path, url: str = ARCHIVE, timeout: float = 30) -> None:
    """Fetch the three files into `out`. One that is already there is kept."""
    for column in COLUMNS:
        target = out / f"time_series_covid19_{column}_global.csv"
        if target.exists():
            print(f"Kept {target}; delete it to fetch it again.")
        else:
            _save_whole(f"{url.rstrip('/')}/{target.name}", target, timeout)
    print(f"{CREDIT} Use them with: -p cases_file {out} -p place COUNTRY")


def _save_whole(address: str, target: Path, timeout: float) -> None:
    """Fetch into a scratch folder, so that `target` appears only when it is complete."""
    with store.staging(target.parent) as scratch:
        unfinished = scratch / target.name
        try:
            _fetch(address, unfinished, timeout)
        except (OSError, http.client.HTTPException, ValueError, csv.Error) as error:
            if isinstance(error, OSError) and error.errno in store.NO_ROOM:
                raise  # the fault is the disk's, and not the connection's
            raise ValueError(
                f"Could not download {address}: {error}. Check the connection and try again, "
                f"or save that file into {target.parent} with a browser."
            ) from None
        unfinished.replace(target)


def _fetch(address: str, path: Path, timeout: float) -> None:
    """Copy the reply to `path`, and refuse one that is not a whole JHU table."""
    with urllib.request.urlopen(address, timeout=timeout) as response, path.open("wb") as file:
        promised = int(response.headers.get("Content-Length", 0))
        received = 0
        with tqdm(total=promised or None, desc=path.name, unit="B", unit_scale=True) as bar:
            while True:
                chunk = response.read(CHUNK_BYTES)
                if not chunk:
                    break
                if received == 0 and b"Country/Region" not in chunk[:200]:
                    raise ValueError("the reply is not a JHU table (a login page, perhaps)")
                received += file.write(chunk)
                bar.update(len(chunk))
                if received > MAX_BYTES:
                    raise ValueError("the reply is far larger than a JHU table")
        # Only a length, or the last of a reply's chunks, tells its end from a broken connection.
        end_is_marked = promised > 0 or getattr(response, "chunked", False)
    if received == 0:
        raise ValueError("the reply is empty")
    if received < promised:
        raise ValueError(f"the connection closed after {received:,} of {promised:,} bytes")
    if not promised:
        _check_ending(path, end_is_marked)


def _check_ending(path: Path, end_is_marked: bool) -> None:
    """Refuse a table whose own content shows that it was cut short."""
    text = path.read_text(encoding="utf-8", errors="replace")
    rows = [row for row in csv.reader(text.splitlines()) if row]
    header, last = rows[0], rows[-1]
    if len(rows) == 1:
        raise ValueError("the reply was cut short before its first row")
    if len(last) < len(header) or not (end_is_marked or text.endswith("\n")):
        raise ValueError(f"the reply was cut short in the middle of line {len(rows)}")
    if end_is_marked or LAST_COUNTRY in last:
        return
    is_archive = header[-1] == LAST_DAY and FIRST_COUNTRY in rows[1]
    if is_archive and LAST_COUNTRY not in text:
        raise ValueError(f"the reply was cut short after line {len(rows)}, before {LAST_COUNTRY}")
    warnings.warn(
        f"The server gave no length for {path.name}, so it may have been cut short after line "
        f"{len(rows)}. Check that it has the places that you need.",
        stacklevel=2,
    )
