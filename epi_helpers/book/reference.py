"""The package's docstrings as one page of Markdown. They are read as text, and nothing is run."""

import ast
import functools
import re
from pathlib import Path

from epi_helpers.verdicts.bundle import PACKAGE

INTRODUCTION = """# Reference

Everything here is imported by `import epi_helpers as eh`, and `help(eh.NAME)` shows the same text.
When the helper doubts an answer, it gives a `UserWarning`. When it refuses, it raises a
`ValueError`. Both say what to do next.
"""
# These sections of a docstring list names, each with its explanation indented below it.
LISTS = ("Parameters", "Returns", "Attributes")
Definition = ast.FunctionDef | ast.ClassDef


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
