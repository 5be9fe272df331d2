"""Every public name explains its arguments to a student, with an example that runs as shown."""

import doctest
import inspect
import re

import pytest

import epi_helpers as eh

# The members of Model and Ledger that serve the rest of the package, and that no student needs.
FOR_THE_PACKAGE = {
    "columns_of",
    "counts",
    "explain",
    "leave_unchecked",
    "flows_between",
    "known_link",
    "named_parameters",
    "on_day",
    "ordered_parameters",
    "parameter_values",
    "for_values",
    "question_size",
    "state_vector",
    "switches",
    "note_edits",
    "waiting",
}


def public_callables():
    found = {}
    for name in eh.__all__:
        found[name] = exported = getattr(eh, name)
        if inspect.isclass(exported):
            for member, value in inspect.getmembers(exported, inspect.isroutine):
                if not member.startswith("_") and member not in FOR_THE_PACKAGE:
                    found[f"{name}.{member}"] = value
    return found


PUBLIC = public_callables()


def sections(docstring):
    """{heading: text} of a NumPy-style docstring."""
    _, *parts = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", docstring or "")
    return dict(zip(parts[::2], parts[1::2], strict=True))


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_and_the_result_are_explained(name):
    signature = inspect.signature(PUBLIC[name])
    found = sections(inspect.getdoc(PUBLIC[name]))
    explained = re.findall(r"(?m)^\**(\w+) : .+\n    \S", found.get("Parameters", ""))
    assert explained == [argument for argument in signature.parameters if argument != "self"]
    if signature.return_annotation is not None:
        assert "Returns" in found


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs_as_shown(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = sections(inspect.getdoc(PUBLIC[name]))["Examples"]
    # No names are provided, so that an example also works when a student pastes it.
    example = doctest.DocTestParser().get_doctest(text, {}, name, name, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert attempted and not failed
