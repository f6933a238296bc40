"""Power and interval width with no known range, beside Welch's t-test on the same tables."""

import math
import warnings
from functools import partial

import numpy as np
from scipy import stats

import seqbet as sb
from benchmarks.timing import header, row
from worlds.experiments import lift_for_power
from worlds.laws import MOMENTS

RUNS = 1000
ROWS = {"normal": 4000, "lognormal": 8000, "5% buyers": 20_000, "counts": 4000}
learnt = partial(sb.sequential_test, x="y ~ arm", bounds=None)


def tables(law, runs, wild=False):
    """The treatment multiplies the outcome by as much as gives a t-test 80% power."""
    (draw, _, variance), n = MOMENTS[law], ROWS[law]
    lift = lift_for_power(law, n)
    rng = np.random.default_rng(0)
    for _ in range(runs):
        arm, anywhere = rng.random(n) < 0.5, rng.integers(n)
        y = draw(rng, n) * (1 + lift * arm)
        if wild:
            y[anywhere] = 10_000 * math.sqrt(variance)
        yield {"arm": arm, "y": y}


def arms(table):
    return table["y"][table["arm"]], table["y"][~table["arm"]]


def power(runs: int = RUNS) -> None:
    columns = "Rows", "t-test", "No horizon", "Horizon"
    header("Power with `bounds=None`, where a t-test has 80%", "Outcome", *columns)
    for law, wild in [*((law, False) for law in ROWS), ("lognormal", True)]:
        n = ROWS[law]
        verdicts = [
            (
                stats.ttest_ind(*arms(table), equal_var=False).pvalue < 0.05,
                learnt(table).rejected,
                learnt(table, horizon=n).rejected,
            )
            for table in tables(law, runs, wild)
        ]
        t_test, plain, aimed = np.mean(verdicts, axis=0)
        name = f"{law}, one value of 10,000 standard deviations" if wild else law
        row(name.capitalize(), f"{n:,}", f"{t_test:.1%}", f"{plain:.1%}", f"{aimed:.1%}")


def lift_width(runs: int = 60) -> None:
    title = "Median width of a lift's interval, over the delta method's for one look"
    header(title, "Outcome", "No horizon", "Horizon")
    for law, n in ROWS.items():
        ratios = []
        for table in tables(law, runs):
            table["y"] = table["y"].clip(0)  # a lift allows no negative value
            treated, control = arms(table)
            spread = sum(arm.var() / len(arm) / arm.mean() ** 2 for arm in (treated, control))
            delta = 2 * 1.96 * treated.mean() / control.mean() * math.sqrt(spread)
            results = (learnt(table, relative=True, horizon=end) for end in (None, n))
            ratios.append([(each.conf_high - each.conf_low) / delta for each in results])
        row(law.capitalize(), *(f"{ratio:.2f}" for ratio in np.median(ratios, axis=0)))


def main() -> None:
    with warnings.catch_warnings(action="ignore", category=sb.GuaranteeWarning):
        power()
        lift_width()
