"""`best_arm`: its time beside a two-arm test's, and its winners beside those of fixed tests."""

import functools

import numpy as np
from scipy import stats

import seqbet as sb
from benchmarks.timing import best_times, duration, header, row
from calibration.contests import GRADED, ONE_AHEAD, gupta, lead
from worlds.experiments import Field

RUNS = 2000


def printed(call, table, **options):
    return str(call(table, "y ~ arm", **options))


def speed(rows=1_000_000):
    rng = np.random.default_rng(0)
    two, twenty = (Field("", ONE_AHEAD.law, (), rows).table(rng, [0.3] * arms) for arms in (2, 20))
    header("Twenty arms and a million rows, printed", "Call", "Time", "Over one two-arm test")
    for name, options in {"No horizon": {}, "With a horizon": {"horizon": rows}}.items():
        own = functools.partial(printed, sb.best_arm, twenty, **options)
        single = functools.partial(printed, sb.sequential_test, two, **options)
        own, single = best_times(own, single, repeats=2, turns=2)
        row(name, duration(own), f"{own / single:.0f}")


def winners(field, seed):
    table, arms = field.table(np.random.default_rng(seed), field.means), len(field.means)
    z, aimed = lead(table), sb.best_arm(table, "y ~ arm", horizon=field.rows)
    last = aimed.tidy()["dropped_after"].fillna(aimed.stopping_time or field.rows)
    plain = sb.best_arm(table, "y ~ arm")
    found = z > tukey(arms), z > gupta(arms), aimed.winner == 0, plain.winner == 0
    return *found, last.mean() / field.rows


@functools.cache
def tukey(arms):
    return stats.studentized_range.ppf(0.95, arms, np.inf) / np.sqrt(2)


def main():
    speed()
    columns = "Tukey, once", "Gupta, once", "With a horizon", "With none", "Rows used"
    header("How often the best of five arms wins in 10,000 rows", "Rates", *columns)
    for field in ONE_AHEAD, GRADED:
        shares = np.mean([winners(field, seed) for seed in range(RUNS)], axis=0)
        row(field.name, *(f"{share:.0%}" for share in shares))
