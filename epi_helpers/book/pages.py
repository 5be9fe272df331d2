"""Fill in the templates: the pages of notebooks, evidence and manual, and those at the front."""

import base64
import contextlib
import functools
import html
import io
import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

import jinja2
from markupsafe import Markup
from nbformat import NotebookNode
from PIL import Image

from epi_helpers.book import markdown
from epi_helpers.book.findings import STANDINGS, Record
from epi_helpers.book.markdown import mathml
from epi_helpers.display import LIVE_FIGURE
from epi_helpers.model.rounding import readable
from epi_helpers.verdicts import exercises
from epi_helpers.verdicts.claims import BASES
from epi_helpers.verdicts.views import as_plain_markdown

REPORT_TITLE = "Published models, claim by claim"
COURSE_TITLE = "Epidemic models, from real papers"
INDEX = "index.html"
COURSE = "course.html"
FINDINGS = "findings.html"
EVIDENCE = "evidence.html"
TEMPLATE_HEADING = "# Your own model\n"
LARGE_PICTURE = 80_000  # characters of base64


class Link(NamedTuple):
    """The title of another page, and its address from this one."""

    title: str
    address: str


class Place(NamedTuple):
    """What surrounds a page, by addresses from that page. With the defaults it stands alone.

    Only `run` and `chapters` start at the index's folder, to which `to_top` leads. `pages` has the
    page for each file that a notebook may link to: a notebook or a page of the manual by its
    file's name, and a paper's evidence as NAME/evidence.html.
    """

    previous: Link | None = None
    next: Link | None = None
    evidence: str | None = None
    download: str | None = None
    run: str | None = None
    is_stored: bool = False
    pages: Mapping[str, str] = {}
    to_top: str = "../"
    chapters: Sequence[Link] = ()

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


def text_page(title: str, text: str, place: Place) -> str:
    """A page of the manual, or the reference, from its Markdown."""
    return _render("text.html", place, as_github=True, title=title, text=text)


def findings_page(place: Place, **contents: Any) -> str:
    """What we found in the `papers`, the `others` that saved no results, and the `lessons`."""
    return _render(FINDINGS, place, title=REPORT_TITLE, **contents)


def course_page(place: Place, **contents: Any) -> str:
    """The front of the course, from a `figure` with sliders, the `lessons` and the `papers`."""
    return _render(COURSE, place, title=COURSE_TITLE, **contents)


def search_page(pages: Mapping[Link, str], place: Place) -> str:
    """A page that holds the words of all the others, but not those of any solution."""
    sections = []
    for link, page in pages.items():
        text = page.partition("<main>")[2].partition('<nav class="turn"')[0]
        text = re.sub(r'(?s)<details class="solution">.*?</details>', "", text)
        text = re.sub(r"(?s)<(script|style|form)\b.*?</\1>", "", text)
        _, *parts = re.split(r'(?s)<h[123](?: id="([^"]*)")?>(.*?)</h[123]>', text)
        for anchor, heading, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
            target = f"{link.address}#{quote(html.unescape(anchor or ''))}"
            words = {"heading": _words(heading), "text": _words(body)}
            sections.append({"page": link.title, "address": target} | words)
    return _render("search.html", place, title="Search", sections=sections)


def _words(markup: str) -> str:
    """HTML as plain text. The cells of a table stay apart."""
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", markup.replace("</t", " </t"))).split())


def font_files() -> dict[str, str]:
    """The font for mathematics and its licence. As CSS, a browser loads it from a disk too."""
    folder = Path(__file__).parent / "templates"
    font = base64.b64encode((folder / "math.woff2").read_bytes()).decode()
    source = f"url(data:font/woff2;base64,{font})"
    return {
        "font.css": f'@font-face {{ font-family: "Book Math"; src: {source}; }}\n',
        "font-licence.txt": (folder / "math-font-licence.txt").read_text(encoding="utf-8"),
    }


@functools.lru_cache(maxsize=64)
def _picture_address(png: str) -> str:
    """A PNG in base64 as the address of an image. A large one becomes WebP, with no loss."""
    if len(png) > LARGE_PICTURE:
        webp = io.BytesIO()
        # It stays a PNG if it is damaged, or too wide for WebP.
        with contextlib.suppress(OSError, ValueError, KeyError):
            picture = Image.open(io.BytesIO(base64.b64decode(png)))
            picture.save(webp, "webp", lossless=True, quality=10, method=1)
            return f"data:image/webp;base64,{base64.b64encode(webp.getvalue()).decode()}"
    return f"data:image/png;base64,{png}"


def _exercise_key(source: str) -> str | None:
    """If a cell is an unanswered exercise, what marks it. It is encoded, so no answer shows."""
    found = re.fullmatch(r'eh\.check\("([\w-]+)", None\)', source.strip())
    solution = exercises.answer_key().get(found[1]) if found else None
    if solution is None:
        return None
    key = {"unclearComma": exercises.UNCLEAR_COMMA, "aboutCommas": exercises.ABOUT_COMMAS}
    text = json.dumps(key | {"replies": exercises.replies(solution)})
    return base64.b64encode(text.encode()).decode()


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
    environment.globals.update(exercise_key=_exercise_key, live_key=LIVE_FIGURE)
    environment.filters.update(picture_address=_picture_address)
    return environment


def _render(template: str, place: Place, as_github: bool = False, **values: object) -> str:
    """Fill in one of the templates."""
    prose = markdown.Prose(place.address_of, as_github)
    page = _templates().get_template(template).render(place=place, prose=prose, **values)
    # A browser's translation must leave code and formulas alone.
    page = re.sub(r"<(code|pre|math)\b", r'<\1 translate="no"', page)
    # A name that the locale cannot spell would stop the page from being written.
    return _without_dead_anchors(page).encode(errors="replace").decode()


def _without_dead_anchors(page: str) -> str:
    """A link to a place that the page does not have keeps only its text."""
    anchors = {html.unescape(anchor) for anchor in re.findall(r' id="([^"]*)"', page)}

    def checked(link: re.Match[str]) -> str:
        target = Markup(link[1]).unescape()
        return link[0] if {target, unquote(target)} & anchors else link[2]

    return re.sub(r'(?s)<a href="#([^"]*)"[^>]*>(.*?)</a>', checked, page)
