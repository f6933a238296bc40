"""One sample and pairs: every row is a round.

Under the null, x - m (or x - y - m) has mean zero given the earlier rows. Nothing else is
assumed: the law of the outcome may change from row to row.
"""

from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.designs.betting import Facts
from seqbet.designs.design import Design
from seqbet.designs.payoffs import Capping, Score
from seqbet.designs.randomization import RandomizationScores
from seqbet.designs.rows import Rows
from seqbet.methods.game import Rounds
from seqbet.support.arrays import constant


@attrs.frozen(eq=False)
class RowBuilder:
    score: Score
    rows_a_round: int = 1
    n: int = 0
    capping: Capping = Capping()
    sharp: RandomizationScores | None = None

    def build(self, rows: Rows, last: bool) -> tuple["RowBuilder", Rounds]:
        (score, scored), capping = self.score.update(rows), self.capping
        step, end = self.rows_a_round, self.n + self.rows_a_round * len(rows)
        n, ones = np.arange(self.n + step, end + 1, step, dtype=np.int64), constant(1.0, len(rows))
        if scored.spread is None:
            below = constant(0.0, len(rows)) if rows.y is None else ones
            rounds = Rounds(scored.value, ones, below, ones, n)
        else:
            (low, high, spread), value = scored.range, scored.value
            capping, live = capping.per_value(spread)
            rounds = Rounds(value * live, live, -low * live, high * live, n, scale=spread * live)
            rounds = scored.sloped(rounds, live)
            if scored.excess is not None:
                capping = capping.update(scored.excess, ones, (value - scored.prediction) * live)
        if (sharp := self.sharp) is not None and scored.sharp is not None:
            sharp, parts = sharp.build_pairs(scored, rounds)
            rounds = attrs.evolve(rounds, parts=parts)
        return RowBuilder(score, step, end, capping, sharp), rounds


@attrs.frozen
class RowByRow(Design):
    def builder(self, score: Score, sharp: RandomizationScores | None = None) -> RowBuilder:
        return RowBuilder(score, self.rows_a_round, sharp=sharp)

    @property
    def checks(self) -> dict[str, bool]:
        return {**super().checks, "outcome swings": True}


@attrs.frozen
class ListedArms(RowByRow):
    """A table with all of one arm before the other. The k-th rows of the arms make a pair."""

    rows_a_round = 2

    @property
    def bets_on_arms(self) -> bool:
        return False

    def notes(self, facts: Facts) -> Iterator[str]:
        unplayed = facts.counts.n - facts.betting.n
        unpaired = {0: "every row has a partner", 1: "1 row has no partner and was not used"}.get(
            unplayed, f"{unplayed:,} rows have no partner and were not used"
        )
        if unplayed and facts.settings.term is not None:
            unpaired += ", even for each arm's own figure"
        yield (
            "The table lists one arm and then the other, so the arms were paired in order, as two "
            f"separate samples; {unpaired}. That assumes no drift over time. Pass order= "
            "with the time of arrival to allow drift and use every row. If there is no such time "
            "and the table is complete, shuffle it once. If arms were given to whole clusters, "
            "such as villages, first reduce the table to one row for each cluster."
        )
