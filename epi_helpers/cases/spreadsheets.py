"""Read the rows of a CSV or xlsx file, however a spreadsheet or a person saved it."""

import contextlib
import csv
import datetime
import itertools
import numbers
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from epi_helpers.cases.encoding import detect_encoding, question_code_page
from epi_helpers.model.validation import unknown

MAX_BYTES = 500_000_000
# A spreadsheet's #DIV/0! or #N/A is a bad value, and must not pass for a comment.
COMMENT = re.compile(r"sep=|#+( |[A-Z]?[a-z])")
# A tie goes to the earliest. The comma is last because it also occurs inside numbers.
DELIMITERS = "\t;|,"
LINES_SEARCHED_FOR_DELIMITER = 60
# Stands, with the name of its cell, for a formula that no program has worked out.
NO_VALUE = "=formula in "

# A line number, counted from 1, and the cells on that line.
Row = tuple[int, list[str]]


def simplified(text: str) -> str:
    """Lower-case words without accents or punctuation: 'Côte_d'Ivoire' is 'cote d ivoire'."""
    # This form writes a letter and its accent as two characters.
    separated = unicodedata.normalize("NFKD", text)
    letters = "".join(character for character in separated if not unicodedata.combining(character))
    return " ".join(re.findall(r"[^\W_]+", letters.casefold()))


def read_text(path: Path) -> str:
    """The whole of a text file, whatever its encoding."""
    _check_file(path)
    encoding = detect_encoding(path)
    if encoding == "xlsx":
        raise ValueError(f"{path.name} must be a text file.")
    question_code_page(path, encoding)
    return path.read_text(encoding=encoding)


def read_rows(path: Path, of_counts: bool = False) -> Iterator[Row]:
    """(line number, cells) for each row that is not blank or a comment. Cells are not trimmed."""
    for line, cells in all_rows(path, of_counts=of_counts):
        if not COMMENT.match(cells[0]):
            for cell in cells:
                check_stored(cell)
            yield line, cells


def all_rows(path: Path, sheet: str | None = None, of_counts: bool = False) -> Iterator[Row]:
    """Each row that is not blank. The caller passes the cells that it uses to `check_stored`.

    A table `of_counts` may have spaces between its columns, and its fractions are written out so
    that they cannot pass for thousands.
    """
    _check_file(path)
    encoding = detect_encoding(path)
    if sheet is not None and encoding != "xlsx":
        raise ValueError(f"{path.name} is not a workbook, so it has no sheet {sheet!r}.")
    try:
        if encoding == "xlsx":
            rows = _sheet_rows(path, sheet, of_counts)
        else:
            rows = _text_rows(path, encoding, of_counts)
        for line, cells in enumerate(rows, 1):
            # The first cell nearly always settles it, which saves time in a large file.
            if cells and (cells[0].strip() or any(map(str.strip, cells))):
                yield line, cells
    except (csv.Error, UnicodeError, zipfile.BadZipFile, KeyError) as error:
        raise ValueError(f"{path.name} is not a readable CSV or xlsx file: {error}") from None


def check_stored(cell: str) -> None:
    """Refuse a formula whose value the workbook does not hold."""
    if cell.startswith(NO_VALUE):
        raise ValueError(
            f"Cell {cell.removeprefix(NO_VALUE)} is a formula with no stored value. Open the "
            "workbook in a spreadsheet program and save it, or type the value in."
        )


def sheet_names(path: Path) -> list[str]:
    """The names of a workbook's sheets. Any other file has none."""
    if not path.is_file() or detect_encoding(path) != "xlsx":
        return []
    with _workbook(path, data_only=True) as book:
        return [sheet.title for sheet in book.worksheets]


def count_text(value: object) -> str:
    """A cell of a workbook or a DataFrame as text. 1.234 is '1.2340', and so is not 1234."""
    text = _cell_text(value)
    if isinstance(value, numbers.Real) and re.search(r"\.\d{3}$", text):
        return text + "0"
    return text


def _check_file(path: Path) -> None:
    """Refuse a file that is missing or too large."""
    if not path.is_file():
        raise ValueError(f"There is no file {path}.")
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"{path.name} is over the limit of {MAX_BYTES // 10**6} MB.")


def _text_rows(path: Path, encoding: str, allow_spaces: bool) -> Iterator[list[str]]:
    """The cells of each row of a CSV file."""
    with path.open(encoding=encoding, newline="") as file:
        head = list(itertools.islice(file, LINES_SEARCHED_FOR_DELIMITER))
        lines = itertools.chain(head, file)
        if allow_spaces and _is_spaced(head):
            yield from _spaced_rows(lines)
            return
        delimiter = _delimiter(head)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        lines_read = 0
        for cells in reader:
            if reader.line_num > lines_read + 1:
                _check_quotes(cells, delimiter, lines_read + 1)
            lines_read = reader.line_num
            yield cells


def _check_quotes(cells: list[str], delimiter: str, line: int) -> None:
    """Refuse a cell that has swallowed the rows below it."""
    for cell in cells:
        for later_line in cell.splitlines()[1:]:
            pieces = later_line.split(delimiter)
            has_number = any(re.fullmatch(r'\d+"?', piece) for piece in pieces)
            if len(pieces) >= max(2, len(cells)) and has_number:
                raise ValueError(f"Line {line} opens a quotation mark that it does not close.")


def _is_spaced(head: list[str]) -> bool:
    """Whether only spaces stand between the columns."""
    lines = [line for line in head if line.strip() and not line.startswith("#")]
    if _has_tabs_only_below_header(lines):
        return True
    if any(delimiter in line for line in lines for delimiter in DELIMITERS):
        return False
    return len(lines) > 1 and all(len(line.split()) > 1 for line in lines)


def _has_tabs_only_below_header(lines: list[str]) -> bool:
    """Whether a header was typed with spaces, above as many columns of numbers parted by tabs."""
    if len(lines) < 2 or any(delimiter in lines[0] for delimiter in DELIMITERS):
        return False
    width = len(lines[0].split())
    for line in lines[1:]:
        cells = line.split("\t")
        if len(cells) != width or not all(
            re.fullmatch(r"\s*\d[\d./-]*\s*", cell) for cell in cells
        ):
            return False
    return width > 1


def _spaced_rows(lines: Iterator[str]) -> Iterator[list[str]]:
    """The cells of a table with spaces between its columns, in which no cell can be empty."""
    waiting: list[list[str]] = []  # the header and what follows it, until a row shows the width
    width = None
    for number, line in enumerate(lines, 1):
        cells = []
        if not line.startswith("#"):
            spaced = line.strip().replace("\t", " ")
            cells = next(csv.reader([spaced], delimiter=" ", skipinitialspace=True))
        if width is None and not (cells and waiting):
            if cells or waiting:
                waiting.append(cells)
            else:
                yield cells
            continue
        if width is None:
            header = waiting[0]
            # R writes no header above its row names, and puts the other headers in quotes.
            if len(cells) == len(header) + 1 and line.startswith('"'):
                header.insert(0, "")
            width = len(header)
            yield from waiting
        if cells and len(cells) != width:
            raise ValueError(
                f"Line {number} has {len(cells)} cells between spaces, but the header has "
                f"{width}. Put commas between the columns."
            )
        yield cells


def _delimiter(head: list[str]) -> str:
    """The character that cuts the first lines of a file into the most regular table."""
    scores = {delimiter: _regular_rows(head, delimiter) for delimiter in DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    # In a longer file, one line that splits may be just a title.
    needed = 2 if len(head) > 2 else 1
    if scores[best] >= needed:
        return best
    # The file has a single column, so its commas are decimal ones and must not split it.
    return ";"


def _regular_rows(head: list[str], delimiter: str) -> int:
    """How many lines the delimiter cuts into as many cells as a header, and at least two."""
    rows_by_width: Counter[int] = Counter()
    header_widths = set()
    for cells in csv.reader(head, delimiter=delimiter):
        if len(cells) < 2:
            continue
        rows_by_width[len(cells)] += 1
        # Any row with a word in it could be the header.
        if any(cell.strip()[:1].isalpha() for cell in cells):
            header_widths.add(len(cells))
    return max((rows_by_width[width] for width in header_widths), default=0)


@contextlib.contextmanager
def _workbook(path: Path, data_only: bool) -> Iterator[Any]:
    """An open workbook, which shows either the stored values or the formulas."""
    import openpyxl  # slow to import, and seldom needed

    with path.open("rb") as file:
        with zipfile.ZipFile(file) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                raise ValueError(f"{path.name} unpacks to over {MAX_BYTES // 10**6} MB.")
        yield openpyxl.load_workbook(file, read_only=True, data_only=data_only)


def _sheet_cells(path: Path, name: str | None, data_only: bool) -> Iterator[tuple[Any, ...]]:
    """The rows of the sheet called `name`, or of the first."""
    with _workbook(path, data_only) as book:
        titles = [sheet.title for sheet in book.worksheets]
        if name is None:
            name = titles[0]
        alike = [title for title in titles if simplified(title) == simplified(name)]
        if name not in titles and len(alike) != 1:
            raise unknown(name, titles, "sheet")
        sheet = book[name if name in titles else alike[0]]
        # Some programs record the wrong size for a sheet, which would hide its last rows.
        sheet.reset_dimensions()
        yield from sheet.iter_rows()


def _sheet_rows(path: Path, name: str | None, of_counts: bool) -> Iterator[list[str]]:
    """The cells of each row of a sheet, as text."""
    as_text = count_text if of_counts else _cell_text
    # This second reading goes only as far as the last formula.
    stored_rows = enumerate(_sheet_cells(path, name, data_only=True))
    for number, row in enumerate(_sheet_cells(path, name, data_only=False)):
        stored = row
        if any(cell.data_type == "f" for cell in row):
            stored = next(cells for position, cells in stored_rows if position == number)
        texts = []
        for cell, result in zip(row, stored, strict=True):
            # The type "str" marks a formula whose stored value is the empty text.
            if cell.data_type == "f" and result.value is None and result.data_type != "str":
                texts.append(NO_VALUE + cell.coordinate)
            else:
                texts.append(as_text(result.value))
        yield texts


def _cell_text(value: object) -> str:
    """A workbook's cell as a CSV file would hold it."""
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    return str(value)
