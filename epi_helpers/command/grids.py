"""Read the grid of a sweep: rows of a table, or the combinations of lists in YAML."""

import difflib
import itertools
import math
import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import yaml

from epi_helpers.cases.files import (
    Row,
    detect_encoding,
    question_code_page,
    read_rows,
    read_text,
    sheet_names,
    simplified,
)
from epi_helpers.model.errors import doubt
from epi_helpers.model.validation import canonical
from epi_helpers.verdicts.parameters import NotebookParameters

MAX_RUNS = 10_000

# It takes in whatever was meant as a number, such as 1/7, 1e-3, 1 200,5 or 10%, but no date.
_LIKE_A_NUMBER = re.compile(r"(?!\d{4}-\d\d-\d\d)[-+−=(]*[.,]?\d([\d\W_]|[eE][-+]?\d)*")
# Only these have a decimal comma, or separators of thousands.
_NUMBER = re.compile(r"[-+−]?[\d.,/\s'’]+([eE][-+]?\d+)?")
# The space or apostrophe in 1 200 or 1'200.
_GAP_BEFORE_THOUSANDS = re.compile(r"(?<=\d)[\s'’](?=\d{3}\b)")
# In 1,200,000 and 1.200.000 and 1,200.5 the first mark can only separate thousands.
_SURELY_THOUSANDS = re.compile(r"[1-9]\d{0,2}([,.])\d{3}(\1\d{3})+|[1-9]\d{0,2}(,\d{3})+\.\d+")
# In 1,200 and 1.200 the mark separates thousands in some countries, and decimals in others.
_THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d{0,2}[,.]\d{3}")
_WITH_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
_WITH_DECIMAL_COMMA = re.compile(r"-?\d+,\d+([eE][-+]?\d+)?")

# Headers, once simplified, of columns that name or number the rows. pandas writes the last two.
_LABEL = re.compile(
    r"(run|row|scenario|label|name)( (id|no|number|name|label))?|id|no|nr|index"
    r"|unnamed \d+|level \d+"
)
_REMARK = re.compile(r"(note|remark|remarque|comment|commentaire|description)s?")


class GridRow(NamedTuple):
    """One run: its `place` in the file, its `values` as text, and its `labels` by their headers."""

    place: str
    values: dict[str, str]
    labels: dict[str, str]


def read_grid(path: Path, parameters: NotebookParameters) -> list[GridRow]:
    """The runs that the file asks of a notebook with these parameters."""
    read = _combinations if path.suffix.lower() in (".yaml", ".yml") else _table
    return read(path, parameters)


def _check_size(path: Path, runs: int) -> None:
    """Refuse a grid that is empty or too large."""
    if not 0 < runs <= MAX_RUNS:
        raise ValueError(f"A grid needs 1 to {MAX_RUNS:,} runs; {path.name} has {runs:,}.")


def _combinations(path: Path, parameters: NotebookParameters) -> list[GridRow]:
    """A run for every combination of the values in a YAML file."""
    text = read_text(path)
    try:
        # Composing keeps values as text, and shows a name that is given twice.
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise ValueError(f"{path.name} is not valid YAML: {error}") from None
    if not isinstance(root, yaml.MappingNode):
        raise ValueError(f"{path.name} must hold lines like `beta: [0.1, 0.2]`.")
    choices = {}
    for key, node in root.value:
        items = node.value if isinstance(node, yaml.SequenceNode) else [node]
        if not items or not all(isinstance(item, yaml.ScalarNode) for item in [key, *items]):
            raise ValueError(f"Line {key.start_mark.line + 1} needs a value or a list of values.")
        name = canonical(key.value)
        if name in choices:
            raise ValueError(f"{path.name} gives {key.value} twice.")
        choices[name] = [item.value for item in items]
        if parameters.takes_a_number(name):
            _check_commas(name, text[items[0].start_mark.index : items[-1].end_mark.index])
    # Counted first, since a few short lists can have more combinations than fit in memory.
    _check_size(path, math.prod(map(len, choices.values())))
    grid = []
    for number, values in enumerate(itertools.product(*choices.values()), start=1):
        grid.append(GridRow(f"combination {number}", dict(zip(choices, values, strict=True)), {}))
    return grid


def _check_commas(name: str, typed: str) -> None:
    """YAML ends a value at every comma. Object where its writer may have meant one number."""
    groups = [group.strip(",") for group in re.sub(r"\s#.*", "", typed).split()]
    for group in groups:
        values = group.split(",")
        is_thousands = _WITH_THOUSANDS.fullmatch(group)
        could_be_one = is_thousands or _WITH_DECIMAL_COMMA.fullmatch(group)
        # Nobody lists a value such as 000 or 05, or lists one twice as in 0,1,0,2.
        has_repeat = all(map(str.isdigit, values)) and len(set(values)) < len(values)
        is_no_list = has_repeat or re.search(r",0\d", group)
        if is_no_list or (could_be_one and (len(groups) > 1 or values[0] in ("0", "-0"))):
            raise ValueError(
                f"{name} seems to hold a decimal comma or a separator of thousands, in {group}. "
                "YAML needs numbers like 0.2 and 10000. Between two values, put a space after the "
                "comma."
            )
        if could_be_one or (_is_count(name) and _THOUSANDS_OR_DECIMALS.fullmatch(group)):
            doubt(
                f"{name}: {group} is read as {' and '.join(values)}. Write a number like 0.2 or "
                "10000, with no separator of thousands, and a space after each comma between two."
            )


def _table(path: Path, parameters: NotebookParameters) -> list[GridRow]:
    """A run for each row below the header of a CSV or xlsx file."""
    names, body = _header_and_body(path, parameters.defaults)
    _check_size(path, len(body))
    grid = [GridRow(f"line {line}", {}, {}) for line, _ in body]
    columns = itertools.zip_longest(names, *(cells for _, cells in body), fillvalue="")
    for position, (name, *cells) in enumerate(columns):
        is_label = _holds_labels(name, cells, names[:position], names, parameters)
        if name and names.count(name) > 1 and not is_label:
            raise ValueError(f"{path.name} has the column {name} twice.")
        if is_label and (not name or names.count(name) > 1):
            name = f"{name} column {position + 1}".strip()
        if is_label:
            doubt(
                f"In {path.name}, {name} holds labels or remarks, which are only copied into the "
                "summary. To set a parameter, put its name at the top of its column."
            )
        # Beside 10.5, the number 12.345 is a decimal too.
        has_points = any(
            re.fullmatch(r"\d+\.(\d\d?|\d{4,})|(0|\d{4,})\.\d+", cell) for cell in cells
        )
        for row, cell in zip(grid, cells, strict=True):
            if not cell:
                continue  # the row keeps the default
            if is_label:
                row.labels[name] = cell
            elif not name:
                raise ValueError(f"On {row.place}, a value has no header: is a comma unquoted?")
            elif parameters.takes_a_number(name) and _NUMBER.fullmatch(cell):
                row.values[name] = _plain_number(cell, name, row.place, has_points)
            else:
                row.values[name] = cell
    for row in grid:
        _check_label(row)
    return grid


def _header_and_body(path: Path, known: Collection[str]) -> tuple[list[str], list[Row]]:
    """The name of each column, and the rows below them that are not blank or comments."""
    sheets = sheet_names(path)
    if len(sheets) > 1:
        doubt(
            f"Only the first sheet of {path.name} is read, which is {sheets[0]!r}. If the grid is "
            f"on another ({', '.join(sheets[1:])}), move that sheet to the front."
        )
    rows = []
    # A workbook's number is never ambiguous. Read as a count, 12.345 arrives as 12.3450.
    for line, cells in read_rows(path, of_counts=bool(sheets)):
        rows.append((line, [cell.strip() for cell in cells]))
    question_code_page(path, detect_encoding(path))

    # Spreadsheets capitalise: "Initial S" is initial_S. But k and K can both be parameters.
    spelling = {simplified(name): name for name in known}
    # The first row with a parameter's name is the header. Whatever stands above it is a title.
    for position, (_, cells) in enumerate(rows):
        names = [cell if cell in known else spelling.get(simplified(cell), cell) for cell in cells]
        if any(name in known for name in names):
            return names, rows[position + 1 :]
    return (rows[0][1] if rows else []), rows[1:]


def _holds_labels(
    name: str, cells: list[str], before: list[str], names: list[str], parameters: NotebookParameters
) -> bool:
    """Whether a column was not meant as a parameter. One with a misspelt name is refused later."""
    cells = [cell for cell in cells if cell]
    numbers = [cell for cell in cells if _LIKE_A_NUMBER.fullmatch(cell)]
    words = simplified(name)
    if name in parameters.defaults or not cells or parameters.defaults.keys().isdisjoint(names):
        return False
    if not name and not any(before):
        return all(map(str.isdigit, numbers))  # the row names that pandas and R write
    if not name:
        # A remark in the margin, unless it could have spilt out of a column of text.
        headed = [other for other in names if other]
        only_numbers = all(
            n in parameters.defaults and parameters.takes_a_number(n) for n in headed
        )
        return only_numbers and not numbers
    if name == "#" or _LABEL.fullmatch(words):
        return True
    if _REMARK.fullmatch(words):
        # Remarks that are all numbers are more likely the ends of decimals, cut at their commas.
        return numbers != cells
    is_misspelt = difflib.get_close_matches(words, map(simplified, parameters.defaults), cutoff=0.8)
    return not (is_misspelt or numbers)


def _check_label(row: GridRow) -> None:
    """A row of totals or a footnote must not pass for a run."""
    label = next(iter(row.labels.values()), "")
    if simplified(label) in ("total", "totals", "grand total", "sum"):
        raise ValueError(
            f"There seems to be a row of totals on {row.place}. Delete it, or if it is a run, give "
            f"it another label than {label!r}."
        )
    if label and not row.values:
        doubt(
            f"On {row.place}, {label!r} sets no parameter, so it runs with the defaults. If it is "
            "only a remark, start it with '# '."
        )


def _plain_number(text: str, name: str, place: str, has_points: bool) -> str:
    """A spreadsheet's number, with a decimal point and no separators of thousands."""
    text = _GAP_BEFORE_THOUSANDS.sub("", text)
    if _SURELY_THOUSANDS.fullmatch(text):
        separator = re.findall("[,.]", text)[0]
        return text.replace(separator, "")
    with_point = text.replace(",", ".")
    # Even beside other decimals, 12.000 may be thousands.
    may_be_thousands = _is_count(name) and (not has_points or text.endswith("0"))
    if _THOUSANDS_OR_DECIMALS.fullmatch(text) and (may_be_thousands or "," in text):
        raise ValueError(
            f"On {place}, {name} = {text} is ambiguous. Write {with_point.replace('.', '')} for "
            f"thousands, or {with_point}0 for decimals."
        )
    return with_point


def _is_count(name: str) -> bool:
    """A rate of 1.200 is a plain decimal, but 1.200 people or days may well mean 1200."""
    return name == "days" or name.startswith("initial_")
