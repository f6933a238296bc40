"""The examples in the README and the docs run, and their links lead somewhere."""

import doctest
import re

import matplotlib.pyplot as plt
import pytest

from seqbet.reports.result import GLOSSARY
from tests.designs.summaries import warehouse
from tests.helpers import slow_but
from vignettes.render import ROOT, SCRIPTS, render
from worlds.logs import three_weeks

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RENDERED = ROOT / "docs" / "vignettes"


def read(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if ">>>" in read(page)], ids=lambda p: p.name
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    connection = warehouse.connect(*three_weeks())
    # doctest ends an output at a blank line, and printouts have some.
    blocks = re.findall(r"```pycon\n(.*?)```", read(page), re.S)
    text = "\n".join(re.sub(r"\n+", "\n", block) for block in blocks)
    names = {"connection": connection, "query": warehouse.QUERY}
    examples = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    outcome = doctest.DocTestRunner(verbose=False, optionflags=flags).run(examples)
    connection.close()
    plt.close("all")
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", read(page), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links():
    broken = []
    for page in [*PAGES, *RENDERED.glob("*.md")]:
        prose = re.sub(r"```.*?```", "", read(page), flags=re.S)
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append((page.name, path, anchor))
    assert broken == []


def test_the_docs_have_the_glossary():
    rows = [f"| `{name}` | {dtype} | {meaning} |" for name, (dtype, meaning) in GLOSSARY.items()]
    assert "\n".join(rows) in read(ROOT / "docs" / "details.md")


def test_ci_runs_the_readmes_test_command():
    (command,) = (line for line in read(ROOT / "README.md").splitlines() if line.endswith("pytest"))
    assert command in read(ROOT / ".ci" / "run").splitlines()


@pytest.mark.parametrize("name", slow_but(SCRIPTS, *SCRIPTS.keys() - {"reproducing_the_paper"}))
def test_a_vignette_runs_and_its_committed_page_shows_the_same_code(name, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    small = read(render(SCRIPTS[name], tmp_path, {"RUNS": 30 if "plan" in name else 4}))
    code_and_figures = re.compile(r"```python.*?```|!\[.*?\)|^#+ [^\n]*", re.S | re.M)
    assert code_and_figures.findall(small) == code_and_figures.findall(
        read(RENDERED / f"{name}.md")
    )
    assert not re.search(r"from seqbet|import seqbet\.|sb\._", read(SCRIPTS[name]))
