"""What a fitted model's residuals and its path can show to be wrong with its guarantee."""

import math
from collections.abc import Hashable, Iterator, Sequence

import numpy as np
from scipy import special

from seqbet.checks.order import is_sorted_in_stretches
from seqbet.models.evidence import Evidence
from seqbet.models.frame import Factor
from seqbet.models.regression import Regression
from seqbet.support.arrays import Floats, Ints
from seqbet.support.notes import Note, warning

# Each check's chance of a false alarm, for all the tested columns together.
LEVEL = 2e-3
DRIFT_BLOCKS, MOST_BLOCKS, FEWEST_IN_A_BLOCK = 10, 200, 10
BLOCKS = DRIFT_BLOCKS, MOST_BLOCKS
# The third moment of a mean at which its one-sided error rate is about doubled. A comparison has
# the other rows to show its tail, and bears more.
SKEWED_MEAN, SKEWED_COMPARISON = 0.25, 1.0
SKEWED = "skewed"
# A test's spread has grown by this factor since its verdict.
GROWN = 2.0
# The checks on residuals look at no more than so many coefficients.
MOST_CHECKED = 8


def on_residuals(
    model: Regression, columns: Sequence[int], periods: Ints | None, order: Hashable
) -> Iterator[Note]:
    """`periods` has the first row of each, for rows that stand for many units."""
    sample, columns = model.sample, columns[:MOST_CHECKED]
    if sample.cluster is not None or not columns:
        return
    levers, residual, variance = model.residuals(columns)
    size, level = len(residual), LEVEL / len(columns)
    if periods is None:
        coarse, fine = (blocks(size, most) for most in BLOCKS)
    else:
        coarse = fine = periods
    found: dict[str, Note] = {}
    for column, lever in zip(columns, levers, strict=True):
        name = sample.design.names[column]
        if not np.isfinite(lever.sum()) or model.separated[-1, column] or len(coarse) < 2:
            continue
        if _ramp_meets_drift(lever, residual, sample.count * variance, sample.count, coarse, level):
            text = (
                f"{name} and the residuals both move with time, as when a ramp-up meets a drifting "
                "baseline. A model then takes the drift for an effect. Add the period as a term, "
                f"as in '... + C({order or 'day'})'. For randomised arms, sequential_test is safe "
                "too."
            )
            found.setdefault("drift", warning(text))
        elif is_dependent(lever * residual, sample.count, fine, level):
            text = (
                f"Rows that are close in time depend on each other, or {name} varies from period "
                "to period by more than chance. The errors are then too small. Name the column "
                f"of independent units, as in cluster={order or 'day'!r}."
            )
            found.setdefault("dependence", warning(text))
    yield from found.values()


def on_groups(
    groups: Factor, residual: Floats, count: Floats, periods: Ints | None, model: str
) -> Iterator[Note]:
    """As `on_residuals`, for a test with no model. `model` would allow for the period."""
    size, sizes = len(residual), np.bincount(groups.codes, count)
    largest = sizes.argsort()[::-1][: min(len(sizes) - 1, MOST_CHECKED)]
    coarse, fine = (blocks(size, most) if periods is None else periods for most in BLOCKS)
    for code in largest if len(coarse) > 1 else ():
        lever, level = (groups.codes == code) - sizes[code] / sizes.sum(), LEVEL / len(largest)
        if _ramp_meets_drift(lever, residual, count, count, coarse, level):
            yield warning(
                f"The shares of {groups.name!r} and the outcome both move with time, as when a "
                "ramp-up meets a drifting baseline. The test then takes the drift for a "
                f"difference. Allow for the period, with {model}."
            )
            return
        if is_dependent(lever * residual, count, fine, level):
            yield warning(
                "Rows that are close in time depend on each other, so the errors are too small. "
                "Give each independent unit one row, or pass the units to sequential_fit as its "
                "clusters."
            )
            return


def blocks(size: int, most: int) -> Ints:
    count = max(min(size // FEWEST_IN_A_BLOCK, most), 1)
    return np.arange(count) * size // count


def _ramp_meets_drift(
    lever: Floats, residual: Floats, informs: Floats, count: Floats, starts: Ints, level: float
) -> bool:
    """Whether the column differs between blocks, and a term for them would move its estimate."""
    weights, pulls = np.add.reduceat(informs, starts), np.add.reduceat(informs * lever, starts)
    means = pulls / np.maximum(weights, 1e-300) - pulls.sum() / weights.sum()
    explained = weights @ means**2 / (informs @ lever**2 + 1e-300)
    if special.chdtrc(len(starts) - 1, explained * count.sum()) > 1e-3 or explained > 1 - 1e-9:
        return False
    parts = (means.repeat(np.diff(starts, append=len(lever))) - explained * lever) * residual
    return bool((count @ parts) ** 2 > special.ndtri(level) ** 2 * (count @ parts**2))


def is_dependent(influence: Floats, count: Floats, starts: Ints, level: float) -> bool:
    """Whether the blocks' sums vary more than their units say. A wild row widens its own block."""
    sums, squares = (np.add.reduceat(count * each, starts) for each in (influence, influence**2))
    spread = np.maximum(squares, squares.mean())
    if not spread.all():
        return False
    ratios = sums**2 / spread
    return bool(special.chdtrc(len(starts) - 1, ratios.sum()) < level)


def on_stretches(values: Floats) -> Iterator[Note]:
    if is_sorted_in_stretches(values):
        yield warning(
            "The rows are sorted by the outcome in stretches, such as days, which voids the "
            "guarantee unless they truly arrived so. Pass order= with the time of arrival, or with "
            "the day and then an id."
        )


def on_outcome(model: Regression, columns: Sequence[int], *, in_order: bool) -> Iterator[Note]:
    sample = model.sample
    if in_order and sample.cluster is None:
        yield from on_stretches(sample.y)
    if not model.family.has_tails or sample.cluster is not None or not columns:
        return
    residual = model.residuals([])[1]
    count, n = sample.count, sample.count.sum()
    with np.errstate(all="ignore"):
        weighted = count * residual * residual
        skew = weighted @ residual / n / (weighted.sum() / n) ** 1.5
        if not abs(skew) * math.sqrt(n / 6) > 3:
            return
        levers = model.residuals(columns[:MOST_CHECKED])[0]
        squares = levers * levers
        lopsided = np.abs((squares * levers) @ count) / (squares @ count) ** 1.5
    most = SKEWED_MEAN if 0 in columns else SKEWED_COMPARISON
    if (abs(skew) * lopsided > most).any():
        text = (
            f"The outcome is too skewed for so few rows (its skewness is {skew:.1f}), so false "
            "positives are more common than alpha says, as they are for the fixed test. Collect "
            "more rows, test its logarithm, or use sequential_test with known bounds."
        )
        yield Note(text, is_warning=True, kind=SKEWED)


def on_verdict(evidence: Evidence, ranks: Ints | None) -> Iterator[Note]:
    """`ranks` are equal for rows that `order` leaves tied."""
    (side, log_wealth, _), settings, looks = evidence.played, evidence.settings, evidence.bets.looks
    crossed = np.flatnonzero(log_wealth >= -math.log(settings.alpha))
    if not len(crossed) or (crossed[-1] == len(looks) - 1 and side[-1] == side[crossed[0]]):
        return
    spread = evidence.statistic.error * np.sqrt(evidence.schedule.n)
    if evidence.needs_tails and spread[-1] > GROWN * spread[looks[crossed[0]]]:
        yield warning(
            f"The verdict rests on the first {evidence.bets.n[crossed[0]]:,} rows, and later rows "
            "lie far outside them, so it came before the tail had been seen. Go by the latest "
            "interval. Next time pass a horizon, or use sequential_test with known bounds."
        )
    if ranks is not None:
        first, last = evidence.schedule.ends[looks[crossed[[0, -1]]]]
        if last < len(ranks) and ranks[first - 1] == ranks[last]:
            names = ", ".join(map(repr, [settings.order, *settings.tiebreak]))
            yield warning(
                f"The verdict rests on the order of rows with the same {settings.order!r}: the "
                "wealth crossed the threshold among them, and fell back before they ended. If "
                "the table is rebuilt between looks, each rebuild is a fresh chance of a false "
                "positive. Give every row a fixed place, with a finer time or an id: "
                f"order=[{names}, 'user_id']."
            )
