"""Fetch the archived COVID-19 time series of JHU CSSE."""

import http.client
import urllib.request
from pathlib import Path

from tqdm import tqdm

from epi_helpers.cases.table import COLUMNS
from epi_helpers.command import store
from epi_helpers.model.errors import doubt

ARCHIVE = (
    "https://raw.githubusercontent.com/CSSEGISandData/COVID-19/master/"
    "csse_covid_19_data/csse_covid_19_time_series"
)
CREDIT = "Data: JHU CSSE COVID-19 Data Repository, CC BY 4.0."
CHUNK_BYTES = 65_536
MAX_BYTES = 50_000_000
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
    """Write into a scratch folder, so that `target` appears only when it is complete."""
    try:
        content = _fetch(address, target.name, timeout)
    except (OSError, http.client.HTTPException, ValueError) as error:
        raise ValueError(
            f"Could not download {address}: {error}. Check the connection and try again, "
            f"or save that file into {target.parent} with a browser."
        ) from None
    with store.staging(target.parent) as scratch:
        (scratch / target.name).write_bytes(content)
        (scratch / target.name).replace(target)


def _fetch(address: str, name: str, timeout: float) -> bytes:
    """The reply, unless it is not a whole JHU table."""
    with urllib.request.urlopen(address, timeout=timeout) as response:
        promised = int(response.headers.get("Content-Length", 0))
        content = b""
        with tqdm(total=promised or None, desc=name, unit="B", unit_scale=True) as bar:
            while len(content) < MAX_BYTES:
                chunk = response.read(CHUNK_BYTES)
                if not chunk:
                    break
                content += chunk
                bar.update(len(chunk))
    if b"Country/Region" not in content[:200] or len(content) >= MAX_BYTES:
        raise ValueError("the reply is not a JHU table (a login page, perhaps)")
    if len(content) < promised:
        raise ValueError(f"the connection closed after {len(content):,} of {promised:,} bytes")
    # Only a length, or the last of a reply's chunks, tells its end from a broken connection.
    if not (promised or getattr(response, "chunked", False)):
        _check_ending(content.decode(errors="replace"), name)
    return content


def _check_ending(text: str, name: str) -> None:
    """Refuse a table whose own content shows that it was cut short."""
    header, *rows = text.splitlines()
    if not rows or not text.endswith("\n"):
        raise ValueError(f"the reply was cut short on line {len(rows) + 1}")
    if LAST_COUNTRY in text:
        return
    if header.endswith(LAST_DAY) and FIRST_COUNTRY in rows[0]:
        raise ValueError(f"the reply was cut short before {LAST_COUNTRY}")
    doubt(
        f"The server gave no length for {name}, so it may have been cut short after line "
        f"{len(rows) + 1}. Check that it has the places that you need."
    )
