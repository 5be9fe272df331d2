"""Fill in the templates: the page of a notebook, a page of evidence, and the index."""

import functools
import html
import os
import re
from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import NamedTuple
from urllib.parse import quote, unquote

import jinja2
from markupsafe import Markup
from nbformat import NotebookNode

from epi_helpers.book import markdown
from epi_helpers.book.findings import STANDINGS, Record
from epi_helpers.book.mathml import mathml
from epi_helpers.model.rounding import readable
from epi_helpers.verdicts.dossier import BASES
from epi_helpers.verdicts.views import as_plain_markdown

REPORT_TITLE = "Published models, claim by claim"
INDEX = "index.html"
EVIDENCE = "evidence.html"
TEMPLATE_HEADING = "# Your own model\n"


class Link(NamedTuple):
    """The title of another page, and its address from this one."""

    title: str
    address: str


class Place(NamedTuple):
    """What surrounds a page, by addresses from that page. With the defaults it stands alone.

    Only `run` starts at the index's folder. `pages` has the page for each file that a notebook may
    link to: a notebook by its file's name, and a paper's evidence as NAME/evidence.html.
    """

    previous: Link | None = None
    next: Link | None = None
    evidence: str | None = None
    download: str | None = None
    run: str | None = None
    is_stored: bool = False
    pages: Mapping[str, str] = {}

    def address_of(self, link: str) -> str | None:
        """Where a notebook's link to a file leads from this page, if anywhere."""
        file, _, anchor = link.partition("#")
        path = PurePosixPath(unquote(file))
        # The lessons link to docs/evidence/NAME.md, and those of release 1.1.0 to the page itself.
        if path.match("evidence/*.md"):
            page = self.pages.get(f"{path.stem}/{EVIDENCE}", self.evidence)
        elif path.name == EVIDENCE:
            page = self.pages.get(f"{path.parent.name}/{EVIDENCE}", self.evidence)
        else:
            page = self.pages.get(path.name)
        return f"{page}#{anchor}" if page and anchor else page


ALONE = Place()


def title_of(notebook: NotebookNode, otherwise: str = "A notebook") -> str:
    """A notebook's first line of prose, as plain text."""
    for cell in notebook.cells:
        if cell.cell_type == "markdown" and cell.source.strip():
            first_line = cell.source.strip().partition("\n")[0]
            return markdown.Prose(ALONE.address_of).markdown(first_line).striptags()
    return otherwise


def notebook_page(notebook: NotebookNode, place: Place = ALONE) -> str:
    """An executed notebook as one HTML page."""
    return _render("notebook.html", place, title=title_of(notebook), cells=notebook.cells)


def evidence_page(paper: Record, notebook: str, place: Place = ALONE) -> str:
    """The findings, then each claim with its argument. `notebook` is the stem of that file."""
    title = f"{paper['authors']}: the evidence"
    return _render(EVIDENCE, place, title=title, paper=paper, notebook=spelt(notebook))


def evidence_markdown(paper: Record) -> str:
    """The evidence on a bundled paper as Markdown, with its mathematics as GitHub renders it."""
    options = _templates().overlay(autoescape=False, trim_blocks=True, cache_size=0)
    page = options.get_template("evidence.md").render(paper=paper)
    return markdown.for_github(page)


def with_citation(notebook: NotebookNode, paper: Record) -> NotebookNode:
    """The notebook, headed by its paper's citation if it still has the template's heading."""
    cells = list(notebook.cells)
    if paper and cells[0].source.startswith(TEMPLATE_HEADING):
        heading = f"# {as_plain_markdown(paper['citation'])}\n"
        cells[0] = NotebookNode(cells[0], source=cells[0].source.replace(TEMPLATE_HEADING, heading))
    return NotebookNode(notebook, cells=cells)


def index_page(place: Place, **contents: object) -> str:
    """The front page, from its `papers`, the `others` that saved no results, and the `lessons`."""
    return _render(INDEX, place, title=REPORT_TITLE, **contents)


def spelt(name: str) -> str:
    """A file's name in its own letters, even if the locale has only ASCII."""
    return os.fsencode(name).decode("utf-8", errors="replace")


def address(path: str) -> str:
    """A relative path as a link has to write it."""
    return quote(os.fsencode(path))


@functools.cache
def _templates() -> jinja2.Environment:
    """The files in templates/. Text is escaped, unless a filter has made it markup."""
    loader = jinja2.PackageLoader("epi_helpers.book")
    environment = jinja2.Environment(loader=loader, autoescape=True)
    environment.filters.update(mathml=mathml, with_maths=markdown.with_maths)
    environment.filters.update(python=markdown.python, readable=readable, plain=as_plain_markdown)
    environment.globals.update(code_style=markdown.code_style(), standings=STANDINGS, bases=BASES)
    return environment


def _render(template: str, place: Place, **values: object) -> str:
    """Fill in one of the templates."""
    prose = markdown.Prose(place.address_of)
    page = _templates().get_template(template).render(place=place, prose=prose, **values)
    # A name that the locale cannot spell would stop the page from being written.
    return _without_dead_anchors(page).encode(errors="replace").decode()


def _without_dead_anchors(page: str) -> str:
    """A link to a place that the page does not have keeps only its text."""
    anchors = {html.unescape(anchor) for anchor in re.findall(r' id="([^"]*)"', page)}

    def checked(link: re.Match[str]) -> str:
        target = Markup(link[1]).unescape()
        return link[0] if {target, unquote(target)} & anchors else link[2]

    return re.sub(r'(?s)<a href="#([^"]*)"[^>]*>(.*?)</a>', checked, page)
