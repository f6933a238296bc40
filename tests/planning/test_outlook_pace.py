"""The outlook's dates, and its chance by a date, follow the traffic of late."""

import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from seqbet.engine.outlook import Pace
from tests.designs.horizons.traffic import FORMS
from tests.helpers import assert_rate_at_most, fed
from worlds.arrivals import visits

RAMP = [4] * 4 + [38] * 3 + [380] * 2
# The rows on each day from a Monday, and the rows a day to expect after them.
PACES = {
    "even": ([200] * 9, 200),
    "a ramp-up": (RAMP, 380),
    "early rows": ([5] + [0] * 9 + [196] * 2, 196),
    "a cut": ([400] * 8 + [40] * 2, 40),
    "a launch that decays": ([861 // day for day in range(1, 11)], 86),
    "on a quiet Sunday": ([200] * 5 + [60] * 2, 160),
    "after a quiet weekend": (([200] * 5 + [60] * 2) * 2 + [200], 160),
}


def result_of(per_day, form, **options):
    rows = visits(np.random.default_rng(0), per_day, 0.0, form)
    return sb.sequential_test(rows, "y ~ arm", **FORMS[form], **options)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("traffic", PACES)
def test_the_pace_is_that_of_late(traffic, form):
    per_day, expected = PACES[traffic]
    pace = Pace.of(result_of(per_day, form)._report.comparison)
    # The latest date may be unfinished, so a falling pace is that of the day before.
    assert 1 / pace.days_a_unit == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("form", FORMS)
def test_even_traffic_keeps_its_mean_pace(form):
    rng = np.random.default_rng(0)
    results = (result_of(rng.poisson(100, rng.integers(2, 20)), form) for _ in range(150))
    assert_rate_at_most([Pace.of(each._report.comparison).changed for each in results], 0.02)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.usefixtures("any_number_of_futures")
def test_the_outlook_after_a_ramp_up(form, tmp_path):
    rows = pd.DataFrame(visits(np.random.default_rng(0), RAMP, 0.0, form))
    options = {"x": "y ~ arm", "horizon": "2027-03-19", **FORMS[form]}
    outlook = sb.sequential_test(rows, **options).outlook(0.08, rng=0)
    (row,) = outlook.itertuples()
    days = (row.expected_at - rows[options["order"]].max()) / pd.Timedelta(days=1)
    assert days == pytest.approx(row.rows_left / 380, abs=1)
    # Ten more days bring 3,800 rows, with which a z-test is all but sure to find this effect.
    assert row.chance > 0.8
    watched = fed(sb.monitor(**options), rows, [3, len(rows) // 2], tmp_path / "watch.json")
    pd.testing.assert_frame_equal(watched.outlook(0.08, rng=0), outlook)
