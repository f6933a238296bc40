"""Every public name has a full docstring, and a line in the reference.

pytest runs the docstrings' examples as doctests.
"""

import ast
import doctest
import inspect
import itertools
import operator
import re
from pathlib import Path

import attrs
import pytest

import seqbet as sb

ROOT = Path(__file__).parent.parent
CLASSES = [name for name in sb.__all__ if inspect.isclass(getattr(sb, name))]
# The library makes these, so they have no arguments to document.
RETURNED = ["BestArm", "Change", "ChangeMonitor", "Monitor", "Scorecard", "SequentialResult"]
RETURNED += ["Decision", "SequentialFit"]
METHODS = [
    f"{name}.{member}"
    for name in RETURNED
    for member, _ in inspect.getmembers(getattr(sb, name), inspect.isroutine)
    if not member.startswith("_")
]
FUNCTIONS = [name for name in sb.__all__ if inspect.isfunction(getattr(sb, name))]
RECORDS = [name for name in CLASSES if attrs.has(getattr(sb, name))]


def public(name):
    return operator.attrgetter(name)(sb)


def docstring(name):
    if name != "Method":
        return inspect.cleandoc(public(name).__doc__)
    # A type alias has its docstring on the line below it.
    body = ast.parse(inspect.getsource(sb.methods)).body
    (text,) = (
        below.value.value
        for node, below in itertools.pairwise(body)
        if isinstance(node, ast.AnnAssign) and node.target.id == name
    )
    return inspect.cleandoc(text)


def section(name, title):
    found = re.search(rf"^{title}:\n((?: {{4}}.*\n|\n)+)", docstring(name) + "\n", re.M)
    return found[1] if found else ""


def entries(name, title):
    heads = re.findall(r"^ {4}(\S.*?): \S", section(name, title), re.M)
    return {each.lstrip("*") for head in heads for each in head.split(", ")}


@pytest.mark.parametrize("name", [*sb.__all__, *METHODS])
def test_it_has_a_summary_related_calls_and_an_example(name):
    assert re.match(r"[^\n]+\.\n\n", docstring(name))
    related = entries(name, "See Also")
    assert related
    assert name not in related
    assert all(each.split(".")[0] in sb.__all__ and public(each) for each in related)
    example = section(name, "Example")
    assert ">>> import seqbet as sb" in example
    assert "+SKIP" not in example
    assert name in RETURNED or name == "Bettor" or f".{name.split('.')[-1]}" in example


@pytest.mark.parametrize("name", [*FUNCTIONS, *METHODS, *sorted({*RECORDS} - {*RETURNED})])
def test_it_documents_its_arguments_and_no_others(name):
    arguments = inspect.signature(public(name)).parameters.keys() - {"self"}
    assert entries(name, "Args") == {each for each in arguments if not each.startswith("_")}


@pytest.mark.parametrize("name", [*FUNCTIONS, *METHODS])
def test_it_says_what_it_returns(name):
    returns_nothing = inspect.signature(public(name)).return_annotation in (None, "None")
    assert bool(section(name, "Returns")) != returns_nothing


@pytest.mark.parametrize("name", RECORDS)
def test_it_documents_its_attributes(name):
    record = public(name)
    fields = {field.name for field in attrs.fields(record) if not field.name.startswith("_")}
    properties = dict(inspect.getmembers(record, lambda member: isinstance(member, property)))
    assert all(each.__doc__ for key, each in properties.items() if not key.startswith("_"))
    assert (entries(name, "Args") | entries(name, "Attributes")) - properties.keys() == fields


def test_the_example_of_the_type_alias_runs():
    example = doctest.DocTestParser().get_doctest(docstring("Method"), {}, "Method", None, 0)
    outcome = doctest.DocTestRunner(verbose=False).run(example)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


def test_the_reference_lists_each_name_once_and_links_to_its_source():
    page = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| \[`(\w+)`\]\(\.\./(.*?)\) \| \S", page, re.M)
    assert sorted(name for name, _ in rows) == sorted(sb.__all__)
    for name, path in rows:
        source = (ROOT / path).read_text(encoding="utf-8")
        assert re.search(rf"^(def |class )?{name}[(:]", source, re.M), name
