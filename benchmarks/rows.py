"""Rows to rejection at alpha 0.05, by simulation, beside an oracle, statsmodels and ville."""

import math

import numpy as np
import pandas as pd
import ville
from statsmodels.stats.power import NormalIndPower

import seqbet as sb
from benchmarks.timing import against, header, row
from tests.scenarios import SCENARIOS, Scenario, aggregate, experiment, with_covariate

RUNS, VILLE_RUNS = 2000, 200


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
    names = ["Default", "`Mixture(effect=)`", "`ftrl`", "`ons`", "ville", "Fixed size"]
    header("Rounds to rejection, as multiples of the oracle's", "Scenario", "Oracle", *names)
    ratios = []
    for name, scenario in SCENARIOS.items():
        methods = ["mixture", sb.Mixture(effect=scenario.effect), "ftrl", "ons"]
        ours = mean_rows(scenario.sample, scenario.max_rounds, methods=methods, **scenario.options)
        ratios.append(
            np.array([*ours, ville_rows(scenario), fixed_rows(scenario)]) / scenario.oracle
        )
        row(
            f"{name}: {scenario.description}",
            f"{scenario.oracle:,g}",
            *(f"{r:.2f}" for r in ratios[-1]),
        )
    mean, worst = np.exp(np.log(ratios).mean(axis=0)), np.max(ratios, axis=0)
    row("**Geometric mean**", "", *(f"**{r:.2f}**" for r in mean))
    row("Target for the mean", "", against(mean[0], 1.5), against(mean[1], 1.25), *[""] * 4)
    row("Target for the worst", "", against(worst[0], 1.85), *[""] * 5)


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
    header("Two arms, 30% against 35%", "Design", "Mean rows, or ratio", "Target")
    for design, share, allocation, limit in (
        ("50:50, `allocation=0.5`", 0.5, 0.5, 3700),
        ("50:50, allocation unknown", 0.5, None, 4000),
        ("90:10, allocation unknown", 0.1, None, 10_600),
    ):
        sample = lambda rng, n, share=share: experiment(rng, n, share=share, effect=0.05)  # noqa: E731
        rows = mean_rows(sample, 60_000, 4000, x="y ~ arm", allocation=allocation).iloc[0]
        row(design, f"{rows:,.0f}", against(rows, limit))
    for day in (100, 500, 2000):
        ratio = daily_against_row_level(day, allocation=0.5)
        row(f"Daily totals of {day:,} units, against rows", f"{ratio:.2f}", against(ratio, 1.35))
    sample = lambda rng, n: with_covariate(rng, n, effect=0.05)  # noqa: E731
    plain, adjusted = (
        mean_rows(sample, 30_000, x="y ~ arm", covariates=names).iloc[0]
        for names in (None, "before")
    )
    ratio = adjusted / plain
    row("A covariate with correlation 0.7, against none", f"{ratio:.2f}", against(ratio, 0.65))


def monitor_width() -> None:
    header("A monitor's interval on a 5% rate", "Design", "Worst width over exact", "Target")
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
        row(design, f"{max(ratios):.2f}", against(max(ratios), 1.25))


def main() -> None:
    ten_scenarios()
    two_arms()
    monitor_width()
