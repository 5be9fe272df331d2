"""TeX as MathML, which a browser shows with no script, spaced as TeX would space it."""

import functools
import html
import re
from xml.etree.ElementTree import Element, tostring

from latex2mathml.converter import convert_to_element
from markupsafe import Markup

SIGNS = set("+−±∓")  # noqa: RUF001 (the minus of mathematics)
RELATIONS = set("=<>≤≥≈≠→")
OPENING = set("([{")
CLOSING = set(")]}")
BEFORE_A_SIGN = RELATIONS | OPENING | set(",;×·/")  # noqa: RUF001
FUNCTIONS = {"sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "ln", "log", "det"}
THIN_SPACE = "0.167em"
# A formula with more symbols than this is too long for one line of a phone.
LONGEST_LINE = 32


@functools.lru_cache(maxsize=4096)
def mathml(latex: str, display: str = "block") -> Markup:
    """LaTeX as MathML. `display` is "block" or "inline"."""
    try:
        element = convert_to_element(_convertible(latex), display=display)
    except Exception:  # it has a dozen kinds of error, and a slip in TeX must not cost a run
        return Markup("<code>{}</code>").format(latex)
    for part in element.iter():
        for attribute in ("href", "style", "class", "id"):
            part.attrib.pop(attribute, None)
        if part.tag in ("mrow", "mtd", "mstyle"):
            _mend_row(part)
    pieces = _pieces(element)
    if len(pieces) < 2:
        return _written(element)
    # Browsers break no line inside a formula, but they do between two of them.
    page = Markup()
    for piece in pieces:
        math = Element("math", display="inline", displaystyle=str(display == "block").lower())
        math.extend(piece)
        page += _written(math)
    return Markup('<span class="long-{}">{}</span>').format(display, page)


def _convertible(latex: str) -> str:
    """The same formula, without what the converter gets wrong."""
    formula = latex.strip().strip("$").strip().removeprefix(r"\displaystyle")
    # It aligns only `align*`, and leaves a single upright letter in italics.
    formula = formula.replace("{aligned}", "{align*}")
    return re.sub(r"\\mathrm\{([A-Za-z])\}", r"\\text{\1}", formula)


def _written(math: Element) -> Markup:
    """The element as HTML. The converter's own text would let markup through from \\text{...}."""
    escaped = tostring(math, encoding="unicode")
    return Markup(re.sub(r"&amp;(#x[0-9A-Fa-f]+;)", r"&\1", escaped))


def _symbol(element: Element) -> str:
    """The letters of an operator or a name. Anything else has none."""
    return html.unescape(element.text or "") if element.tag in ("mo", "mi") else ""


def _mend_row(row: Element) -> None:
    """Give the symbols of a row TeX's spacing, of which a browser knows only a part."""
    for position, item in enumerate(row):
        symbol = _symbol(item)
        before = _symbol(row[position - 1]) if position else ""
        after = _symbol(row[position + 1]) if position + 1 < len(row) else ""
        is_first = position == 0 or before in BEFORE_A_SIGN
        if symbol in SIGNS:
            item.tag = "mo"
            item.set("form", "prefix" if is_first else "infix")
        elif symbol in FUNCTIONS:
            item.tag = "mo"
            item.set("lspace", "0" if is_first or before in SIGNS else THIN_SPACE)
            item.set("rspace", "0" if after in OPENING else THIN_SPACE)
        elif symbol in ("/", ".") or (symbol == "," and len(row) == 1):  # as in 4{,}000
            item.attrib.update(lspace="0", rspace="0")
        elif re.fullmatch("[\u0391-\u03a9]", symbol):  # Greek capitals are upright
            item.set("mathvariant", "normal")


def _pieces(math: Element) -> list[list[Element]]:
    """A long formula, cut before each sign and relation outside brackets. A short one has none."""
    symbols = [part for part in math.iter() if part.text]
    if len(symbols) <= LONGEST_LINE or len(math) != 1:
        return []
    pieces: list[list[Element]] = [[]]
    depth = 0
    for item in math[0]:
        symbol = _symbol(item)
        is_between_terms = symbol in RELATIONS or item.get("form") == "infix"
        # An equation stays with a matrix on its right, which no cut would make fit.
        if is_between_terms and depth == 0 and pieces[-1] and math.find(".//mtable") is None:
            item.set("form", "infix")
            pieces.append([])
        depth += (symbol in OPENING) - (symbol in CLOSING)
        pieces[-1].append(item)
    return pieces
