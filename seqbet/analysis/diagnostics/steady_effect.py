"""An equivalence that comes from an effect that changed.

The test's two sides may cross at different times. So an effect that lay above the margin and
then below it passes both, although it was never inside. This compares the rows before and after
each of a few moments, by a z-test that is strict enough for all of them together.
"""

from collections.abc import Iterator

import attrs
import numpy as np

from seqbet.analysis.diagnostics.check import Check
from seqbet.analysis.fold import Step, growth_marks
from seqbet.designs.facts import Facts
from seqbet.methods.game import Periods, Rounds
from seqbet.support.arrays import Floats
from seqbet.support.notes import Note, warning

GROWTH, CHANGE_Z = 1.2, 4.5
Sums = tuple[float, ...]


def _columns(rounds: Rounds | Periods, m: float) -> Floats:
    """Each round's payoff, its weight, and the square of its z against m."""
    return np.array([rounds.totals()[0], rounds.total_slopes()[int(m <= 0)], rounds.squares(m)])


@attrs.frozen
class SteadyEffect(Check):
    """`earlier` has the running sums each time the rows grew by a fifth, last at n = `marked`."""

    earlier: tuple[Sums, ...] = ()
    marked: int = 0
    latest: Sums = (0.0, 0.0, 0.0)

    def after_play(self, step: Step) -> "SteadyEffect":
        middle = float(np.mean([e_process.game.null for e_process in step.after.e_processes]))
        running = _columns(step.rounds, middle).cumsum(axis=1).T + self.latest
        marks = growth_marks(step.rounds.n, self.marked, GROWTH)
        return SteadyEffect(
            self.earlier + tuple(map(tuple, running[marks].tolist())),
            int(step.rounds.n[marks[-1]]) if marks else self.marked,
            tuple(running[-1].tolist()),
        )

    def notes(self, facts: Facts) -> Iterator[Note]:
        if facts.betting.stop is None:
            return
        sums = np.array([*self.earlier, self.latest])
        moment, end = np.triu_indices(len(sums), 1)
        parts = np.array([sums[moment], sums[end] - sums[moment]])
        payoff, weight, squares = parts[:, (parts[:, :, 1] > 0).all(axis=0)].transpose(2, 0, 1)
        effects = payoff / weight
        # A short part with no rare event yet has no spread of its own, so it borrows the whole's.
        spread = np.maximum(squares / weight, squares.sum(axis=0) / weight.sum(axis=0))
        changed = (effects[0] - effects[1]) ** 2 > CHANGE_Z**2 * (spread / weight).sum(axis=0)
        low, high = (e_process.game.null for e_process in facts.betting.e_processes)
        if (changed & ((effects <= low) | (effects >= high)).any(axis=0)).any():
            yield warning(
                "The effect has changed over time, and for part of the experiment it lay outside "
                "the margin. Equivalence assumes one steady effect: here it may only have averaged "
                "out. Look at the estimate period by period before you act."
            )
