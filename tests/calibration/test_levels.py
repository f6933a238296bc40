"""A part of the calibration table, from the seeds that the page uses."""

import pytest

from calibration import limits
from calibration.classical import CLASSICAL_SECTIONS
from calibration.contests import CONTEST_ROWS
from calibration.measure import measure
from calibration.models import MODEL_SECTIONS
from calibration.rows import ROWS, SECTIONS
from calibration.streams import STREAM_ROWS
from calibration.survival import SURVIVAL_ROWS
from calibration.term_rows import TERM_SECTIONS
from tests.helpers import assert_rate_at_most, runs_for, slow_but

# A true 10% passes the 7.5% limit in this many runs about one time in a hundred.
RUNS = runs_for(0.05)
APPROXIMATE = [
    "One sample: no bounds, horizon: lognormal 1, 2,000 rows",
    "A ratio, one sample: bounds, horizon: 2% clicks per view, 2,000 rows",
    "Two arms: no bounds, horizon, mu at -50%: 5% buyers, 4,000 rows",
    "A ratio, two arms: no bounds: orders at one price, 2,000 rows; changes the denominator, 1.5 "
    "times",
    "A ratio, two arms: no bounds, horizon, on the upper margin: order value, 2,000 rows; changes "
    "the denominator, 3 times",
]
DATED = [row.name for row in SECTIONS["A date as the horizon"] if row.least_power]


@pytest.mark.parametrize("name", slow_but(APPROXIMATE, APPROXIMATE[0], APPROXIMATE[3]))
def test_false_positives(name):
    row = ROWS[name]
    errors = sum(row.errs(run) for run in range(RUNS))
    assert errors <= limits.most_false_positives(False, RUNS), f"{errors / RUNS:.1%}"


def test_coverage_when_the_denominator_moves():
    name = (
        "A ratio, two arms: no bounds: order value, 4,000 rows, drift; changes the denominator, "
        "3 times"
    )
    counts = measure(ROWS[name], 150)
    assert counts.covered >= limits.least_covered(False, counts.effect_runs)
    assert counts.waiting < counts.effect_runs / 2  # the whole range covers, and shows nothing


@pytest.mark.parametrize(
    "name",
    slow_but(DATED, "Two arms: bounds, bare dates: rate 30%, 2,800 rows, five rows ten days early"),
)
def test_power_before_a_date(name):
    row = ROWS[name]
    found = sum(row.result(row.draw(run)[1]).rejected for run in range(400))
    assert found / 400 >= row.least_power


QUICK_TERM = "rank(y), two arms, horizon: 3 times the spread, 100 rows"
TERM_ROWS = [row.name for rows in TERM_SECTIONS.values() for row in rows if row.world.rows <= 1000]


@pytest.mark.parametrize("name", slow_but(TERM_ROWS, QUICK_TERM))
def test_false_positives_of_a_term(name):
    row = ROWS[name]
    errors = sum(row.errs(run) for run in range(RUNS))
    assert errors <= limits.most_false_positives(False, RUNS), f"{errors / RUNS:.1%}"


@pytest.mark.parametrize("name", [name for name in TERM_ROWS if ROWS[name].least_power])
def test_the_power_of_few_ranks(name):
    row = ROWS[name]
    assert sum(row.result(row.draw(run)[1]).rejected for run in range(300)) >= 300 * row.least_power


QUICK_CONTEST = "best_arm: y, horizon: rates near 50%, 3 arms, 120 rows"


@pytest.mark.parametrize("name", slow_but((row.name for row in CONTEST_ROWS), QUICK_CONTEST))
def test_the_best_arm_is_seldom_dropped(name):
    row = ROWS[name]
    assert_rate_at_most([row.errs(run) for run in range(RUNS)], 0.05)


QUICK_STREAMS = (
    "detect_change: y: rate 5%, then 10%, 4,000 rows",
    "detect_change: y, mu, alternative: rate 10%, then 15%, 4,000 rows",
    "detect_change: y ~ arm: rate 40% with a cycle, then harm, 4,000 rows",
)


@pytest.mark.parametrize("name", slow_but((row.name for row in STREAM_ROWS), *QUICK_STREAMS))
def test_a_steady_stream_seldom_raises_an_alarm(name):
    row = ROWS[name]
    assert_rate_at_most([row.errs(run) for run in range(RUNS)], 0.05)


MODEL_ROWS = [row for rows in (MODEL_SECTIONS | CLASSICAL_SECTIONS).values() for row in rows]
MODEL_ROWS += SURVIVAL_ROWS
STRICT_MODELS = [row.name for row in MODEL_ROWS if not (row.hopeless or row.lenient)]
QUICK_MODELS = (
    "chisq_test, horizon: ten labels of 1%, a rare group, 200 units",
    "y ~ arm: 90:10, the small arm has 3 times the spread, 200 units",
    "z_test, horizon: rate 2%, 90:10, the larger of two errors, 14,000 units",
)


@pytest.mark.parametrize("name", slow_but(STRICT_MODELS, *QUICK_MODELS))
def test_false_positives_of_a_model(name):
    errors = sum(ROWS[name].errs(run) for run in range(RUNS))
    assert errors <= limits.most_false_positives(False, RUNS), f"{errors / RUNS:.1%}"
