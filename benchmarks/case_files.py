"""read_cases on made-up files in WHO's layout, beside pandas.read_csv with the same filter."""

import functools
import tempfile
import tracemalloc
from pathlib import Path

import pandas as pd
from common import seconds

import epi_helpers as eh

HEADER = "Date_reported,Country_code,Country,WHO_region,New_cases,Cumulative_cases\n"
DATES = pd.date_range("2020-01-01", periods=1500).strftime("%Y-%m-%d")


def write(path: Path, megabytes: int) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.write(HEADER)
        place = 0
        while file.tell() < megabytes * 1e6:
            place += 1
            file.writelines(
                f"{d},XX,Place {place},AFRO,7,{7 * i}\n" for i, d in enumerate(DATES, 1)
            )


def with_pandas(path: Path) -> pd.DataFrame:
    return pd.read_csv(path).query("Country == 'Place 9'")


if __name__ == "__main__":
    print("| MB | reader | seconds | peak MB |\n|--:|---|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for megabytes in (25, 50, 100):
            write(path := Path(folder, "cases.csv"), megabytes)
            readers = {
                "read_cases": functools.partial(eh.read_cases, path, "Place 9"),
                "pandas.read_csv": functools.partial(with_pandas, path),
            }
            for name, time in seconds(readers, rounds=3).items():
                tracemalloc.start()
                readers[name]()
                peak = tracemalloc.get_traced_memory()[1] / 1e6
                tracemalloc.stop()
                print(f"| {megabytes} | {name} | {time:.1f} | {peak:.0f} |")
