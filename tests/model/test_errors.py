"""What a student sees of a refusal, a bug and a doubt."""

import inspect
import pickle
import warnings

import pandas as pd
import pytest
from conftest import RATES, SIR, execute
from nbformat.v4 import new_code_cell, new_notebook

import epi_helpers as eh
from epi_helpers.model.errors import doubt, public

CELLS = [
    "import epi_helpers as eh\nsir = eh.Model([('S', 'I', 'b*S*I/N'), ('I', 'R', 'g*I')], ['I'])",
    "town = {'S': 99, 'I': 1}\neh.simulate(sir, {'b': 1, 'gg': 1}, town, 10)",
    "def declare():\n    return eh.Model(\n        [('S', 'I', '2b')], ['I']\n    )\ndeclare()",
    "eh.multistart(lambda guess: int('a bug'), {'b': (1, 2)})",
]


def test_a_refusal_shows_the_students_lines_and_a_bug_keeps_its_traceback(tmp_path):
    cells = [new_code_cell(text, metadata={"tags": ["raises-exception"]}) for text in CELLS]
    _, *failed = execute(new_notebook(cells=cells), tmp_path).cells
    direct, nested, bug = (cell.outputs[0] for cell in failed)
    assert direct.ename == "ValueError" and direct.traceback == [
        "In this cell:",
        "   2  eh.simulate(sir, {'b': 1, 'gg': 1}, town, 10)",
        "",
        f"ValueError: {direct.evalue}",
    ]
    assert "   3          [('S', 'I', '2b')], ['I']" in nested.traceback
    assert "   5  declare()" in nested.traceback and len(nested.traceback) <= 10
    assert "sensitivity.py" in "".join(bug.traceback)


def test_a_slip_of_ours_is_not_passed_off_as_a_refusal():
    ours = {"__name__": "epi_helpers.example"}
    exec("def unpack(): a, b = [1]\ndef refuse(): raise ValueError('No.')", ours)
    for name, is_brief in [("unpack", False), ("refuse", True)]:
        with pytest.raises(ValueError) as caught:
            public(ours[name])()
        assert hasattr(caught.value, "_render_traceback_") == is_brief


def test_a_call_gives_each_doubt_once_even_if_it_was_silenced_before():
    @public
    def call():
        with warnings.catch_warnings(action="ignore"):
            doubt("One.")
        for message in ["One.", "Two.", "One."]:
            public(doubt)(message)

    with warnings.catch_warnings(record=True, action="always") as seen:
        call()
        call()
    assert [str(warning.message) for warning in seen] == ["One.", "Two."] * 2
    assert {warning.filename for warning in seen} == {__file__}


@pytest.mark.parametrize("name", sorted(set(eh.__all__) - {"attempt"}))
def test_every_export_is_marked_public(name):
    export = getattr(eh, name)
    function = export.__init__ if inspect.isclass(export) else export
    assert function.__code__ is public(print).__code__


def test_functions_and_refusals_can_still_go_to_another_process():
    assert pickle.loads(pickle.dumps(eh.r0)) is eh.r0
    with pytest.raises(ValueError) as caught:
        eh.r0(SIR, RATES | {"beta": -1})
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_a_list_of_free_names_is_told_what_it_lacks():
    with pytest.raises(ValueError, match="range in which to search"):
        eh.fit(SIR, RATES, {"S": 99, "I": 1}, pd.Series([1, 2, 4, 7, 9]), "I", free=["beta"])
