"""Daily summaries with a variance: units needed, power, the large-sample limit, and speed."""

import math
import warnings
from functools import partial

import numpy as np

import seqbet as sb
from benchmarks.timing import best_times, duration, header, row
from worlds.experiments import DISTANCE
from worlds.laws import buyers, lognormal
from worlds.summaries import SUMMARY, daily_summaries, summarise

ARMS = {"x": "y ~ arm", **SUMMARY}
# Each law's draw, upper bound, and an effect that takes about 4,000 units to find.
BOUNDED = {
    "Beta(2, 5)": (lambda rng, n: 0.95 * rng.beta(2, 5, n), 1, 0.017),
    "Gamma(2, 5), in (0, 100)": (lambda rng, n: rng.gamma(2, 5, n).clip(0, 99), 100, 0.75),
    "Spend, in (0, 500)": (lambda rng, n: (10 * buyers(0.2)(rng, n)).clip(0, 490), 500, 3.7),
}
# Each law's draw and variance.
SKEWED = {
    "Normal": (lambda rng, n: rng.normal(1, 0.3, n), 0.09),
    "Lognormal": (lognormal(1), math.e - 1),
    "5% buyers": (buyers(0.05), 20 * math.e - 1),
}


def units_needed(runs: int = 200, n: int = 30_000) -> None:
    days = 100, 500, 2000
    title = "Units that daily summaries need, over the row-level test's at the same day ends"
    header(title, "Outcome", *(f"{day:,} a day" for day in days))
    for name, (draw, most, effect) in BOUNDED.items():
        rng, needed = np.random.default_rng(0), []
        for _ in range(runs):
            arm = rng.random(n) < 0.5
            y, test = draw(rng, n) + effect * arm, partial(sb.sequential_test, bounds=(0, most))
            rows = test({"arm": arm, "y": y}, "y ~ arm", allocation=0.5).stopping_time or n
            tables = (summarise(np.arange(n) // day, y, arm) for day in days)
            units = [test(table, **ARMS).stopping_time or n for table in tables]
            needed.append([units, np.ceil(rows / np.array(days)) * days])
        ratios = np.divide(*np.mean(needed, axis=0))
        row(name, *(f"{ratio:.2f}" for ratio in ratios))


def power(runs: int = 1500, n: int = 20_000) -> None:
    title = "Ten periods with `bounds=None` and a horizon, where a t-test has 80%"
    header(title, "Outcome", "Power")
    for name, (draw, variance) in SKEWED.items():
        sample = daily_summaries(draw, draw, effect=DISTANCE * math.sqrt(4 * variance / n))
        found = sb.simulate(
            sample, n=n, runs=runs, rng=0, progress=False, bounds=None, horizon=n, **ARMS
        )
        row(name, f"{found['rejected'].mean():.1%}")


def limit(runs: int = 1000, sizes: tuple[int, ...] = (30, 100, 300, 1000, 3000)) -> None:
    title = "False positives on ten periods with `bounds=None` and a horizon (and with no warning)"
    header(title, "Effective size", *(f"{size:,}" for size in sizes))
    wide, narrow, one = lognormal(1), lognormal(0.5), {**SUMMARY, "x": "y", "mu": 1}
    for name, sample, share, options in (
        ("One sample", daily_summaries(wide), 1, one),
        ("Two arms, nothing changes", daily_summaries(wide, wide), 0.5, ARMS),
        ("The same at 90:10", daily_summaries(wide, wide, share=0.1), 0.1, ARMS),
        ("Equal means, different shapes", daily_summaries(narrow, wide), 0.5, ARMS),
    ):
        cells, rng = [], np.random.default_rng(0)
        for size in sizes:
            n = round(size * (math.e - 1) / share)
            test = partial(sb.sequential_test, bounds=None, horizon=n, **options)
            results = [each for _ in range(runs) if (each := test(sample(rng, n))).rejected]
            unwarned = sum("too small" not in " ".join(each.notes) for each in results)
            cells.append(f"{len(results) / runs:.1%} ({unwarned / runs:.1%})")
        row(name, *cells)


def printing(periods: int = 100_000) -> None:
    header("A result of 100,000 periods", "Table", "Computing", "Printing", "Ratio")
    n = 20 * periods
    rng = np.random.default_rng(0)
    table = summarise(np.arange(n) // 20, 2 * rng.random(n), rng.random(n) < 0.5)
    for name, options in {
        "Means": {"variance": None},
        "With `variance`": {},
        "With `bounds=None`": {"bounds": None},
        "With a horizon": {"horizon": n},
        "With both": {"bounds": None, "horizon": n},
    }.items():
        test = partial(sb.sequential_test, table, **ARMS | {"bounds": (0, 2)} | options)
        computed, fresh = best_times(test, repeats=1, turns=2)[0], [test() for _ in range(3)]
        printed = best_times(lambda fresh=fresh: str(fresh.pop()), repeats=1, turns=2)[0]
        ratio = printed / computed
        row(name, duration(computed), duration(printed), f"{ratio:.2f}")


def main() -> None:
    with warnings.catch_warnings(action="ignore", category=sb.GuaranteeWarning):
        printing()
        units_needed()
        power()
        limit()
