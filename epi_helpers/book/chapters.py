"""Put the lessons and the runs of a results folder in order, as the pages of a book."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from nbformat import NotebookNode

from epi_helpers.book.executed import cover_of, figures_in, notebook_text
from epi_helpers.book.findings import for_readers
from epi_helpers.book.handouts import lessons
from epi_helpers.book.pages import (
    EVIDENCE,
    INDEX,
    REPORT_TITLE,
    Link,
    Place,
    address,
    evidence_page,
    index_page,
    notebook_page,
    spelt,
    title_of,
    with_citation,
)
from epi_helpers.verdicts.bundle import papers

# The folder for lessons that are shown with their stored outputs.
STORED = "book"


class Chapter(NamedTuple):
    """One page, in a folder below the index. It shows the notebook `stem`, or else its evidence."""

    title: str
    folder: str
    stem: str
    notebook: NotebookNode = NotebookNode()

    @property
    def file(self) -> str:
        """The name of the page's file."""
        return f"{self.stem}.html" if self.notebook else EVIDENCE

    def link(self, to_top: str = "../") -> Link:
        """A link to it, from a page for which `to_top` leads to the index's folder."""
        return Link(self.title, to_top + address(f"{self.folder}/{self.file}"))


class Book:
    """Our lessons, each with its evidence, and then the reader's own notebooks.

    `runs` has the executed notebook in each finished folder of `out`, by the folder's name. With
    None, that folder's pages stay as they are. `solutions` is for the lessons that did not run.
    `run_link` maps a lesson's file name to an address, relative to `out`, at which it runs.
    """

    def __init__(
        self,
        out: Path,
        runs: dict[str, NotebookNode | None],
        solutions: bool = True,
        run_link: Callable[[str], str] | None = None,
    ) -> None:
        self.out = out
        self.runs = runs
        self.results = {name: for_readers(out / name) for name in runs}
        self.stems = {name: path.stem for name, path in papers().items()}
        self.chapters: list[Chapter] = []
        # The first chapter of each lesson, and where that lesson runs in a browser.
        self.lessons: dict[Link, str | None] = {}
        name_of = {stem: name for name, stem in self.stems.items()}
        for file, notebook in lessons(solutions).items():
            stem = Path(file).stem
            stored = Chapter(title_of(notebook), STORED, stem, notebook)
            chapters = self._chapters_of(name_of.get(stem, "")) or [stored]
            self.chapters += chapters
            self.lessons[chapters[0].link(to_top="")] = run_link(file) if run_link else None
        for name in runs:
            if name not in self.stems:
                self.chapters += self._chapters_of(name)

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
        pages = {}
        for chapter in self._chapters_of(name):
            place = self._place_of(chapter)
            if chapter.notebook:
                pages[chapter.file] = notebook_page(chapter.notebook, place)
            else:
                pages[chapter.file] = evidence_page(self.results[name], chapter.stem, place)
        return pages

    def top_files(self) -> dict[str, str]:
        """The text of the index, and of each stored lesson as a page and as a notebook, by path."""
        files = {INDEX: self._index()}
        for chapter in self.chapters:
            if chapter.folder == STORED:
                path = f"{STORED}/{chapter.stem}"
                files[f"{path}.html"] = notebook_page(chapter.notebook, self._place_of(chapter))
                files[f"{path}.ipynb"] = notebook_text(chapter.notebook)
        return files

    def _index(self) -> str:
        """The front page."""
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
        place = Place(next=next(iter(self.lessons), None))
        return index_page(place, papers=with_results, others=others, lessons=self.lessons)

    def _place_of(self, chapter: Chapter) -> Place:
        """What surrounds a chapter."""
        links = [Link(REPORT_TITLE, f"../{INDEX}"), *map(Chapter.link, self.chapters), None]
        position = links.index(chapter.link())
        pages: dict[str, str] = {}
        for other in self.chapters:
            file = f"{other.stem}.ipynb" if other.notebook else f"{other.folder}/{EVIDENCE}"
            pages.setdefault(file, other.link().address)
        return Place(
            previous=links[position - 1],
            next=links[position + 1],
            evidence=pages.get(f"{chapter.folder}/{EVIDENCE}"),
            download=address(f"{chapter.stem}.ipynb"),
            run=self.lessons.get(chapter.link(to_top="")),
            is_stored=chapter.folder == STORED,
            pages=pages,
        )
