"""Every two arms' tests against each other, and who is dropped when."""

import math
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from seqbet.designs.betting import BettingState
from seqbet.designs.fold import steps
from seqbet.designs.rows import Rows
from seqbet.estimands.registry import estimand_of
from seqbet.methods.contract import EProcess
from seqbet.settings import Settings
from seqbet.support.arrays import Bools, Floats, Ints

# Two arms' one-sided tests against each other, played on the same rounds.


@attrs.frozen(eq=False)
class PairwiseTests:
    """The tests of every two arms, read at `looks`, which count the table's rows.

    `joined` has each arm's first look, or -1 if it was there from the start. `held[look, i, j]` has
    the log wealth of the test that arm j is higher than arm i and then, with a margin, that of its
    twin: that j is not lower by as much as the margin. `highest` has the most that each reached
    since the look before.
    """

    looks: Ints
    joined: Ints
    held: Floats
    highest: Floats

    def reversed(self) -> "PairwiseTests":
        """The same tests with each two arms swapped, for when lower is better."""
        return attrs.evolve(
            self, held=self.held.swapaxes(1, 2), highest=self.highest.swapaxes(1, 2)
        )


def _bettings(settings: Settings) -> Iterator[BettingState]:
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
    """With a margin, a test counts for no more than its twin; the reason is given below."""
    plain, twins = log_wealth[:, :2], log_wealth[:, 2:]
    return np.hstack([np.minimum(plain, twins), twins]) if twins.shape[1] else plain


def held_at(looks: Ints, rows: Ints, log_wealth: Floats) -> Floats:
    """The log wealth at each look, which is the latest from before that row of the table."""
    latest = rows.searchsorted(looks) - 1
    held = np.zeros((len(looks), log_wealth.shape[1]))
    held[latest >= 0] = log_wealth[latest[latest >= 0]]
    return held


# Who is dropped when, and who wins.
#
# Each arm's critic starts with wealth 1, shared among the tests "this rival is better". For the
# best arm none of them is favourable, so by Ville's inequality its critic ever reaches 1 / alpha
# with chance at most alpha. A test ends when either of its arms is dropped, and an arm that joins
# is given its share out of what the critic has by then. Where all tests are read at the same times,
# the critic also moves its wealth after each look towards the rivals that seem best. No such step
# adds wealth.
#
# With a margin, each test counts for no more than its twin, "this rival is less than the margin
# behind". For the best arm, take the twins of the rivals that are further behind than that, and the
# plain tests of the others. None of these is favourable, and their sum reaches 1 / alpha if the
# best is dropped, and also if such a rival wins. So one alpha covers both mistakes.

NEVER = -1
# A rival's part is weighted by 1 / (this + the evidence against it), so none takes everything.
LOG_DAMPING = math.log(0.1)


@attrs.frozen(eq=False)
class EliminationState:
    """`log_evidence[look, arm]` is NaN while the arm is not in play. It ends with any winner.

    `dropped_at` has each arm's look, or `NEVER`.
    """

    log_evidence: Floats
    dropped_at: Ints
    entered: Bools
    winner: int | None

    @property
    def takes_part(self) -> Bools:
        """An arm that has yet to enter takes part, unless the contest is over."""
        return self.entered | (self.winner is None)

    @property
    def p_values(self) -> Floats:
        """For each arm, of the claim that it is the best."""
        log_peaks = np.fmax.reduce(self.log_evidence, axis=0, initial=0.0)
        return np.where(self.takes_part, np.exp(-log_peaks), np.nan)

    @property
    def candidates(self) -> list[int]:
        return np.flatnonzero(self.takes_part & (self.dropped_at == NEVER)).tolist()


def _admitted(log_shares: Floats, log_funds: Floats, entered: Bools, new: Bools) -> Floats:
    """The shares once new arms have an equal part with the old ones."""
    old_rivals, everyone = int(entered.sum()) - 1, entered | new
    rivals = max(int(everyone.sum()) - 1, 1)
    funds = np.where(entered & (old_rivals > 0), log_funds, 0.0)
    fresh = np.outer(everyone, everyone) & ~np.outer(entered, entered)
    np.fill_diagonal(fresh, False)
    kept = log_shares + math.log(max(old_rivals, 1) / rivals)
    return np.where(fresh, funds[:, None] - math.log(rivals), kept)


def _steered(log_shares: Floats, held: Floats, log_funds: Floats, log_gains: Floats) -> Floats:
    """The shares once each rival's part has grown by its gain, for the same funds in all."""
    wanted = log_shares + log_gains
    cost = np.logaddexp.reduce(wanted + held, axis=1)
    can = np.isfinite(cost)
    steered = log_shares.copy()
    steered[can] = wanted[can] + (log_funds[can] - cost[can])[:, None]
    return steered


def elimination_of(
    pairwise_tests: PairwiseTests, merged: Callable[[Floats], Floats], steers: bool, alpha: float
) -> EliminationState:
    # The slack is for rounding: a share of a wealth that has just reached its mark must count.
    arms, threshold = len(pairwise_tests.joined), -math.log(alpha) - 1e-12
    entered, alive = pairwise_tests.joined < 0, pairwise_tests.joined < 0
    log_shares = _admitted(
        np.full((arms, arms), -np.inf), np.zeros(arms), np.zeros(arms, dtype=bool), entered
    )
    held, is_near = np.zeros((arms, arms)), np.eye(arms, dtype=bool)
    log_evidence = np.full((len(pairwise_tests.looks), arms), np.nan)
    dropped_at, winner = np.full(arms, NEVER), None
    doubts = np.full(arms, np.logaddexp(LOG_DAMPING, 0.0))
    for look, highest in enumerate(pairwise_tests.highest):
        in_play = np.outer(alive, alive)
        held = np.where(in_play, pairwise_tests.held[look, ..., 0], held)
        funds = merged(log_shares + held) if entered.sum() > 1 else np.zeros(arms)
        # Between looks, one test's part is the least that the whole can have been.
        parts = np.where(in_play[..., None], log_shares[..., None] + highest, -np.inf)
        evidence = np.maximum(funds, parts[..., 0].max(axis=1))
        log_evidence[look, alive] = evidence[alive]
        is_near |= (parts[..., 1:] >= threshold).any(axis=-1)
        beaten = alive & (evidence >= threshold)
        if (beaten == alive).all():  # under drift, arms can beat each other in turn
            beaten[np.where(alive, evidence, np.inf).argmin()] = False
        dropped_at[beaten], alive = look, alive & ~beaten
        if steers:
            before, doubts = doubts, np.where(alive, np.logaddexp(LOG_DAMPING, funds), doubts)
            gains = np.where(alive, before - doubts, -np.inf)
            log_shares = _steered(log_shares, held, funds, gains)
        if (new := pairwise_tests.joined == look).any():
            log_shares = _admitted(log_shares, funds, entered, new)
            entered, alive = entered | new, alive | new
        if entered.sum() > 1 and (ahead := alive & is_near[alive].all(axis=0)).any():
            winner = int(np.where(ahead, evidence, np.inf).argmin())
            log_evidence = log_evidence[: look + 1]
            break
    return EliminationState(log_evidence, dropped_at, entered, winner)
