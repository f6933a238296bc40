"""Labels have no order to score, so their rounds carry the labels themselves."""

import attrs
import numpy as np
import pandas as pd

from seqbet.designs.dealer import Dealer, Scored
from seqbet.designs.rows import Rows
from seqbet.estimands.tallies.arms import Sides
from seqbet.methods.labels import MOST_LABELS, LabelledRounds
from seqbet.support.arrays import Floats, Ints, constant

FIRST_RENEWAL = 128


def coded(seen: tuple[float, ...], values: Floats) -> tuple[tuple[float, ...], Ints]:
    """The labels seen once these values have come too, and each value's place among them."""
    codes, now_seen = pd.factorize(np.append(seen, values))
    return tuple(now_seen.tolist()), codes[len(seen) :].astype(np.int64)


@attrs.frozen
class ArmOnly:
    """Scores every row 1, so that a payoff is the arm less its chance."""

    def after(self, rows: Rows) -> tuple["ArmOnly", Scored]:
        return self, Scored(constant(1.0, len(rows)), constant(0.0, len(rows)))


@attrs.frozen(eq=False)
class LabelDealer:
    """A label's code is its place among those `seen`. An unfinished block's are `waiting`."""

    dealer: Dealer
    sides: Sides = Sides(FIRST_RENEWAL)
    seen: tuple[float, ...] = ()
    waiting: Ints | None = None

    def deal(self, rows: Rows, last: bool) -> tuple["LabelDealer", LabelledRounds]:
        seen, places = coded(self.seen, np.column_stack(rows.outcomes))
        if len(seen) > MOST_LABELS:
            raise ValueError(
                f"The outcome now has {len(seen):,} labels, and distribution() takes up to "
                f"{MOST_LABELS}. Merge the rare ones, and start again."
            )
        codes: Ints = places.reshape(len(rows), len(rows.outcomes))
        codes = codes if self.waiting is None else np.concatenate([self.waiting, codes])
        sides = [self.sides, *(after for _, after, _ in self.sides.walk(rows))][-1]
        dealer, plain = self.dealer.deal(rows, last)
        size = len(plain.n)
        rounds = LabelledRounds(
            plain.payoff, plain.weight, plain.below, plain.above, plain.n, codes[:size]
        )
        return LabelDealer(dealer, sides, seen, codes[size:].copy()), rounds
