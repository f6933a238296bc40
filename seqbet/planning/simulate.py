"""Run methods on many simulated tables."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias, Unpack, overload

import attrs
import numpy as np
import pandas as pd

from seqbet.designs.betting import BettingState
from seqbet.designs.fold import steps
from seqbet.designs.horizon import horizon_of
from seqbet.designs.rows import Rows
from seqbet.engine.whole_table import arrange, read_whole
from seqbet.estimands.registry import estimand_of
from seqbet.methods import Method, MethodRecord, as_record, name_of
from seqbet.methods.bettor import Custom
from seqbet.methods.contract import first_crossing
from seqbet.reading.arguments import AlternativeName, DesignOptions, Name, read_arguments
from seqbet.reading.combinations import check_together
from seqbet.reports.result import SequentialResult
from seqbet.settings import Settings
from seqbet.support import validate
from seqbet.support.notes import GuaranteeWarning
from seqbet.support.threads import checked_threads, map_on_threads
from seqbet.support.validate import Flag, Number, Seed, Whole, draw_nu, generators

MOST_RUNS = 1_000_000


def checked_runs(runs: object, *, least: int = 1) -> int:
    number = validate.whole_number("runs", runs, least=least)
    if number > MOST_RUNS:
        raise ValueError(
            f"runs={number:,} is past the limit of {MOST_RUNS:,}, which already measures a rate "
            "to within 0.1 points. Ask for fewer, or join several calls with different rng."
        )
    return number


def decisions(
    rows: Rows, beginning: BettingState, alphas: list[float], nu: float
) -> list[tuple[int, bool]]:
    """For each alpha, the stopping time (0 for none) and the final decision."""
    times: dict[float, int] = {}
    for step in steps(beginning, rows, last=True):
        log_peak = step.after.log_peak
        for alpha in alphas:
            if alpha not in times and log_peak >= -math.log(alpha):
                times[alpha] = int(step.rounds.n[first_crossing(step.traces[0], alpha)])
        if min(alphas) in times:
            break
    return [(times.get(a, 0), a in times or step.after.wins_draw(nu, a)) for a in alphas]


Sampler: TypeAlias = Callable[[np.random.Generator, int], object]
"""A function of (rng, n) that returns a table."""
Methods: TypeAlias = Method | Iterable[Method] | Mapping[str, Method]
"""One method, several, or several by name."""
Test: TypeAlias = Callable[..., SequentialResult]
"""A function of a table and options, such as `t_test`."""


# On shorter tables the time goes in Python, where threads only get in each other's way.
FEWEST_FOR_THREADS = 30_000


@overload
def simulate(
    sample: Sampler,
    *,
    n: Whole,
    test: None = ...,
    runs: Whole = ...,
    methods: Methods = ...,
    alpha: Number | Iterable[Number] = ...,
    rng: Seed = ...,
    x: Name | None = ...,
    y: Name | None = ...,
    alternative: AlternativeName = ...,
    threads: Whole | None = ...,
    progress: Flag = ...,
    **options: Unpack[DesignOptions],
) -> pd.DataFrame: ...
@overload
def simulate(
    sample: Sampler,
    *,
    n: Whole,
    test: Test,
    runs: Whole = ...,
    alpha: Number | Iterable[Number] = ...,
    rng: Seed = ...,
    x: Name | None = ...,
    y: Name | None = ...,
    alternative: AlternativeName = ...,
    threads: Whole | None = ...,
    progress: Flag = ...,
    **options: Any,
) -> pd.DataFrame: ...
def simulate(
    sample: Sampler,
    *,
    n: Whole,
    test: Test | None = None,
    runs: Whole = 1000,
    methods: Methods = ("mixture",),
    alpha: Number | Iterable[Number] = 0.05,
    rng: Seed = None,
    x: Name | None = None,
    y: Name | None = None,
    alternative: AlternativeName = "two-sided",
    threads: Whole | None = None,
    progress: Flag = True,
    **options: Any,
) -> pd.DataFrame:
    """Test many simulated tables, to measure power, false positives and stopping times.

    Args:
        sample: `sample(rng, n)` returns one table, which every method sees. It may be called
            from several threads, and must draw only from the `rng` that it is given.
        n: Passed to `sample`: the most rows that a run can use.
        test: A function to run in place of `sequential_test`, such as `t_test`. It gets the table,
            `x`, `y`, `alpha`, `rng` and the options, and returns a `SequentialResult`. Its name
            fills the column `method`, and its warnings about the guarantee are not shown.
        runs: How many tables to draw, at most 1,000,000.
        methods: The methods to compare; or a dict of them, to choose their names.
        alpha: One level or several. Several cost one pass, or with a horizon one each.
        rng: A seed or Generator. The outcome does not depend on the number of threads.
        threads: By default one; or, on long tables, one a core.
        progress: Whether a run of more than two seconds shows a progress bar.
        x, y, alternative, **options: As in `sequential_test`, or in `test`.

    Returns:
        A row per run, method and alpha: `run`, `method`, `alpha`, `rejected`, `stopping_time`
        (missing if not rejected) and `final_rejected`.

    See Also:
        plan: Find the rows needed from a baseline and an effect.
        sequential_test: Run the test on one table.

    Example:
        >>> import seqbet as sb
        >>> runs = sb.simulate(lambda rng, n: rng.random(n) < 0.8, n=300, runs=50, mu=0.5, rng=0)
        >>> float(runs["rejected"].mean())
        1.0
    """
    if not callable(sample):
        raise TypeError(f"sample must be a function of (rng, n), not {type(sample).__name__}.")
    n, runs = validate.whole_number("n", n), checked_runs(runs)
    alphas = [
        validate.probability("alpha", level) for level in validate.one_or_more("alpha", alpha)
    ]
    named, generator_for, bar = _named(methods), generators(rng), "simulating" if progress else None
    if test is not None:
        if [*named.values()] != [as_record("mixture")]:
            raise TypeError("methods are those of sequential_test, so leave out methods or test.")
        options |= {} if alternative == "two-sided" else {"alternative": alternative}
        columns = [x, y] if y is not None else [x] * (x is not None)

        def call(number: int) -> list[tuple[int, bool]]:
            generator = generator_for(number)
            table, seed = sample(generator, n), int(generator.integers(2**63))
            return [_verdict(test(table, *columns, alpha=a, rng=seed, **options)) for a in alphas]

        with warnings.catch_warnings(action="ignore", category=GuaranteeWarning):
            rows = map_on_threads(call, range(runs), checked_threads(threads) or 1, bar)
        return _table(rows, [getattr(test, "__name__", "test")], alphas)
    allowed = [*DesignOptions.__annotations__, "alternative"]
    settings = read_arguments(x, y, {**options, "alternative": alternative}, [*allowed, "methods"])

    # Nearly always, every table has the same roles and layout.
    @functools.lru_cache(maxsize=8)
    def beginnings(resolved: Settings) -> list[tuple[BettingState, list[float]]]:
        """The state in which each pass over a table begins, and the levels that it serves."""
        passes = []
        for method in named.values():
            one = attrs.evolve(resolved, method=method)
            check_together(one)
            # A horizon's bettor aims at one alpha.
            for levels in [[a] for a in alphas] if horizon_of(one).is_planned else [alphas]:
                passes.append((estimand_of(attrs.evolve(one, alpha=levels[0])).begin(), levels))
        return passes

    def run(number: int) -> list[tuple[int, bool]]:
        generator = generator_for(number)
        nu = draw_nu(generator)
        columns, resolved, arms = read_whole(sample(generator, n), settings)
        usable, resolved = arrange(columns, resolved, arms)
        horizon_of(resolved).check_start(usable.at)
        passes = beginnings(resolved)
        return [
            row for start, levels in passes for row in decisions(usable.rows, start, levels, nu)
        ]

    in_python = n < FEWEST_FOR_THREADS or any(isinstance(each, Custom) for each in named.values())
    threads = 1 if threads is None and in_python else checked_threads(threads)
    return _table(map_on_threads(run, range(runs), threads, bar), list(named), alphas)


def _verdict(result: object) -> tuple[int, bool]:
    if not isinstance(result, SequentialResult):
        raise TypeError(
            f"test must return a SequentialResult, not a {type(result).__name__}. For a model, "
            "choose a term: lambda table, **options: sequential_fit(table, ..., **options)['arm']."
        )
    return result.stopping_time or 0, result.final_rejected


def _table(
    rows: list[list[tuple[int, bool]]], names: list[str], alphas: list[float]
) -> pd.DataFrame:
    times, final = np.array(rows, dtype=np.int64).reshape(-1, 2).T
    labels = [range(len(rows)), names, alphas]
    table = pd.MultiIndex.from_product(labels, names=["run", "method", "alpha"]).to_frame(False)
    stopping_time = pd.arrays.IntegerArray(times.copy(), mask=times == 0)
    return table.assign(rejected=times > 0, stopping_time=stopping_time, final_rejected=final > 0)


def _named(methods: object) -> dict[str, MethodRecord]:
    if isinstance(methods, Mapping) and methods:
        return {str(name): as_record(method) for name, method in methods.items()}
    records = [as_record(method) for method in validate.one_or_more("methods", methods)]
    named = {name_of(record): record for record in records}
    if len(named) < len(records):
        raise ValueError(
            f"Some of these methods have the same name: {validate.listing(map(name_of, records))}. "
            "Pass a dict to name them yourself."
        )
    return named
