"""The rules of docs/architecture.md, held against the source."""

import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = "support methods settings designs estimands reading checks engine reports api"
# Each has a folder of its own, and may import the layers and the features that it is built on.
FEATURES = {
    "families": [],
    "contests": [],
    "changes": [],
    "logs": [],
    "models": [],
    "planning": ["models"],
}


def modules(folder):
    paths = (ROOT / folder).rglob("*.py")
    names = ((".".join(path.relative_to(ROOT).with_suffix("").parts), path) for path in paths)
    return {
        name.removesuffix(".__init__"): ast.parse(path.read_text(encoding="utf-8"))
        for name, path in names
    }


SOURCE = modules("seqbet")
LAYERED = {name: tree for name, tree in SOURCE.items() if name not in ("seqbet", "seqbet.__main__")}


def imports(tree):
    """Those inside functions and those for type checkers too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                yield whole if whole in SOURCE else node.module


def test_imports_run_one_way():
    order, against_the_flow = LAYERS.split(), []
    for name, tree in LAYERED.items():
        room = name.split(".")[1]
        place = len(order) if room in FEATURES else order.index(room)
        allowed = [room, *FEATURES.get(room, [])]
        banned = [
            f"seqbet.{each}" for each in (*order[place + 1 :], *FEATURES) if each not in allowed
        ]
        banned += ["pandas"] * (place < order.index("designs"))
        banned += ["numba"] * (not name.startswith("seqbet.support.jit"))
        against_the_flow += [
            (name, each) for each in imports(tree) if each.startswith(tuple(banned))
        ]
    assert against_the_flow == []


def test_no_imports_run_in_a_circle():
    graph = {name: set(imports(tree)) & LAYERED.keys() for name, tree in LAYERED.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


@pytest.mark.parametrize(
    "name", [name for name in LAYERED if (ROOT / name.replace(".", "/")).is_dir()]
)
def test_each_folder_says_what_belongs_there(name):
    assert ast.get_docstring(SOURCE[name])


def test_no_test_module_imports_another():
    found = [
        (name, each)
        for name, tree in modules("tests").items()
        for each in imports(tree)
        if each.startswith("tests.") and ".test_" in each
    ]
    assert found == []
