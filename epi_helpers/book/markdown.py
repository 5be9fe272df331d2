"""Markdown, TeX and Python as HTML that needs no network: mathematics becomes MathML."""

import html
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from markupsafe import Markup
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from epi_helpers.book.mathml import mathml

FORMULA = re.compile(r"(\$\$[^$]+\$\$|\$[^$]+\$)")
ON_THE_WEB = ("http://", "https://", "mailto:")
# A browser would break a line between a formula and the bracket or the comma that touches it.
PUNCTUATED = re.compile(r'\(?<math [^>]*display="inline">(?:(?!</math>).)*</math>[).,;:?]*')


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
