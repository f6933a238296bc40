import numpy as np
import pandas as pd
import pytest

import seqbet as sb

pytestmark = pytest.mark.filterwarnings("error")
START = pd.Timestamp("2027-01-01")


def logs(seed=0, n=2000):
    """Ten days of users, who take up to six to order."""
    rng = np.random.default_rng(seed)
    seen = pd.DataFrame({"u": range(n), "at": START + pd.to_timedelta(10 * rng.random(n), "D")})
    done = seen.assign(at=seen["at"] + pd.to_timedelta(6 * rng.random(n), "D"))[::3]
    return seen, done[done["at"] < START + pd.Timedelta("10D")]


def run(seen, done, **options):
    return sb.per_unit(seen, done, unit="u", time="at", window="7D", **options)


@pytest.mark.parametrize("log", [0, 1])
@pytest.mark.parametrize("at", ["2027-01-14", "2072-01-01"])
def test_a_wrong_clock_does_not_close_windows_in_silence(at, log):
    both = [*logs()]
    both[log] = pd.concat([both[log], pd.DataFrame({"u": [-1], "at": [pd.Timestamp(at)]})])
    with pytest.warns(sb.GuaranteeWarning, match="last 1 of .* Pass now="):
        run(*both)
    assert len(run(*both, now="2027-01-11")) == (both[0]["at"] <= "2027-01-04").sum()


def test_sound_logs_get_no_warning():
    for seed in range(20):
        seen, done = logs(seed)
        assert len(run(seen, done)) < len(seen)
        assert len(run(*(log.assign(at=log["at"].dt.floor("D")) for log in (seen, done))))
    late = pd.DataFrame({"u": 0, "at": pd.date_range("2027-01-11", periods=40, freq="6h")})
    stragglers = pd.DataFrame({"u": [0], "at": [pd.Timestamp("2027-06-01")]})
    assert len(run(seen, pd.concat([done, late, stragglers]))) == len(seen)


def test_events_with_only_a_date_are_not_lost_in_silence():
    seen, done = logs()
    with pytest.warns(UserWarning, match="only a date"):
        run(seen, done.assign(at=done["at"].dt.date))


def test_logs_that_share_no_id_are_not_all_zeros_in_silence():
    seen, done = logs()
    with pytest.warns(UserWarning, match="None of the .* events"):
        run(seen, done.assign(u=done["u"] + 10_000))
