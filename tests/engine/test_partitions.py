import os
import time

import attrs
import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import seqbet as sb
from seqbet.reading import partitions
from tests.contract.tables import table
from tests.helpers import assert_same

ROWS = table(0, 3000, effect=0.15)
FAMILY = {"metrics": ["y", "before"], "group": "three", "by": "city", "order": "day", "rng": 0}


def assert_same_family(frame):
    ours, expected = (sb.sequential_family(data, **FAMILY) for data in (frame, ROWS))
    approximate = ["conf_low", "conf_high", "notes"]
    pd.testing.assert_frame_equal(
        ours.drop(columns=approximate), expected.drop(columns=approximate)
    )
    assert (ours["conf_low"] <= expected["conf_low"] + 1e-8).all()


def test_parquet_with_empty_partitions_and_a_computation(tmp_path):
    dd.from_pandas(ROWS, npartitions=14).to_parquet(tmp_path)

    def derive(frame):
        frame = frame.assign(wide=frame["units"].cumsum() % 7)
        return frame[frame["day"] > "2026-01-03"]

    options = {"x": "wide ~ arm", "bounds": (0, 6), "margin": 0.6}
    result = sb.equivalence_test(derive(dd.read_parquet(tmp_path)), **options)
    assert_same(result, sb.equivalence_test(derive(ROWS), **options))
    assert result.rejected


def test_a_series_and_a_family():
    frame = dd.from_pandas(ROWS, npartitions=5)
    assert_same(sb.sequential_test(frame["y"], mu=0.2), sb.sequential_test(ROWS["y"], mu=0.2))
    assert_same_family(frame)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (ROWS.assign(y=ROWS["y"].mask(ROWS.index == 2500, 3)), {}, "partition 2.*3.0 in row 2500"),
        (ROWS.assign(day=ROWS["day"].to_numpy()[::-1]), {"order": "day"}, "partition 1.*late"),
        (ROWS.assign(arm="A"), {}, "only one label"),
        (ROWS, {"order": "dya"}, "Did you mean 'day'"),
        (ROWS, {"method": "co96"}, "whole history"),
    ],
)
def test_errors(rows, options, message):
    with pytest.raises(ValueError, match=message):
        sb.sequential_test(dd.from_pandas(rows, npartitions=3), "y ~ arm", **options)


def test_reading_never_runs_far_ahead_of_playing():
    loaded, waiting = [], []

    def load(number):
        loaded.append(number)
        return pd.DataFrame({"x": [number]})

    def slow_play(order, number):
        time.sleep(0.005)
        waiting.append(len(loaded) - len(order))
        return [*order, number]

    size = 20 * partitions._threads()
    frame = dd.from_map(load, range(size), meta={"x": int})
    order = partitions.fold_partitions(frame, ["x"], lambda t: t.fetch("x")[0], slow_play, [])
    assert order == list(range(size))
    assert max(waiting) <= 2 * partitions._threads() + 1


@attrs.frozen
class KillsItsWorkerOnce:
    """A constant bettor that ends its process in round 1,700, unless it has done so before."""

    flag: str
    t: int = 0
    theta: float = -0.2

    def update(self, g):
        if self.t == 1700 and not os.path.exists(self.flag):
            with open(self.flag, "x") as file:
                file.write(str(os.getpid()))
            os._exit(1)
        return attrs.evolve(self, t=self.t + 1)


@pytest.mark.slow
def test_a_real_cluster_gives_pandas_result_even_if_a_worker_dies(tmp_path):
    frame, flag = dd.from_pandas(ROWS, npartitions=12), tmp_path / "killed"
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        dask.config.set({"temporary-directory": str(tmp_path)}),
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        expected = sb.sequential_test(ROWS, "y ~ arm", order="day")
        assert_same(sb.sequential_test(frame, "y ~ arm", order="day"), expected)
        assert_same(sb.sequential_test(frame.persist(), "y ~ arm", order="day"), expected)
        assert_same_family(frame)

        workers, bettor = set(client.run(os.getpid).values()), KillsItsWorkerOnce(str(flag))
        result = sb.sequential_test(frame, "y ~ arm", method=bettor)
    assert int(flag.read_text()) in workers
    assert_same(result, sb.sequential_test(ROWS, "y ~ arm", method=bettor))
    assert np.isfinite(result.log_e_value)
