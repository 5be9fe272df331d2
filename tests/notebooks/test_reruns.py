"""Playing is safe: any cell can be run again, in any order, and shows the same.

These tests read the code. `RunAgainBackwards` in conftest.py runs it.
"""

import ast
from collections import defaultdict

import pytest
from conftest import NOTEBOOKS, read_notebook

NAMES = [path.stem for path in NOTEBOOKS]


class Names(ast.NodeVisitor):
    """The global names that a cell sets, and those that it takes from other cells."""

    def __init__(self, source):
        self.set, self.taken, self.edited = set(), set(), set()
        self.visit(ast.parse(source))

    def visit_Name(self, node):
        if isinstance(node.ctx, ast.Store):
            self.set.add(node.id)
        elif node.id not in self.set:
            self.taken.add(node.id)

    def visit_Assign(self, node):
        self.visit(node.value)
        for target in node.targets:
            self.visit(target)

    def visit_AugAssign(self, node):
        self.visit(node.value)
        self.note_edit(node.target)

    def visit_Subscript(self, node):
        if isinstance(node.ctx, ast.Store):
            self.note_edit(node)
        self.generic_visit(node)

    def note_edit(self, target):
        while not isinstance(target, ast.Name):
            target = target.value
        if target.id not in self.set:
            self.edited.add(target.id)

    def visit_FunctionDef(self, node):
        self.set.add(node.name)
        self.visit_local(node.body, {argument.arg for argument in node.args.args})

    def visit_ListComp(self, node):
        self.visit_local([*node.generators, *ast.iter_child_nodes(node)], set())

    visit_DictComp = visit_SetComp = visit_GeneratorExp = visit_ListComp

    def visit_local(self, nodes, arguments):
        outside = self.set
        self.set = outside | arguments
        for node in nodes:
            self.visit(node)
        self.set = outside


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def hazards(cells):
    """Each way in which what a cell shows could depend on the cells that ran before it."""
    names = [Names(cell.source) for cell in cells]
    setters = defaultdict(list)
    for cell, found in zip(cells, names, strict=True):
        for name in found.set:
            setters[name].append(cell)
    problems = []
    for found in names:
        problems += [f"{name} is edited outside its own cell" for name in found.edited]
        for name in found.taken:
            if len(setters[name]) > 1:
                problems.append(f"{name} is set in several cells")
            if any("solution" in cell.metadata.get("tags", []) for cell in setters[name]):
                problems.append(f"{name} comes from a solution")
    return sorted(set(problems))


@pytest.mark.parametrize("name", NAMES)
def test_each_shared_name_is_set_once_and_never_edited(name):
    assert hazards(code_cells(read_notebook(name))) == []


@pytest.mark.parametrize(
    "second", ["rates |= {'b': 2}", "rates['b'] = 2", "rates = rates | {'b': 2}"]
)
def test_a_cell_that_changes_earlier_rates_is_noticed(second):
    cells = code_cells(read_notebook(NAMES[0]))[:2]
    cells[0].source, cells[1].source = "rates = {'a': 1}", second
    assert hazards(cells)
