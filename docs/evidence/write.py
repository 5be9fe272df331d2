"""Write each paper's page of evidence beside this file, from the results in a given folder."""

import sys
from pathlib import Path

from epi_helpers.book.findings import for_readers
from epi_helpers.book.pages import evidence_markdown
from epi_helpers.verdicts.bundle import papers

for name in papers():
    page = evidence_markdown(for_readers(Path(sys.argv[1], name)))
    Path(__file__).with_name(f"{name}.md").write_text(page, encoding="utf-8", newline="\n")
