"""How many rows an experiment will take, from simulating the real test."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import get_args

import attrs
import numpy as np
import pandas as pd

from seqbet.methods import Method, Mixture
from seqbet.planning.planner import Planner
from seqbet.planning.simulate import checked_runs
from seqbet.planning.stopping_times import Runner
from seqbet.planning.t_tests import MOST_ROWS, NormalTruth
from seqbet.planning.truth import AssumedTruth, SampledTruth, read_sample
from seqbet.reading.arguments import AlternativeName, read_arguments
from seqbet.reading.combinations import check_together
from seqbet.settings import DesignName, Settings
from seqbet.support import validate
from seqbet.support.notes import fitting
from seqbet.support.threads import checked_threads
from seqbet.support.validate import Flag, Number, Range, Seed, Whole, generators


class _Unless(tuple[float, float]):
    """Default bounds, which can be told from the same ones given."""


_OF_A_RATE = _Unless((0, 1))


def plan(
    *,
    baseline: Number | None = None,
    effect: Number | Iterable[Number] | None = None,
    n: Whole | Iterable[Whole] | None = None,
    sd: Number | None = None,
    sample: object = None,
    relative: Flag = False,
    power: Number = 0.8,
    per_day: Number | None = None,
    arms: Whole | None = None,
    design: DesignName | None = None,
    mu: Number | None = None,
    allocation: Number | None = None,
    alternative: AlternativeName = "two-sided",
    bounds: Range | None = _OF_A_RATE,
    method: Method = "mixture",
    alpha: Number = 0.05,
    runs: Whole | None = None,
    max_rows: Whole = 10_000_000,
    rng: Seed = None,
    threads: Whole | None = None,
    progress: Flag = True,
) -> pd.DataFrame:
    """Find how many rows a test will need, or what effect it can find, by simulating it.

    Args:
        baseline: The control's rate or mean.
        effect: How far the treatment's lies above it, in the data's units: 0.005 for 5% against
            5.5%. One value or several.
        n: In place of `effect`, one horizon or several. The plan is then for the smallest effect
            that so many rows find with the `power`: a rise, unless `alternative="less"`.
        sd: The outcome's standard deviation, if it is not a rate. Outcomes are then drawn from
            a beta distribution on `bounds`. For pairs, it is that of their differences. With
            `bounds=None` they are normal, and the plan is for `t_test`.
        sample: Past outcomes, one for each unit, in place of `baseline` and `sd`. The plan is then
            for two arms, and for `bounds=None` unless bounds are given. Both arms resample them,
            and the treatment's are multiplied by one factor, so zeros stay zeros. If some are
            negative, the effect is added instead. If they are all 0 or 1, or would leave the
            bounds, the higher ones are drawn more often.
        relative: Read `effect`, and any `mu` between arms or pairs, as a lift: 0.05 for 5% more.
        power: The chance of having rejected by `n_power`.
        per_day: The rows, or pairs, that come each day in all arms together.
        arms: How many there are, with the control. `alpha` is divided among the treatments, as
            in `sequential_family`, and `power` is each one's if no other has an effect.
        design: "two arms", "paired" or "one sample". By default two arms, or one sample if `mu`
            is given.
        mu: The null. For two arms or pairs it is a difference, such as a non-inferiority margin
            of -0.02 with `alternative="greater"`. One sample has the mean `baseline + effect`.
        allocation: The known chance of treatment. If left out, the split is even and the test is
            not told so, as in `sequential_test`.
        alternative, bounds, method, alpha: As in `sequential_test`.
        runs: Simulated experiments for each effect, at most 1,000,000. With the default of
            3,000, the true power at `n_power` is off by about 0.7 points. With a `sample` the
            default is 1,000, for 1.3 points.
        max_rows: Plans that would need more rows are refused, as they are slow to simulate. A
            plan for `t_test` is not, and may always reach a trillion.
        rng, threads, progress: As in `simulate`. A plan of very many rows is far quicker without
            `rng`, as it can then draw sums of rows.

    Returns:
        A row per effect: `effect`; `n_median` and `n_mean`, the rows to rejection (the mean is
        inf if some runs never reject); `n_power`; `n_fixed`, the size for a z-test or t-test
        that is read once; `design`; and `n_horizon`, the `horizon` that gives the power (missing
        for a method other than the mixture). Sizes count all arms together, or pairs. `per_day`
        adds `days`, the whole days to `n_horizon`, or to `n_power` if that is missing.

    See Also:
        simulate: Measure power on tables that you draw yourself.
        SequentialResult.outlook: Forecast how much longer a running test will take.
        sequential_test: Run the test, with `n_horizon` as its `horizon`.

    Example:
        >>> import seqbet as sb
        >>> sb.plan(baseline=0.3, effect=0.15, runs=200, rng=0)["n_fixed"].tolist()
        [324]
    """
    if (effect is None) == (n is None):
        raise TypeError("plan needs either effect, to find the rows, or n, to find the effect.")
    if isinstance(allocation, str):
        raise TypeError(f"A plan needs allocation as a number, not {allocation!r}.")
    relative = validate.flag("relative", relative)
    if sample is None and baseline is None:
        raise TypeError("plan needs baseline, the control's rate or mean, or else a sample.")
    if sample is not None:
        _check_fits_a_sample(baseline, sd, design)
        design = "two arms"
    if bounds is _OF_A_RATE:
        bounds = (0, 1) if sample is None else None
    guessed, design = design is None, _checked_design(design, mu, allocation)
    options = {"mu": mu, "allocation": allocation, "alternative": alternative, "bounds": bounds}
    group, y = "arm" if design == "two arms" else None, "other" if design == "paired" else None
    settings = read_arguments(
        "outcome", y, {**options, "group": group, "method": method, "alpha": alpha}
    )
    if sample is not None:
        settings = attrs.evolve(settings, relative=relative)
    elif settings.mu is not None and design != "one sample":
        settings = attrs.evolve(settings, mu=settings.mu * _unit(baseline, relative))
    if guessed and mu is not None and not settings.bounds[0] <= mu <= settings.bounds[1]:
        raise ValueError(
            f"With mu the plan is for one sample, but mu={mu:g} lies outside bounds={bounds}. If "
            "it is a margin, add design='two arms' or design='paired'."
        )
    with fitting("plan"):
        check_together(settings)
    if runs is None:
        runs = 3000 if sample is None else 1000
    power, runs = validate.probability("power", power), checked_runs(runs, least=20)
    if not settings.alpha < power <= 1 - 5 / runs:
        raise ValueError(
            f"power={power:g} must be above alpha, and at most {1 - 5 / runs:.4g} to be measured "
            f"with runs={runs}."
        )
    max_rows, threads = validate.whole_number("max_rows", max_rows), checked_threads(threads)
    per_day = None if per_day is None else validate.positive_number("per_day", per_day)
    treatments = 1 if arms is None else validate.whole_number("arms", arms, least=2) - 1
    if arms is not None and design == "one sample":
        raise ValueError("One sample has no arms. If mu is a margin, add design='two arms'.")
    # Holm's first step, which is all that a treatment gets when no other has an effect.
    settings = attrs.evolve(settings, alpha=settings.alpha / treatments)
    if sample is None:
        unit = _unit(baseline, relative)
        assumed = _for_a_t_test if settings.unbounded else AssumedTruth.of
        max_rows = max(max_rows, MOST_ROWS) if settings.unbounded else max_rows
    else:
        values = read_sample(sample, settings)

    def truth_of(size: float) -> AssumedTruth:
        if sample is None:
            return assumed(settings, baseline, size * unit, sd)
        return SampledTruth.resampling(settings, values, size)

    runner = Runner(generators(rng), threads, "planning" if progress else None)
    planner = Planner(truth_of, power, runs, max_rows, treatments, runner, seeded=rng is not None)
    if n is None:
        sizes = validate.one_or_more("effect", effect)
        effects = [validate.finite_number("effect", size) for size in sizes]
        for size in effects:  # refuse any of them before simulating the first
            planner.affordable_truth(size)
        rows = [planner.sizes(size) for size in effects]
    else:
        if not isinstance(settings.method, Mixture):
            raise ValueError("n is a horizon, which only the default method takes. Give effect.")
        horizons = [validate.whole_number("n", each) for each in validate.one_or_more("n", n)]
        null = settings.null
        if sample is None:
            null -= validate.finite_number("baseline", baseline) * (design == "one sample")
            spread = validate.positive_number("sd", sd) if sd is not None else 1.0
            null, spread = null / unit, spread / unit
        else:
            spread = values.std() / (values.mean() if relative else 1.0)
        step = spread * (-1 if settings.alternative == "less" else 1)
        rows = [planner.smallest_effect(horizon, null, step) for horizon in horizons]
    table = pd.DataFrame(rows)
    table.insert(table.shape[1] - 1, "design", design)
    if per_day is not None:
        table["days"] = np.ceil(table["n_horizon"].fillna(table["n_power"]) / per_day).astype(int)
    return table


def _unit(baseline: object, relative: bool) -> float:
    """Without a sample, a lift is planned as the same difference at the baseline."""
    return validate.positive_number("baseline", baseline) if relative else 1.0


def _check_fits_a_sample(baseline: object, sd: object, design: DesignName | None) -> None:
    if baseline is not None or sd is not None:
        raise ValueError("sample takes the place of baseline and sd, so leave those out.")
    if design not in (None, "two arms"):
        raise ValueError(
            f"A plan from a sample is for two arms. For design={design!r}, give baseline and sd."
        )


def _for_a_t_test(settings: Settings, baseline: object, effect: float, sd: object) -> AssumedTruth:
    if sd is None or settings.bounds != (-math.inf, math.inf) or settings.method != Mixture():
        raise ValueError(
            "A plan needs finite bounds, unless it is for t_test, which takes sd, bounds=None and "
            "no method. For another test the rows needed depend on the outcome's tail. Use "
            "simulate with a function that draws rows like yours, or pass earlier outcomes as "
            "sample=."
        )
    mean, spread = validate.finite_number("baseline", baseline), validate.positive_number("sd", sd)
    return NormalTruth.around(settings, mean, effect, spread)


def _checked_design(
    design: DesignName | None, mu: Number | None, allocation: Number | None
) -> DesignName:
    if design is None:
        if mu is not None and allocation is not None:
            raise ValueError(
                "With mu the plan is for one sample, which has no allocation. If mu is a margin "
                "between two arms, add design='two arms'."
            )
        return "two arms" if mu is None else "one sample"
    validate.one_of("design", design, get_args(DesignName))
    if design != "two arms" and allocation is not None:
        raise ValueError(f"design={design!r} has no allocation, as it has no arms. Drop one.")
    if design == "one sample" and mu is None:
        raise ValueError(
            "design='one sample' needs mu, the mean under the null. To find a change from the "
            "baseline, give that as mu too."
        )
    return design
