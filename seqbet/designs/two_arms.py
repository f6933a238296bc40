"""Two arms, row by row.

With a = 1 for treatment, p its chance, and c any prediction of the value y made without this row's
arm or outcome, (a - p)(y - c) has mean p(1 - p) times the effect. That holds whatever the
baseline does, because it rests only on the arm being drawn at random.
"""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from seqbet.designs.betting import Facts
from seqbet.designs.blocks import SMALL, Assignment, Blocks
from seqbet.designs.design import Design
from seqbet.designs.payoffs import Capping, LiftSlopes, PayoffBuilder, Score, Scored, lift_moves
from seqbet.designs.randomization import RandomizationScores
from seqbet.designs.rows import Rows
from seqbet.methods.game import Rounds
from seqbet.support.arrays import Bools, Floats, Ints
from seqbet.support.jit import kernel, python_first

# A prediction follows the mean of about this many recent rows. That tracks a drifting baseline, and
# adds under 0.1% to the variance when there is no drift.
PREDICTION_MEMORY = 1000.0
# The rows that wait for a block must not make a term's monitor grow. Such blocks waste 1% of rows.
LONGEST_BLOCK_OF_A_TERM = 512
# Up to this many rows, a fit to earlier rows adds more noise to an estimate than it takes away.
SMALL_WITH_COVARIATES = 50


@python_first
@kernel
def _fill_stakes(
    treated: Bools,
    chance: Floats,
    scored: tuple[Floats, Floats],
    ranges: tuple[Floats, Floats, Floats] | None,
    stakes: tuple[Floats, Floats, Floats, Floats],
) -> None:
    """`ranges` has each value's ends, and what turns it into stakes; or None for [0, 1]."""
    (value, prediction), (payoff, weight, below, above) = scored, stakes
    low, high, live = 0.0, 1.0, 1.0
    for i in range(len(chance)):
        if ranges is not None:
            low, high, live = ranges[0][i], ranges[1][i], ranges[2][i]
        a, p, c = 1.0 if treated[i] else 0.0, chance[i], prediction[i]
        payoff[i], weight[i] = (a - p) * (value[i] - c) * live, p * (1.0 - p) * live
        below[i] = max((1.0 - p) * (c - low), p * (high - c)) * live
        above[i] = max((1.0 - p) * (high - c), p * (c - low)) * live


def arm_stakes(
    treated: Bools, chance: Any, value: Any, prediction: Any, low: Any = 0.0, high: Any = 1.0
) -> Floats:
    """Payoff, weight, below and above, for kinds of unit whose arguments broadcast together."""
    given = np.broadcast_arrays(treated, chance, value, prediction, low, high, 1.0)
    a, p, y, c, lows, highs, live = (each.flatten() for each in given)
    payoff, weight, below, above = stakes = np.empty((4, a.size))
    _fill_stakes(a, p, (y, c), (lows, highs, live), (payoff, weight, below, above))
    return stakes.reshape(4, *given[0].shape)


def lift_slopes(treated: Bools, y: Floats, p: Floats) -> tuple[Floats, Floats]:
    up, down = lift_moves(treated, y)
    return (treated - p) * up, (treated - p) * down


@attrs.frozen(eq=False)
class ArmBuilder:
    """The scores of an unfinished block are `waiting`."""

    score: Score
    assignment: Assignment
    waiting: Scored | None = None
    capping: Capping = Capping()
    sharp: RandomizationScores | None = None
    lifts: LiftSlopes | None = None

    def build(self, rows: Rows, last: bool) -> tuple["ArmBuilder", Rounds]:
        score, scored = self.score.update(rows)
        assignment, assigned = self.assignment.update(rows)
        treated, chance, size = assigned.treated, assigned.chance, len(assigned.n)
        scored = scored if self.waiting is None else scored.concat(self.waiting)
        waiting = scored[size:].concat(None) if size < len(scored.value) else None
        scored, capping, ranges, scale = scored[:size], self.capping, None, None
        if scored.spread is not None:
            (low, high, spread), (capping, live) = scored.range, capping.per_value(scored.spread)
            ranges, scale = (low, high, live), spread * live
        payoff, weight, below, above = np.empty((4, size))
        values = scored.value, scored.prediction
        _fill_stakes(treated, chance, values, ranges, (payoff, weight, below, above))
        payoff[: assigned.idle] = weight[: assigned.idle] = 0.0
        rounds = Rounds(payoff, weight, below, above, assigned.n, scale=scale)
        if scored.excess is not None:
            capping = capping.update(scored.excess, treated - chance, payoff)
        if scored.usual is not None:
            leverage = treated - chance if ranges is None else (treated - chance) * live
            leverage[: assigned.idle] = 0.0
            rounds = scored.sloped(rounds, leverage, chance)
        if (sharp := self.sharp) is not None and scored.sharp is not None:
            sharp, parts = sharp.build_arms(scored, assigned, rounds)
            rounds = attrs.evolve(rounds, parts=parts)
        lifts = self.lifts and self.lifts.with_rows(scored, (treated, chance, weight))
        return ArmBuilder(score, assignment, waiting, capping, sharp, lifts), rounds


def is_small_and_steady(facts: Facts) -> bool:
    """Whether a table's own statistic is a better estimate than that of its rounds.

    Rounds leave out the first rows and an unfinished block, and weigh the others by their place.
    That guards against a split that changes, but in a small table it is mostly noise.
    """
    builder, settings = facts.betting.builder, facts.settings
    most = SMALL_WITH_COVARIATES if settings.covariates else SMALL
    if facts.counts.n > most or settings.count is not None:
        return False
    return not isinstance(builder, ArmBuilder) or builder.assignment.is_small_and_steady


@attrs.frozen
class TwoArms(Design):
    def builder(self, score: Score, sharp: RandomizationScores | None = None) -> ArmBuilder:
        known = self.settings.allocation
        blocks = Blocks() if self.settings.term is None else Blocks(most=LONGEST_BLOCK_OF_A_TERM)
        return ArmBuilder(
            score, Assignment(known if isinstance(known, float) else None, blocks), sharp=sharp
        )

    @property
    def checks(self) -> dict[str, bool]:
        return {**super().checks, "runs": True, "split swings": self.settings.allocation is None}

    def on_waiting_rows(self, facts: Facts) -> Iterator[str]:
        if waiting := facts.counts.n - facts.betting.built:
            whose = "its" if waiting == 1 else "their"
            yield f"the last {waiting:,} will count once {whose} block is complete"

    def blocks(self, builder: PayoffBuilder) -> Assignment | None:
        assert isinstance(builder, ArmBuilder)
        return builder.assignment if self.settings.allocation is None else None

    def cut_short(self, builder: PayoffBuilder) -> PayoffBuilder:
        assert isinstance(builder, ArmBuilder)
        blocks = Blocks(len(builder.assignment.treated), 0.0)
        return attrs.evolve(builder, assignment=attrs.evolve(builder.assignment, blocks=blocks))

    def own_rows(self, n: Ints) -> Ints:
        later_in_block = np.searchsorted(n, n, side="right") - 1 - np.arange(len(n))
        return (n - later_in_block).astype(np.int64)
