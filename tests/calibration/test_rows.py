"""The calibration table covers what it should, and its worlds are what they claim to be."""

import itertools

import numpy as np
import pytest
from scipy import stats

from calibration.options import COVARIATE
from calibration.row import Row
from calibration.rows import ROWS, SECTIONS
from tests.helpers import FALSE_ALARM, slow_but
from tests.options_page import PAGE, TABLE
from worlds.arrivals import TRAFFIC

FAIR = [row for row in ROWS.values() if isinstance(row, Row) and not row.hopeless]


def allowed_cells():
    lines = TABLE.search(PAGE.read_text())[0].strip().splitlines()
    (_, *columns), _, *body = (line.strip("| ").split(" | ") for line in lines)
    return {
        (table, column, known)
        for table, *cells in body
        for column, cell in zip(columns, cells, strict=True)
        for known, mark in zip((True, False), cell.split(), strict=True)
        if mark != "-"
    }


def test_every_allowed_cell_has_a_row_and_no_other_does():
    assert set().union(*(row.cells for row in FAIR)) == allowed_cells()


def test_rows_have_names_of_their_own_and_the_bounds_that_they_claim():
    assert len(ROWS) == sum(map(len, SECTIONS.values()))
    assert all(row.world.outcome.bounds for row in FAIR if row.known)
    assert all(row.world.linked for row in FAIR if COVARIATE in row.options)


def test_the_worlds_are_varied():
    worlds = [row.world for row in FAIR]
    assert {world.outcome.name for world in worlds} >= {
        *("rate 0.2%", "rate 50%", "normal", "lognormal 1", "lognormal 1.5"),
        *("5% buyers", "0.5% buyers", "counts", "one price of 19.99", "five stars"),
    }
    assert {world.change.name for world in worlds if world.change} >= {
        *("the denominator, 0.5 times", "the denominator, 3 times", "shape, to lognormal 1.5")
    }
    assert {world.rows for world in worlds} >= {40, 100_000}
    assert {(world.share, world.drift) for world in worlds} == set(
        itertools.product([0.5, 0.1], [False, True])
    )
    assert {(row.world.traffic, each.name) for row in FAIR for each in row.options} >= set(
        itertools.product(TRAFFIC, ["bare dates", "timestamps", "daily totals"])
    )


@pytest.mark.parametrize(
    "section", slow_but((name for name in SECTIONS if SECTIONS[name][0] in FAIR), "Pairs")
)
def test_a_rows_truths_are_true(section):
    """Over many draws, the usual estimate is centred on each, by its own standard error."""
    for row in SECTIONS[section]:
        rng, draws = np.random.default_rng(0), max(4, min(40, 100_000 // row.world.rows))
        pairs = [list(row.units(rng, row.effects)) for _ in range(draws)]
        for effect, units in zip(row.effects, zip(*pairs, strict=True), strict=True):
            gap, variance = np.nanmean([row.usual(each, effect) for each in units], axis=0)
            limit = stats.norm.isf(FALSE_ALARM / len(ROWS)) * np.sqrt(variance / draws)
            assert abs(gap) <= limit + 1e-9, row.name


def test_running_totals_are_the_daily_table():
    row = next(row for row in FAIR if "variance" in row.arguments and "cumulative" in row.arguments)
    (units,) = row.units(np.random.default_rng(0), row.effects[:1])
    last = {name: values[-1] for name, values in row.table_of(0, units).items()}
    assert (last["units"], last["y"], last["var"]) == pytest.approx(
        (row.world.rows, units["y"].mean(), units["y"].var(ddof=1))
    )
