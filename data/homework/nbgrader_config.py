"""nbgrader reads this file when you run it in this folder."""

import shutil
from pathlib import Path

from nbformat import NotebookNode
from nbgrader import preprocessors

c = get_config()  # noqa: F821 (nbgrader provides it)

c.CourseDirectory.course_id = "epidemics"
# Seconds for one cell. A search on a busy machine can outlast nbgrader's own 30.
c.Execute.timeout = 120
# A deleted cell is put back, so that the answer which it marks still earns its points.
c.OverwriteCells.add_missing_cells = True
c.OverwriteCells.missing_cell_notification = "# The cell {cell_id} was missing, and is put back.\n"


class AllowCopiedCells(preprocessors.NbGraderPreprocessor):
    """nbgrader empties its record in a copied cell, and would then stop for the whole class."""

    def preprocess_cell(
        self, cell: NotebookNode, resources: dict, index: int
    ) -> tuple[NotebookNode, dict]:
        """Make such a cell an ordinary one, which runs and is not marked."""
        if cell.metadata.get("nbgrader") == {}:
            del cell.metadata["nbgrader"]
        return cell, resources


c.Autograde.sanitize_preprocessors = [
    preprocessors.ClearOutput,
    preprocessors.DeduplicateIds,
    AllowCopiedCells,
    preprocessors.OverwriteKernelspec,
    preprocessors.OverwriteCells,
    preprocessors.CheckCellMetadata,
]

# A browser may have named the work "homework_1 (1).ipynb", to which nbgrader would give 0.
for folder in Path(__file__).parent.glob("submitted/*/*/"):
    expected = folder / f"{folder.name}.ipynb"
    others = sorted(set(folder.glob("*.ipynb")) - {expected})
    if len(others) == 1 and not expected.exists():
        shutil.copyfile(others[0], expected)
        print(f"Copied {others[0]} to {expected.name}, the name that is marked.")
    elif others and not expected.exists():
        print(f"{folder} has several notebooks. Name the one to mark {expected.name}.")
