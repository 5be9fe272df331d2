"""Work out how the bytes of a file stand for letters, since a CSV file does not say."""

import codecs
from pathlib import Path

from epi_helpers.model.errors import doubt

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


def detect_encoding(path: Path) -> str:
    """The name of a text file's encoding, or "xlsx" for a workbook."""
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
