"""The chapters of the book in order: lessons, runs, the manual, and a reference from docstrings."""

import ast
import functools
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from nbformat import NotebookNode

from epi_helpers.book.executed import cover_of, figures_in, notebook_text
from epi_helpers.book.findings import Record, for_readers
from epi_helpers.book.handouts import lessons
from epi_helpers.book.pages import (
    COURSE,
    COURSE_TITLE,
    EVIDENCE,
    FINDINGS,
    INDEX,
    Link,
    Place,
    address,
    course_page,
    evidence_page,
    findings_page,
    font_files,
    notebook_page,
    search_page,
    spelt,
    text_page,
    title_of,
    with_citation,
)
from epi_helpers.display import LIVE_FIGURE
from epi_helpers.verdicts.bundle import DOCS, PACKAGE, papers

# The folder for all that is no run: the manual, and notebooks that show their stored outputs.
STORED = "book"
# The pages of docs/, in the order of their readers.
MANUAL = "start students teaching installing running your-own-paper performance architecture"

INTRODUCTION = """# Reference

Everything here is imported by `import epi_helpers as eh`, and `help(eh.NAME)` shows the same text.
When the helper doubts an answer, it gives a `UserWarning`. When it refuses, it raises a
`ValueError`. Both say what to do next.
"""
# These sections of a docstring list names, each with its explanation indented below it.
LISTS = ("Parameters", "Returns", "Attributes")
Definition = ast.FunctionDef | ast.ClassDef


class Chapter(NamedTuple):
    """One page, in a folder below the index.

    It shows the `notebook` named `stem`, or the Markdown `text`, or else the notebook's evidence.
    """

    title: str
    folder: str
    stem: str
    notebook: NotebookNode = NotebookNode()
    text: str = ""

    @property
    def file(self) -> str:
        """The name of the page's file."""
        return f"{self.stem}.html" if self.notebook or self.text else EVIDENCE

    @property
    def source(self) -> str:
        """The file by which other chapters link to it."""
        if self.text:
            return f"{self.stem}.md"
        return f"{self.stem}.ipynb" if self.notebook else f"{self.folder}/{EVIDENCE}"

    def link(self, to_top: str = "../") -> Link:
        """A link to it, from a page for which `to_top` leads to the index's folder."""
        return Link(self.title, to_top + address(f"{self.folder}/{self.file}"))


class Book:
    """Our lessons, each with its evidence, then the reader's own notebooks, and then the manual.

    `runs` has the executed notebook in each finished folder of `out`, by the folder's name. With
    None, that folder's pages stay as they are. `solutions` is for the lessons that did not run.
    `run_link` maps a lesson's file name to an address, relative to `out`, at which it runs.
    `added` has an instructor's further notebooks, by file name, to stand after the lessons.
    """

    def __init__(
        self,
        out: Path,
        runs: dict[str, NotebookNode | None],
        solutions: bool = True,
        run_link: Callable[[str], str] | None = None,
        added: Mapping[str, NotebookNode] = {},
    ) -> None:
        self.out = out
        self.runs = runs
        self.results = {name: for_readers(out / name) for name in runs}
        self.stems = {name: path.stem for name, path in papers().items()}
        self.chapters: list[Chapter] = []
        # The first chapter of each lesson, and where that lesson runs in a browser.
        self.lessons: dict[Link, str | None] = {}
        name_of = {stem: name for name, stem in self.stems.items()}
        for file, notebook in {**lessons(solutions), **added}.items():
            stem = Path(file).stem
            stored = Chapter(title_of(notebook, otherwise=spelt(stem)), STORED, stem, notebook)
            chapters = self._chapters_of(name_of.get(stem, "")) or [stored]
            self.chapters += chapters
            self.lessons[chapters[0].link(to_top="")] = run_link(file) if run_link else None
        for name in runs:
            if name not in self.stems:
                self.chapters += self._chapters_of(name)
        texts = {stem: (DOCS / f"{stem}.md").read_text("utf-8") for stem in MANUAL.split()}
        for stem, text in (texts | {"reference": reference_markdown()}).items():
            title = text.partition("\n")[0].removeprefix("# ")
            self.chapters.append(Chapter(title, STORED, stem, text=text))
        self._pages: dict[Link, str] = {}

    def _chapters_of(self, name: str) -> list[Chapter]:
        """A run's notebook and its evidence."""
        notebook = self.runs.get(name)
        if notebook is None:
            return []
        stem = self.stems.get(name, name)
        notebook = with_citation(notebook, self.results[name])
        chapters = [Chapter(title_of(notebook, otherwise=spelt(stem)), name, stem, notebook)]
        if self.results[name]:
            chapters.append(Chapter(f"{self.results[name]['authors']}: the evidence", name, stem))
        return chapters

    def pages_of(self, name: str) -> dict[str, str]:
        """The text of each page in a run's folder, by its file name."""
        return {chapter.file: self._page(chapter) for chapter in self._chapters_of(name)}

    def top_files(self) -> dict[str, str]:
        """The text of the front pages, and of each file in the folder `STORED`, by path."""
        links = [chapter.link(to_top="") for chapter in self.chapters]
        place = Place(next=links[0], to_top="", chapters=links)
        runs = self._runs_for_readers()
        files = {
            COURSE: course_page(place, figure=self._first_explorer(), lessons=self.lessons, **runs),
            FINDINGS: findings_page(place, lessons=self.lessons, **runs),
        }
        # Whoever ran only some papers, or only their own, came for those results.
        is_course = not self.runs or set(self.stems) <= set(self.runs)
        files[INDEX] = files[COURSE if is_course else FINDINGS]

        pages = {chapter.link(): self._page(chapter) for chapter in self.chapters}
        files[f"{STORED}/search.html"] = search_page(pages, Place(chapters=links))
        for name, text in font_files().items():
            files[f"{STORED}/{name}"] = text
        for chapter in self.chapters:
            if chapter.folder == STORED:
                files[f"{STORED}/{chapter.file}"] = pages[chapter.link()]
                if chapter.notebook:
                    files[f"{STORED}/{chapter.source}"] = notebook_text(chapter.notebook)
        return files

    def _page(self, chapter: Chapter) -> str:
        """A chapter's HTML, which is made once."""
        if chapter.link() not in self._pages:
            place = self._place_of(chapter)
            if chapter.notebook:
                page = notebook_page(chapter.notebook, place)
            elif chapter.text:
                page = text_page(chapter.title, chapter.text, place)
            else:
                page = evidence_page(self.results[chapter.folder], chapter.stem, place)
            self._pages[chapter.link()] = page
        return self._pages[chapter.link()]

    def _first_explorer(self) -> NotebookNode | None:
        """The first output with sliders in the first lesson, to stand on the front page."""
        for cell in self.chapters[0].notebook.get("cells", []):
            for output in cell.get("outputs", []):
                if LIVE_FIGURE in output.get("metadata", {}):
                    return output
        return None

    def _runs_for_readers(self) -> dict[str, list[Record]]:
        """The `papers` that saved results, and the `others`."""
        with_results, others = [], []
        for name, notebook in self.runs.items():
            figures = figures_in(self.out / name)
            run = {
                "folder": spelt(name),
                "notebook": spelt(self.stems.get(name, name)),
                "is_own": name not in self.stems,
                "figures": figures,
                "cover": cover_of(notebook, figures),
                "files": [spelt(path.name) for path in (self.out / name).iterdir()],
            }
            if self.results[name]:
                with_results.append(self.results[name] | run)
            else:
                others.append(run)
        return {"papers": with_results, "others": others}

    def _place_of(self, chapter: Chapter) -> Place:
        """What surrounds a chapter."""
        links = [Link(COURSE_TITLE, f"../{COURSE}"), *map(Chapter.link, self.chapters), None]
        position = links.index(chapter.link())
        pages: dict[str, str] = {}
        for other in self.chapters:
            pages.setdefault(other.source, other.link().address)
        return Place(
            previous=links[position - 1],
            next=links[position + 1],
            evidence=pages.get(f"{chapter.folder}/{EVIDENCE}"),
            download=address(f"{chapter.stem}.ipynb"),
            run=self.lessons.get(chapter.link(to_top="")),
            is_stored=chapter.folder == STORED,
            pages=pages,
            chapters=[other.link(to_top="") for other in self.chapters],
        )


@functools.cache
def reference_markdown() -> str:
    """Each exported name, in alphabetical order, with those of its methods that have examples."""
    entries = {}
    for node in ast.walk(_parsed(PACKAGE / "__init__.py")):
        if isinstance(node, ast.ImportFrom) and str(node.module).startswith(f"{PACKAGE.name}."):
            module = _parsed(PACKAGE.parent / f"{str(node.module).replace('.', '/')}.py")
            for alias in node.names:
                entries[alias.name] = _entry(_definitions(module)[alias.name], "##", "eh.")
    return "\n".join([INTRODUCTION, *(entries[name] for name in sorted(entries, key=str.lower))])


def _parsed(path: Path) -> ast.Module:
    return ast.parse(path.read_text(encoding="utf-8"))


def _definitions(parent: ast.Module | Definition) -> dict[str, Definition]:
    """The functions and classes directly inside. Of overloads, the last is the real one."""
    return {node.name: node for node in parent.body if isinstance(node, Definition)}


def _entry(definition: Definition, hashes: str, owner: str) -> str:
    """A heading, the call, the docstring, and then the same for each documented method."""
    members = _definitions(definition)
    function = members.get("__init__", definition)
    call = _call(function.args) if isinstance(function, ast.FunctionDef) else ""
    text = f"{hashes} {owner}{definition.name}\n\n```python\n{definition.name}({call})\n```\n\n"
    text += _as_markdown(ast.get_docstring(definition) or "")
    for member in members.values():
        if "Examples\n" in (ast.get_docstring(member) or ""):
            text += _entry(member, "###", f"{definition.name}.")
    return text


def _call(arguments: ast.arguments) -> str:
    """The arguments and their defaults, without types."""
    for argument in ast.walk(arguments):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    return re.sub(r"^(self|cls)\b(, )?", "", ast.unparse(arguments))


def _as_markdown(docstring: str) -> str:
    """A docstring in NumPy's style."""
    summary, *parts = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", docstring)
    blocks = [summary]
    for heading, body in zip(parts[::2], parts[1::2], strict=True):
        if heading in LISTS:
            body = re.sub(r"(?m)^\S.*", r"- `\g<0>`\\", body)
            body = re.sub(r"(?m)^    ", "  ", body)
        elif heading == "Examples":
            body = re.sub(r"(?m)^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", body)
        blocks += [f"**{heading}**", body]
    # A lone dollar sign would open a formula.
    return "\n\n".join(blocks).replace(" $ ", r" \$ ") + "\n\n"
