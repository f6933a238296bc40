"""Two arms' one-sided tests against each other, played on the same rounds."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from seqbet.analysis.fold import steps
from seqbet.designs.betting import Betting
from seqbet.designs.rows import Rows
from seqbet.estimands.registry import estimand_of
from seqbet.methods.e_process import EProcess
from seqbet.settings import Settings
from seqbet.support.arrays import Floats, Ints, highest_up_to


@attrs.frozen(eq=False)
class Duels:
    """`looks` counts the table's rows at each look, and `joined` has each arm's first look.

    An arm that was there from the start has -1. `held[look, i, j]` has the log wealth of the test
    that arm j is higher than arm i and then, with a margin, that of its twin: that j is not lower
    by as much as the margin. `highest` has the most that each reached since the look before.
    """

    looks: Ints
    joined: Ints
    held: Floats
    highest: Floats

    def reversed(self) -> "Duels":
        """For when lower is better."""
        return attrs.evolve(
            self, held=self.held.swapaxes(1, 2), highest=self.highest.swapaxes(1, 2)
        )


def _bettings(settings: Settings) -> Iterator[Betting]:
    plain = estimand_of(attrs.evolve(settings, margin=None))
    games = plain.game(0.0, "greater"), plain.game(0.0, "less")
    sides = tuple(EProcess(game, plain.bettor(settings.method, game)) for game in games)
    yield attrs.evolve(plain.begin(), e_processes=sides)
    if settings.margin is not None:
        yield estimand_of(settings).begin()


def play(settings: Settings, rows: Rows) -> tuple[Ints, Floats]:
    """Each round's last row, and the log wealth after it, with a column for each test.

    The first two show that the treatment is higher, and that it is lower. With a margin, two more
    show that it is not lower, and that it is not higher, by as much as the margin.
    """
    last_rows, columns = np.empty(0, dtype=np.int64), []
    for betting in _bettings(settings):
        played = [step for step in steps(betting, rows, last=True) if step.traces]
        last_rows = np.concatenate(
            [last_rows[:0], *(step.rounds.last_row(slice(None)) for step in played)]
        )
        for side in range(2):
            columns.append(
                np.concatenate([np.empty(0), *(step.traces[side].log_wealth for step in played)])
            )
    return last_rows, np.array(columns).T


def joined_up(legs: Sequence[tuple[Ints, Floats]]) -> tuple[Ints, Floats]:
    """One path, in which each leg stakes what the one before it left."""
    paths, so_far = [], np.zeros(legs[0][1].shape[1])
    for _, log_wealth in legs:
        paths.append(so_far + log_wealth)
        so_far = paths[-1][-1] if len(log_wealth) else so_far
    return np.concatenate([rows for rows, _ in legs]), np.concatenate(paths)


def floored(log_wealth: Floats) -> Floats:
    """With a margin, a test counts for no more than its twin; `standings.py` says why."""
    plain, twins = log_wealth[:, :2], log_wealth[:, 2:]
    return np.hstack([np.minimum(plain, twins), twins]) if twins.shape[1] else plain


def held_at(looks: Ints, rows: Ints, log_wealth: Floats) -> Floats:
    """The log wealth at each look, which is the latest from before that row of the table."""
    latest = rows.searchsorted(looks) - 1
    held = np.zeros((len(looks), log_wealth.shape[1]))
    held[latest >= 0] = log_wealth[latest[latest >= 0]]
    return held


def highest_before(looks: Ints, rows: Ints, log_wealth: Floats) -> Floats:
    """The highest log wealth between each look and the one before; -inf if no round fell there."""
    return highest_up_to(log_wealth, rows.searchsorted(looks))
