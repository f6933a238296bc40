"""Rows to rejection at alpha 0.05, by simulation, beside an oracle, statsmodels and ville."""

import math
from functools import partial

import numpy as np
import pandas as pd
import ville
from statsmodels.stats.power import NormalIndPower

import seqbet as sb
from benchmarks.timing import header, row
from worlds.arrivals import fortnight
from worlds.experiments import experiment, with_covariate
from worlds.scenarios import SCENARIOS, Scenario
from worlds.summaries import aggregate

RUNS, VILLE_RUNS = 2000, 200
# Where a z-test has 80% power for 35% against 30%: with two arms, and with one sample.
Z_ROWS, Z_VALUES = 2754, 676
ARMS = {"x": "y ~ arm"}
KNOWN_SPLIT = ARMS | {"allocation": 0.5}
TOTALS = ARMS | {"count": "units", "order": "day"}


def mean_rows(sample, n, runs=RUNS, **options):
    """A run that never rejects counts as n."""
    table = sb.simulate(sample, n=n, runs=runs, rng=0, progress=False, **options)
    return table["stopping_time"].fillna(n).groupby(table["method"], sort=False).mean()


def ville_rows(scenario: Scenario) -> float:
    rng, times = np.random.default_rng(0), []
    for _ in range(VILLE_RUNS):
        table = scenario.sample(rng, scenario.max_rounds)
        if scenario.mu is None:
            test, values = ville.BettingTest(0.5), (table["x"] - table["y"] + 1) / 2
        else:
            test, values = ville.BettingTest(scenario.mu, alternative="greater"), table["x"]
        rejected = np.asarray(test.fit(values).p_values_) <= 0.05
        times.append(rejected.argmax() + 1 if rejected.any() else scenario.max_rounds)
    return float(np.mean(times))


def fixed_rows(scenario: Scenario) -> float:
    """statsmodels' size for 80% power, if the effect and its spread were known."""
    spread = math.sqrt(scenario.x.var() + (0 if scenario.y is None else scenario.y.var()))
    alternative = "two-sided" if scenario.mu is None else "larger"
    power = NormalIndPower().power
    size = abs(scenario.effect) / spread
    sizes = np.arange(2, scenario.max_rounds)
    return float(
        sizes[np.argmax(power(size, sizes, 0.05, ratio=0, alternative=alternative) >= 0.8)]
    )


def ten_scenarios() -> None:
    names = [
        "Default",
        "`Mixture(effect=)`",
        "`ftrl`",
        "`ons`",
        "`newton_barrier`",
        "ville",
        "Fixed size",
    ]
    header("Rounds to rejection, as multiples of the oracle's", "Scenario", "Oracle", *names)
    ratios = []
    for name, scenario in SCENARIOS.items():
        methods = ["mixture", sb.Mixture(effect=scenario.effect), "ftrl", "ons", "newton_barrier"]
        ours = mean_rows(scenario.sample, scenario.max_rounds, methods=methods, **scenario.options)
        ratios.append(
            np.array([*ours, ville_rows(scenario), fixed_rows(scenario)]) / scenario.oracle
        )
        row(
            f"{name}: {scenario.description}",
            f"{scenario.oracle:,g}",
            *(f"{r:.2f}" for r in ratios[-1]),
        )
    mean = np.exp(np.log(ratios).mean(axis=0))
    row("**Geometric mean**", "", *(f"**{r:.2f}**" for r in mean))
    behind = max(each[4] / min(each[2:4]) for each in ratios)
    row("Worst, over the better of `ftrl` and `ons`", *[""] * 5, f"{behind:.2f}", "", "")


def daily_against_row_level(day: int, **options) -> float:
    """Units that daily totals need, over those of the row-level test read at the same day ends."""
    rng, needed = np.random.default_rng(0), []
    for _ in range(1000):
        table = pd.DataFrame(experiment(rng, 24_000, effect=0.05))
        rows = sb.sequential_test(table, "y ~ arm", **options).stopping_time or len(table)
        daily = sb.sequential_test(aggregate(table, day), "y ~ arm", order="day", count="units")
        needed.append((daily.stopping_time or len(table), math.ceil(rows / day) * day))
    return float(np.divide(*np.mean(needed, axis=0)))


def two_arms() -> None:
    header("Two arms, 30% against 35%", "Design", "Mean rows, or ratio")
    for design, share, allocation in (
        ("50:50, `allocation=0.5`", 0.5, 0.5),
        ("50:50, allocation unknown", 0.5, None),
        ("90:10, allocation unknown", 0.1, None),
    ):
        sample = lambda rng, n, share=share: experiment(rng, n, share=share, effect=0.05)  # noqa: E731
        rows = mean_rows(sample, 60_000, 4000, x="y ~ arm", allocation=allocation).iloc[0]
        row(design, f"{rows:,.0f}")
    for day in (100, 500, 2000):
        ratio = daily_against_row_level(day, allocation=0.5)
        row(f"Daily totals of {day:,} units, against rows", f"{ratio:.2f}")
    sample = lambda rng, n: with_covariate(rng, n, effect=0.05)  # noqa: E731
    plain, adjusted = (
        mean_rows(sample, 30_000, x="y ~ arm", covariates=names).iloc[0]
        for names in (None, "before")
    )
    ratio = adjusted / plain
    row("A covariate with correlation 0.7, against none", f"{ratio:.2f}")


def monitor_width() -> None:
    header("A monitor's interval on a 5% rate", "Design", "Worst width over exact")
    designs = {
        "One sample": (0.5, {"x": "y", "mu": 0.05}),
        "Two arms, 50:50": (0.5, {"x": "y ~ arm"}),
        "Two arms, 90:10": (0.1, {"x": "y ~ arm"}),
    }
    rng = np.random.default_rng(0)
    for design, (share, options) in designs.items():
        ratios = []
        for n in (10_000,) * 30 + (100_000,) * 10 + (1_000_000,) * 3:
            table = experiment(rng, n, share=share, baseline=0.05)
            bound, exact = (
                sb.monitor(**options).update(table).result(),
                sb.sequential_test(table, **options),
            )
            ratios.append((bound.conf_high - bound.conf_low) / (exact.conf_high - exact.conf_low))
        row(design, f"{max(ratios):.2f}")


def visitors(rng, n, effect=0.05):
    return experiment(rng, n, effect=effect)


def daily_totals(rng, n):
    return aggregate(visitors(rng, n), math.ceil(n / 14))


def horizon_power(runs: int = 1500) -> None:
    columns = "Default's power", "Power", "Mean rows over the horizon"
    header("A horizon at the size where a z-test has 80% power", "Design", *columns)

    def measure(design, sample, options, n=Z_ROWS, horizon=None):
        simulate = partial(sb.simulate, sample, n=n, runs=runs, rng=0, progress=False, **options)
        default, aimed = simulate(), simulate(horizon=horizon or n)
        power, rows = aimed["rejected"].mean(), aimed["stopping_time"].fillna(n).mean() / n
        row(design, f"{default['rejected'].mean():.1%}", f"{power:.1%}", f"{rows:.3f}")

    def pairs(rng, n):
        return {"x": rng.random(n) < 0.35, "y": rng.random(n) < 0.3}

    measure("Two arms, `allocation=0.5`", visitors, KNOWN_SPLIT)
    measure("The same, twice the effect", partial(visitors, effect=0.1), KNOWN_SPLIT)
    measure("Two arms, allocation unknown", visitors, ARMS)
    measure("Pairs", pairs, {"x": "x", "y": "y"}, n=Z_ROWS // 2)
    measure("One sample", lambda rng, n: rng.random(n) < 0.35, {"mu": 0.3}, n=Z_VALUES)
    for times, resolution in (("timestamps", "s"), ("bare dates", "D")):
        sample = partial(fortnight, resolution=resolution)
        for split, options in (("`allocation=0.5`", KNOWN_SPLIT), ("allocation unknown", ARMS)):
            design = f"A date, on {times}, {split}"
            measure(design, sample, options | {"order": "at"}, horizon="2027-01-17")
    measure("14 daily totals", daily_totals, TOTALS)


def horizon_width(runs: int = 50) -> None:
    columns = "Default", "Horizon", "Horizon, in a monitor"
    header("Mean width of the interval at the horizon, over the z-test's", "Design", *columns)
    rng = np.random.default_rng(0)
    for design, n, effect, options in (
        ("Two arms, `allocation=0.5`", Z_ROWS, 0.05, KNOWN_SPLIT),
        ("The same, no effect", Z_ROWS, 0.0, KNOWN_SPLIT),
        ("The same, three times the effect", Z_ROWS, 0.15, KNOWN_SPLIT),
        ("The same, 50,000 rows", 50_000, 0.03, KNOWN_SPLIT),
        ("Two arms, allocation unknown", Z_ROWS, 0.05, ARMS),
        ("14 daily totals", Z_ROWS, 0.05, TOTALS),
    ):
        ratios = []
        for _ in range(runs):
            table = visitors(rng, n, effect)
            arms = table["y"][table["arm"]], table["y"][~table["arm"]]
            z_width = 2 * 1.96 * math.sqrt(sum(arm.var() / len(arm) for arm in arms))
            if options is TOTALS:
                table = aggregate(table, math.ceil(n / 14))
            results = (
                sb.sequential_test(table, **options),
                sb.sequential_test(table, horizon=n, **options),
                sb.monitor(horizon=n, **options).update(table).result(),
            )
            ratios.append([(each.conf_high - each.conf_low) / z_width for each in results])
        row(design, *(f"{ratio:.2f}" for ratio in np.mean(ratios, axis=0)))


def main() -> None:
    ten_scenarios()
    two_arms()
    monitor_width()
    horizon_power()
    horizon_width()
