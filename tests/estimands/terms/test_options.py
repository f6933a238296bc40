"""The table of terms in docs/options.md says what each call does."""

import pytest

import seqbet as sb
from calibration.term_rows import TERM_SECTIONS
from tests.estimands.terms.tables import TERMS, table
from tests.options_page import term_cells

ROWS = table(200).assign(other=lambda rows: rows["plan"].to_numpy()[::-1])
MARKS = {"exact": "E", "exact if nothing changes": "N", "large sample": "L"}
FORMULAS = dict(zip(TERM_SECTIONS, ("rank(latency)", *TERMS[1:]), strict=True))
OPTIONS = {
    "horizon": 200,
    "relative": True,
    "allocation": 0.5,
    "covariates": "before",
    "method": "ons",
    "mu": 0.1,
}


def guarantee(x, column):
    calls = {
        "One sample": lambda: sb.sequential_test(ROWS, x, mu=0.5),
        "Pairs": lambda: sb.sequential_test(ROWS, x, "other" if "plan" in x else "before"),
        "Listed": lambda: sb.sequential_test(ROWS.sort_values(["arm", "id"]), x, group="arm"),
        "`margin`": lambda: sb.equivalence_test(ROWS, x, group="arm", margin=0.1),
        "Monitor, Dask": lambda: sb.monitor(x, group="arm").update(ROWS).result(),
        "Family": lambda: sb.sequential_family(ROWS, x, group="arm").iloc[0],
    }
    if column in calls:
        return calls[column]().guarantee
    own = {} if column == "Two arms" else {column.strip("`"): OPTIONS[column.strip("`")]}
    return sb.sequential_test(ROWS, x, group="arm", **own).guarantee


@pytest.mark.parametrize("term", FORMULAS)
def test_the_page_is_true(term):
    cells = {column: mark for (name, column), mark in term_cells().items() if name == term}
    assert len(cells) == 13
    for column, mark in cells.items():
        if mark == "-":
            with pytest.raises(ValueError, match=r"cannot be used|compares two"):
                guarantee(FORMULAS[term], column)
        else:
            assert MARKS[guarantee(FORMULAS[term], column)] == mark, column


def test_every_allowed_cell_has_a_row_in_the_calibration_table():
    measured = {cell for rows in TERM_SECTIONS.values() for row in rows for cell in row.cells}
    assert measured == {cell for cell, mark in term_cells().items() if mark != "-"}
