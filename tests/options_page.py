"""Where the docs list the options that combine."""

import re

from vignettes.render import ROOT

PAGE = ROOT / "docs" / "options.md"
TABLE = re.compile(r"^\| Table \|.*?\n\n", re.S | re.M)


def term_cells():
    """The mark of each term and column."""
    lines = re.search(r"^\| Term \|.*?\n\n", PAGE.read_text(), re.S | re.M)[0].strip().splitlines()
    (_, *columns), _, *body = (line.strip("| ").split(" | ") for line in lines)
    return {
        (term, column): mark
        for term, *marks in body
        for column, mark in zip(columns, marks, strict=True)
    }
