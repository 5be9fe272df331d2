"""Markdown, TeX and Python as HTML that needs no network: mathematics becomes MathML."""

import functools
import html
import re
from collections.abc import Callable
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, tostring

from latex2mathml.converter import convert_to_element
from markupsafe import Markup
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

FORMULA = re.compile(r"(\$\$[^$]+\$\$|\$[^$]+\$)")
ON_THE_WEB = ("http://", "https://", "mailto:")
# A browser would break a line between a formula and the bracket or the comma that touches it.
PUNCTUATED = re.compile(r'\(?<math [^>]*display="inline">(?:(?!</math>).)*</math>[).,;:?]*')

SIGNS = set("+−±∓")  # noqa: RUF001 (the minus of mathematics)
RELATIONS = set("=<>≤≥≈≠→")
OPENING = set("([{")
CLOSING = set(")]}")
BEFORE_A_SIGN = RELATIONS | OPENING | set(",;×·/")  # noqa: RUF001
FUNCTIONS = {"sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "ln", "log", "det"}
THIN_SPACE = "0.167em"
# A formula with more symbols than this is too long for one line of a phone.
LONGEST_LINE = 32


class Heading(NamedTuple):
    """An entry in a page's contents."""

    level: int
    anchor: str
    text: str


def with_maths(text: object) -> Markup:
    """A claim's wording, in which only what stands between dollar signs is more than text."""
    page = Markup()
    for index, piece in enumerate(FORMULA.split(str(text))):
        is_formula = index % 2 == 1
        if is_formula:
            page += mathml(piece, "block" if piece.startswith("$$") else "inline")
        else:
            page += piece  # which Markup escapes
    return Markup("<p>{}</p>").format(page)


def for_github(page: str) -> str:
    """Markdown whose formulas are fenced, or GitHub would read their _ and \\, as Markdown."""
    pieces = []
    for index, piece in enumerate(FORMULA.split(page)):
        formula = " ".join(piece.strip("$").split())
        if index % 2 == 0:
            pieces.append(piece)
        elif piece.startswith("$$"):
            pieces.append(f"\n\n```math\n{formula}\n```\n\n")
        else:
            pieces.append(f"$`{formula}`$")
    return re.sub(r" *\n\n\s*", "\n\n", "".join(pieces)).strip() + "\n"


def from_github(page: str) -> str:
    """The same Markdown with its formulas between dollar signs again, as Jupyter needs them."""
    page = re.sub(r"```math\n(.*)\n```", r"$$\1$$", page)
    return re.sub(r"\$`([^`]*)`\$", r"$\1$", page)


def python(code: str) -> Markup:
    """Python code as coloured HTML."""
    return Markup(highlight(code, PythonLexer(), HtmlFormatter()))


def code_style() -> Markup:
    """The CSS for those colours."""
    return Markup(HtmlFormatter().get_style_defs(".highlight"))


class Prose(IPythonRenderer):
    """Jupyter's Markdown renderer, for the whole of one page, whose headings it collects.

    `address_of` gives the address that a link to a file has on this page, or None if it has none.
    With `as_github`, headings get GitHub's anchors, which the manual's links expect.
    """

    def __init__(self, address_of: Callable[[str], str | None], as_github: bool = False) -> None:
        super().__init__(exclude_anchor_links=True)
        self.address_of = address_of
        self.as_github = as_github
        self.headings: list[Heading] = []
        self.parser = MarkdownWithMath(renderer=self)

    def markdown(self, text: str, attachments: dict[str, Any] | None = None) -> Markup:
        """Markdown as HTML. `attachments` are the pictures that were pasted into its cell."""
        self.attachments = attachments or {}
        page = str(self.parser.render(text))
        return Markup(PUNCTUATED.sub(r'<span class="unbroken">\g<0></span>', page))

    def heading(self, text: str, level: int, **attrs: Any) -> str:
        """A heading. Its anchor is Jupyter's, which is its words with hyphens between them."""
        words = "-".join(Markup(text).striptags().split()) or "section"
        if self.as_github:
            words = re.sub(r"[^\w-]", "", words).lower()
        taken = {heading.anchor for heading in self.headings}
        anchor, number = words, 1
        while anchor in taken:
            number += 1
            anchor = f"{words}-{number}"
        without_links = Markup(re.sub(r"</?a\b[^>]*>", "", text))
        self.headings.append(Heading(level, anchor, without_links))
        return f'<h{level} id="{html.escape(anchor)}">{text}</h{level}>\n'

    def block_math(self, body: str) -> str:
        """A formula on a line of its own."""
        return str(mathml(body))

    def latex_environment(self, name: str, body: str) -> str:
        """A formula that has no dollar signs around it."""
        return str(mathml(rf"\begin{{{name}}}{body}\end{{{name}}}"))

    def inline_math(self, body: str) -> str:
        """A formula within a sentence."""
        return str(mathml(body, "inline"))

    def link(self, text: str, url: str, title: str | None = None) -> str:
        """A link, or only its text if it leads to a file that the book does not have."""
        address = url if url.lower().startswith((*ON_THE_WEB, "#")) else self.address_of(url)
        if address is None:
            return text
        return super().link(text, address, title)

    def image(self, text: str, url: str, title: str | None = None) -> str:
        """A picture that the notebook holds. Any other would have to be fetched, so it is named."""
        is_attached = url.removeprefix("attachment:") in self.attachments
        if is_attached or url.startswith("data:"):
            return super().image(text, url, title)
        return self.link(f"[Picture: {text or html.escape(url)}]", url)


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
