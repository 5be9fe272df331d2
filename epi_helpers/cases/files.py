"""Read a CSV file, a workbook or a DataFrame as rows of text, however it was saved."""

import codecs
import contextlib
import csv
import datetime
import functools
import itertools
import numbers
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from epi_helpers.model.errors import doubt
from epi_helpers.model.validation import unknown

MAX_BYTES = 500_000_000
# A spreadsheet's #DIV/0! or #N/A is a bad value, and must not pass for a comment.
COMMENT = re.compile(r"sep=|#+( |[A-Z]?[a-z])")
# A tie goes to the earliest. The comma is last because it also occurs inside numbers.
DELIMITERS = "\t;|,"
LINES_SEARCHED_FOR_DELIMITER = 60
# Stands, with the name of its cell, for a formula that no program has worked out.
NO_VALUE = "=formula in "
# UTF-32 comes first, because one of its marks begins with a mark of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
ZIP_SIGNATURE = b"PK\x03\x04"
OLD_EXCEL_SIGNATURE = b"\xd0\xcf\x11\xe0"
# What Windows, old Macs and DOS write in western Europe.
CODE_PAGES = ("cp1252", "mac_roman", "cp850")
FRENCH_CHARACTERS = "éèêôçÉÈÊÔÇ\xa0"
OPENING_BYTES = 65_536
SAMPLE_BYTES = 10_000

# A line number, counted from 1, and the cells on that line.
Row = tuple[int, list[str]]
Source: TypeAlias = Path | pd.DataFrame


@functools.lru_cache(maxsize=4096)
def simplified(text: str) -> str:
    """Lower-case words without accents or punctuation: 'Côte_d'Ivoire' is 'cote d ivoire'."""
    # This form writes a letter and its accent as two characters.
    separated = unicodedata.normalize("NFKD", text)
    letters = "".join(character for character in separated if not unicodedata.combining(character))
    return " ".join(re.findall(r"[^\W_]+", letters.casefold()))


def read_text(path: Path) -> str:
    """The whole of a text file, whatever its encoding."""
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


def all_rows(source: Source, sheet: str | None = None, of_counts: bool = True) -> Iterator[Row]:
    """Each row that is not blank. The caller passes the cells that it uses to `check_stored`.

    Only a table `of_counts` may have spaces between its columns.
    """
    if isinstance(source, Path) and (encoding := detect_encoding(source)) == "xlsx":
        rows = _sheet_rows(source, sheet)
    elif sheet is not None:
        raise ValueError(f"This is not a workbook, so it has no sheet {sheet!r}.")
    elif isinstance(source, Path):
        rows = _text_rows(source, encoding, of_counts)
    else:
        rows = _frame_rows(source)
    try:
        for line, cells in enumerate(rows, 1):
            # The first cell nearly always settles it, which saves time in a large file.
            if cells and (cells[0].strip() or any(map(str.strip, cells))):
                yield line, cells
    except (csv.Error, UnicodeError, zipfile.BadZipFile, KeyError) as error:
        raise ValueError(f"{name_of(source)} is not a readable CSV or xlsx file: {error}") from None


def name_of(source: Source) -> str:
    """What to call a source in a message."""
    return source.name if isinstance(source, Path) else "The DataFrame"


def pandas_call(source: Source, sheet: str | None, header_line: int) -> str:
    """Python that gives a source's cells as text. `header_line` is 0 if there is no header."""
    if isinstance(source, pd.DataFrame):
        return "table.reset_index().astype(str)"
    header = f"skiprows={header_line - 1}" if header_line else "header=None"
    arguments = f"{str(source)!r}, {header}, dtype=str"
    encoding = detect_encoding(source)
    if encoding == "xlsx":
        return f"pd.read_excel({arguments}, sheet_name={sheet or 0!r})"
    with source.open(encoding=encoding, newline="") as file:
        delimiter = _delimiter(list(itertools.islice(file, LINES_SEARCHED_FOR_DELIMITER)))
    return f"pd.read_csv({arguments}, sep={delimiter!r}, encoding={encoding!r})"


def check_stored(cell: str) -> None:
    """Refuse a formula whose value the workbook does not hold."""
    if cell.startswith(NO_VALUE):
        raise ValueError(
            f"Cell {cell.removeprefix(NO_VALUE)} is a formula with no stored value. Open the "
            "workbook in a spreadsheet program and save it, or type the value in."
        )


def sheet_names(source: Source) -> list[str]:
    """The names of a workbook's sheets. Any other source has none."""
    if not isinstance(source, Path) or not source.is_file() or detect_encoding(source) != "xlsx":
        return []
    with _workbook(source, data_only=True) as book:
        return [sheet.title for sheet in book.worksheets]


def detect_encoding(path: Path) -> str:
    """The name of a text file's encoding, or "xlsx" for a workbook."""
    if not path.is_file():
        raise ValueError(f"There is no file {path}.")
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"{path.name} is over the limit of {MAX_BYTES // 10**6} MB.")
    with path.open("rb") as file:
        opening = file.read(OPENING_BYTES)
    if opening.startswith(ZIP_SIGNATURE):
        return "xlsx"
    if opening.startswith(OLD_EXCEL_SIGNATURE):
        raise ValueError(f"{path.name} is an old Excel file: save it as xlsx or CSV.")
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if opening.startswith(mark):
            return encoding
    # In UTF-16 a Latin letter takes two bytes, of which one is zero.
    if opening.count(0) > len(opening) / 4:
        zero_comes_second = opening[1::2].count(0) > opening[::2].count(0)
        return "utf-16-le" if zero_comes_second else "utf-16-be"
    return _utf8_or_code_page(path)


def question_code_page(path: Path, encoding: str) -> None:
    """Warn that the accents of a file are a guess, if it is in a code page."""
    if encoding in CODE_PAGES:
        doubt(
            f"{path.name} is not saved as UTF-8. It is read in the code page {encoding}, which may "
            "garble its accents. Save it again with the encoding UTF-8."
        )


def _utf8_or_code_page(path: Path) -> str:
    """UTF-8 if every line is valid in it, and otherwise the likeliest code page."""
    valid, invalid, first_invalid = 0, 0, 0
    sample = b""
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if line.isascii():
                continue
            try:
                line.decode("utf-8")
                valid += 1
            except UnicodeDecodeError:
                invalid += 1
                first_invalid = first_invalid or number
                sample += line[: SAMPLE_BYTES - len(sample)]
    if not invalid:
        return "utf-8-sig"
    if valid >= invalid:
        raise ValueError(
            f"{path.name} is UTF-8 except for line {first_invalid}: retype its accents."
        )
    return _likeliest_code_page(sample)


def _likeliest_code_page(sample: bytes) -> str:
    """The code page under which the sample has the most French letters."""

    def french_characters(page: str) -> int:
        """How many there are under one code page."""
        text = sample.decode(page, "replace")
        return sum(text.count(character) for character in FRENCH_CHARACTERS)

    return max(CODE_PAGES, key=french_characters)


def _frame_rows(frame: pd.DataFrame) -> Iterator[list[str]]:
    """The lines that `to_csv` would write. An index that only numbers the rows is left out."""
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    for values in itertools.chain([frame.columns], frame.itertuples(index=False, name=None)):
        yield [_cell_text(value) for value in values]


def _text_rows(path: Path, encoding: str, allow_spaces: bool) -> Iterator[list[str]]:
    """The cells of each row of a CSV file."""
    with path.open(encoding=encoding, newline="") as file:
        head = list(itertools.islice(file, LINES_SEARCHED_FOR_DELIMITER))
        lines = itertools.chain(head, file)
        filled = [line for line in head if line.strip() and not line.startswith("#")]
        if allow_spaces and _is_spaced(filled):
            yield from _spaced_rows(lines, *filled[:2])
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


def _is_spaced(lines: list[str]) -> bool:
    """Whether spaces part the columns. Below such a header, tabs may part columns of numbers."""
    if len(lines) < 2 or not set(DELIMITERS).isdisjoint(lines[0]):
        return False
    width = len(lines[0].split())
    tabbed = re.compile(r"\t".join([r" *\d[\d./-]* *"] * width))
    for line in lines:
        has_delimiter = not set(DELIMITERS).isdisjoint(line)
        if len(line.split()) < 2 or (has_delimiter and not tabbed.fullmatch(line.rstrip())):
            return False
    return True


def _spaced_rows(lines: Iterator[str], header: str, first_row: str) -> Iterator[list[str]]:
    """The cells of a table with spaces between its columns, in which no cell can be empty."""

    def split(line: str) -> list[str]:
        """The cells of one line."""
        spaced = line.strip().replace("\t", " ")
        return next(csv.reader([spaced], delimiter=" ", skipinitialspace=True))

    headers = split(header)
    # R writes no header above its row names, which it puts in quotes.
    if first_row.startswith('"') and len(split(first_row)) == len(headers) + 1:
        headers.insert(0, "")
    for number, line in enumerate(lines, 1):
        cells = headers if line == header else split(line)
        if line.startswith("#"):
            cells = []
        if cells and len(cells) != len(headers):
            raise ValueError(
                f"Line {number} has {len(cells)} cells between spaces, but the header has "
                f"{len(headers)}. Put commas between the columns."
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


def _sheet_rows(path: Path, name: str | None) -> Iterator[list[str]]:
    """The cells of each row of a sheet, as text."""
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
                texts.append(_cell_text(result.value))
        yield texts


def _cell_text(value: object) -> str:
    """A cell of a workbook or a DataFrame, as a CSV file would hold it."""
    if isinstance(value, tuple):
        return " ".join(map(_cell_text, value)).strip()
    if pd.isna(value) is True:
        return ""
    if isinstance(value, pd.Period):
        value = value.end_time
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    # 1.234 is written 1.2340, so that it cannot pass for 1234.
    if isinstance(value, numbers.Real) and re.search(r"\.\d{3}$", str(value)):
        return f"{value}0"
    return str(value)
