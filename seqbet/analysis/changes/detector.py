"""Put a fresh stake on every round, and raise an alarm when all of them together have grown.

A test that has lost for a long time cannot come back, but a fresh stake can. The stakes add up to 1
over the horizon, or over all time. Their wealth, with the stakes still to come, is then one
supermartingale that starts at 1, so it reaches 1 / alpha with chance at most alpha. See Shin,
Ramdas and Rinaldo, "E-detectors" (2023).
"""

import attrs
import numpy as np

from seqbet.analysis.changes.stakes import EvenStakes, FadingStakes
from seqbet.support.arrays import Floats, Ints
from seqbet.support.jit import vector_kernel


@attrs.frozen(eq=False)
class Bets:
    """Constant bets, each with its share of a stake, and the kind of change that it is for.

    `table` has a column for each bet. See `Plays` for its rows.
    """

    shares: Floats
    kinds: tuple[str, ...]
    table: Floats


@attrs.frozen(eq=False)
class Plays:
    """Rounds, each of which could be played after `n` rows of the stream.

    A round's factors are the row `bins` of the bets' table. If there are `gains` instead, one for
    each side, the table has the part of its wealth that each bet puts on that side. No alarm is
    raised before the round `armed`.
    """

    bets: Bets
    n: Ints
    bins: Ints | None = None
    gains: tuple[Floats, Floats] | None = None
    armed: int = 0

    def __getitem__(self, part: slice) -> "Plays":
        bins = None if self.bins is None else self.bins[part]
        gains = None if self.gains is None else (self.gains[0][part], self.gains[1][part])
        return Plays(self.bets, self.n[part], bins, gains, max(self.armed - (part.start or 0), 0))


@attrs.frozen
class Hit:
    """An alarm after `n` rows. The best bet, and the rows before it began to win."""

    n: int
    kind: str
    since: int


@vector_kernel
def _play(
    state: Floats,
    bets: tuple[Floats, Floats],
    bins: Ints | None,
    gains: tuple[Floats, Floats] | None,
    stakes: tuple[Floats, Floats],
    alarm: tuple[int, float, int],
    evidence: Floats,
) -> int:
    """Say how many rounds passed with no alarm."""
    (shares, table), (fresh, to_come), (armed, threshold, played) = bets, stakes, alarm
    wealth, dated = state[0], state[1]
    for i in range(len(evidence)):
        stake, stake_dated, total = fresh[i], fresh[i] * (played + i), 0.0
        row, up, down = 0, 0.0, 0.0
        if bins is not None:
            row = bins[i]
        if gains is not None:
            up, down = gains[0][i], gains[1][i]
        factors = table[row]
        for bet in range(len(shares)):
            factor = factors[bet]
            if gains is not None:
                factor = 1.0 + factor * up + table[1, bet] * down
            own = (wealth[bet] + stake) * factor
            wealth[bet], dated[bet] = own, (dated[bet] + stake_dated) * factor
            total += own * shares[bet]
        evidence[i] = total + to_come[i]
        if evidence[i] >= threshold and i >= armed:
            return i
    return len(evidence)


@attrs.frozen(eq=False)
class Detector:
    """`state` has each bet's wealth, and the same with each stake weighted by its round.

    The second over the first says when the stakes that made the wealth were placed.
    """

    stakes: EvenStakes | FadingStakes
    alpha: float
    played: int = 0
    state: Floats = attrs.field(factory=lambda: np.empty((2, 0)))

    def afresh(self) -> "Detector":
        return Detector(self.stakes, self.alpha)

    def emptied(self) -> "Detector":
        """It gives up its wealth, and keeps its place among the stakes, so its promise stands."""
        return Detector(self.stakes, self.alpha, self.played)

    def after(self, plays: Plays, first_row: int) -> tuple["Detector", Floats, Hit | None]:
        """With the evidence after each round, up to any alarm.

        The first of these rounds is that of the stream's row `first_row`, counted from 0.
        """
        bets, size = plays.bets, len(plays.n)
        if not size:
            return self, np.empty(0), None
        state = self.state.copy() if self.state.size else np.zeros((2, len(bets.shares)))
        evidence, alarm = np.empty(size), (plays.armed, 1 / self.alpha, self.played)
        constants, stakes = (bets.shares, bets.table), self.stakes.after(self.played, size)
        quiet = _play(state, constants, plays.bins, plays.gains, stakes, alarm, evidence)
        if quiet == size:
            return attrs.evolve(self, played=self.played + size, state=state), evidence, None
        best = int(np.argmax(state[0] * bets.shares))
        since = first_row - self.played + round(state[1, best] / state[0, best])
        return (
            self.afresh(),
            evidence[: quiet + 1],
            Hit(int(plays.n[quiet]), bets.kinds[best], since),
        )
