"""Put a fresh stake on every round, and raise an alarm when all of them together have grown.

A test that has lost for a long time cannot come back, but a fresh stake can. The stakes add up to 1
over the horizon, or over all time. Their wealth, with the stakes still to come, is then one
supermartingale that starts at 1, so it reaches 1 / alpha with chance at most alpha. See Shin,
Ramdas and Rinaldo, "E-detectors" (2023).
"""

import functools
from collections.abc import Iterable, Iterator

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit, ndtri

from seqbet.methods.game import Alternative
from seqbet.support.arrays import Bools, Floats, Ints
from seqbet.support.jit import formula, vector_kernel

# How a detector shares a total of 1 among its rounds. `upcoming` gives each of the next
# rounds' stakes, and the sum of those that are then still to come.


@attrs.frozen
class EvenStakes:
    """They add up to 1 over so many `rows`, and go on at the same size after that."""

    rows: int

    def upcoming(self, played: int, size: int) -> tuple[Floats, Floats]:
        rounds = np.arange(played + 1.0, played + size + 1.0)
        return np.full(size, 1 / self.rows), np.maximum(1 - rounds / self.rows, 0.0)


@attrs.frozen
class FadingStakes:
    """They add up to 1 over all time. After t rounds, 1 / (1 + log(1 + t / `scale`)) is left."""

    scale: float = 100.0

    def upcoming(self, played: int, size: int) -> tuple[Floats, Floats]:
        rounds = np.arange(played + 1.0, played + size + 1.0)
        left = 1 / (1 + np.log1p(rounds / self.scale))
        # A difference of neighbours would lose its digits. The slope at a round's end is less.
        return left * left / (rounds + self.scale), left


@attrs.frozen(eq=False)
class Bets:
    """Constant bets, each with its share of a stake, and the kind of change that it is for.

    `table` has a column for each bet. See `Plays` for its rows.
    """

    shares: Floats
    kinds: NDArray[np.str_]
    table: Floats


@attrs.frozen(eq=False)
class Plays:
    """Rounds, each of which could be played after `n` rows of the stream.

    A round's factors are the row `bins` of the bets' table. If there are `gains` instead, one for
    each side, the table has the part of its wealth that each bet puts on that side. The first round
    is for the stream's row `first_row`, counted from 0. No alarm is raised before round `armed`.
    """

    bets: Bets
    n: Ints
    first_row: int
    bins: Ints | None = None
    gains: tuple[Floats, Floats] | None = None
    armed: int = 0


@attrs.frozen
class Hit:
    """An alarm after `n` rows. The best bet is of this `kind`, and has won `since` that row."""

    n: int
    kind: str
    since: int


@attrs.frozen
class Repeats:
    """A limit was passed on the side `kind` after `changed_after` rows, and has stayed passed.

    That has raised `count` more alarms, the last of them after `latest` rows.
    """

    kind: str = ""
    changed_after: int = 0
    count: int = 0
    latest: int = 0


@formula
def _is_plain_repeat(n: int, since: int, changed_after: int, count: int, latest: int) -> bool:
    """Whether an alarm came too soon after the last for the limit to have been kept in between."""
    usual = (latest - changed_after) / (count + 1)
    latest_mark = since + (n - since) / 16 + 1  # at which the change could be placed
    is_late = latest_mark - latest > 2 * max(usual, n - latest_mark)
    return n - latest <= (2 if is_late else 4) * usual


@formula
def _next_alarm(
    state: Floats,
    bets: tuple[Floats, Floats],
    bins: Ints | None,
    gains: tuple[Floats, Floats] | None,
    stakes: tuple[Floats, Floats],
    alarm: tuple[int, float, int, int],
    evidence: Floats,
) -> int:
    """Play from the round `start`, and return that of the first alarm, or the number of rounds."""
    (shares, table), (fresh, to_come), (armed, threshold, played, start) = bets, stakes, alarm
    wealth, dated = state[0], state[1]
    for i in range(start, len(evidence)):
        stake = fresh[i - start]
        stake_dated, total = stake * (played + i - start), 0.0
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
        evidence[i] = total + to_come[i - start]
        if evidence[i] >= threshold and i >= armed:
            return i
    return len(evidence)


@vector_kernel
def _play(
    state: Floats,
    bets: tuple[Floats, Floats, Bools],
    bins: Ints | None,
    gains: tuple[Floats, Floats] | None,
    stakes: tuple[tuple[Floats, Floats], tuple[Floats, Floats]],
    alarm: tuple[int, float, int, int],
    repeats: tuple[Ints, int, int, int],
    evidence: Floats,
) -> tuple[int, int, int, int, int, int]:
    """Play up to an alarm, and start afresh after each that is plainly a repeat.

    Return the rounds that passed, those since the last start, the repeats' count and latest row,
    and, for an alarm, its best bet and the row since which that has won.
    """
    (shares, table, can_repeat), (upcoming, from_the_start) = bets, stakes
    (armed, threshold, played, first_row), (n, changed_after, count, latest) = alarm, repeats
    start = 0
    while True:
        rule = armed, threshold, played, start
        i = _next_alarm(state, (shares, table), bins, gains, upcoming, rule, evidence)
        if i == len(n):
            return i, played + i - start, count, latest, 0, 0
        best = int(np.argmax(state[0] * shares))
        since = first_row + start - played + round(state[1, best] / state[0, best])
        if not (can_repeat[best] and _is_plain_repeat(n[i], since, changed_after, count, latest)):
            return i, 0, count, latest, best, since
        state[:], upcoming, played, count, latest = 0.0, from_the_start, 0, count + 1, n[i]
        start = int(np.searchsorted(n, latest, side="right"))  # past the rest of the alarm's block
        evidence[i + 1 : start] = 0.0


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

    def update(
        self, plays: Plays, repeats: Repeats
    ) -> tuple["Detector", Floats, Hit | None, Repeats]:
        """Play up to an alarm that may be news. Also return the evidence after each round."""
        bets, size = plays.bets, len(plays.n)
        if not size:
            return self, np.empty(0), None, repeats
        state = self.state.copy() if self.state.size else np.zeros((2, len(bets.shares)))
        upcoming, evidence = self.stakes.upcoming(self.played, size), np.empty(size)
        quiet, played, count, latest, best, since = _play(
            state,
            (bets.shares, bets.table, bets.kinds == repeats.kind),
            plays.bins,
            plays.gains,
            (upcoming, self.stakes.upcoming(0, size) if repeats.kind else upcoming),
            (plays.armed, 1 / self.alpha, self.played, plays.first_row),
            (plays.n, repeats.changed_after, repeats.count, repeats.latest),
            evidence,
        )
        repeats = attrs.evolve(repeats, count=int(count), latest=int(latest))
        if quiet == size:
            return attrs.evolve(self, played=played, state=state), evidence, None, repeats
        hit = Hit(int(plays.n[quiet]), str(bets.kinds[best]), since)
        return self.afresh(), evidence[: quiet + 1], hit, repeats


# The constant bets that a detector spreads its stakes over. A bet on a rank is a density on (0, 1)
# that is constant between the `EDGES`. It multiplies the wealth by its value at the rank, and so by
# 1 on average while ranks are uniform.

HIGHER, LOWER, WIDER, NARROWER, MIXED = "higher", "lower", "more spread", "less spread", "shares"

_FAR = 5.7 + 0.7 * np.arange(1, 6)
_LOG_ODDS = np.concatenate([-_FAR[::-1], 0.15 * np.arange(-38, 39), _FAR])
EDGES: Floats = expit(_LOG_ODDS)
_ENDS = np.concatenate([[0.0], EDGES, [1.0]])
_WIDTHS, _MIDDLES = np.diff(_ENDS), (_ENDS[1:] + _ENDS[:-1]) / 2
_NORMAL_SCORES, _PLACES = ndtri(_MIDDLES), logit(_MIDDLES)

Bet = tuple[str, Floats]
"""Its kind, and its density up to a constant."""


def _shifts(*sizes: float) -> Iterator[Bet]:
    """In standard deviations of a normal outcome."""
    for size in sizes:
        yield HIGHER, np.exp(size * _NORMAL_SCORES)
        yield LOWER, np.exp(-size * _NORMAL_SCORES)


def _spreads(*ratios: float) -> Iterator[Bet]:
    for ratio in ratios:
        yield WIDER if ratio > 1 else NARROWER, np.exp((1 - ratio**-2) * _NORMAL_SCORES**2 / 2)


def _every(step: float, low: float, high: float) -> Floats:
    """Places among the ranks, as log odds."""
    return np.arange(low, high + step / 2, step)


def _steps(places: Iterable[float], *odds: float) -> Iterator[Bet]:
    """The odds of passing a place grow, or shrink, by a factor. That is how a rate changes."""
    for place in places:
        for factor in odds:
            yield HIGHER, np.where(place < _PLACES, factor, 1.0)
            yield LOWER, np.where(place < _PLACES, 1.0, factor)


def _windows(width: float, *odds: float) -> Iterator[Bet]:
    """A label that is neither the commonest nor the rarest lies between two places."""
    for start in _every(0.3, -1.2, 2.4):
        for factor in odds:
            yield MIXED, np.where((start < _PLACES) & (start + width > _PLACES), factor, 1.0)


def _weighed(alternative: Alternative, *groups: tuple[float, Iterable[Bet]]) -> Bets:
    """The bets of a group share its weight."""
    side = {"two-sided": None, "greater": HIGHER, "less": LOWER}[alternative]
    lists = [(weight, [bet for bet in bets if side in (None, bet[0])]) for weight, bets in groups]
    shares = np.array([weight / len(bets) for weight, bets in lists for _ in bets])
    kinds, densities = zip(*(bet for _, bets in lists for bet in bets), strict=True)
    table = np.column_stack(densities)
    return Bets(shares / shares.sum(), np.array(kinds), table / (_WIDTHS @ table))


@functools.cache
def on_numbers(alternative: Alternative) -> Bets:
    tails = np.array([1.8, 3, 4.2, 5.4, 7.1])
    return _weighed(
        alternative,
        (0.06, _shifts(0.04, 0.08)),
        (0.5, _shifts(0.125, 0.18, 0.25, 0.35, 0.5)),
        (0.16, _shifts(0.7, 1, 1.4, 2, 3)),  # a small share costs a large change only a few rows
        (0.16, _spreads(0.3, 0.55, 0.75, 0.9, 1.1, 1.25, 1.5, 2, 3)),
        (0.12, _steps([*-tails, *tails], 2, 6)),
    )


@functools.cache
def on_rates(alternative: Alternative, lows: tuple[int, ...], rows: int) -> Bets:
    """Most of a stake goes where the rate probably is, if one of `lows` in `rows` were low."""
    likelihood = sum(EDGES**low * (1 - EDGES) ** (rows - low) for low in lows)
    # Rates far from 1/2 are taken to be rarer, but not so rare as a uniform prior would have it.
    chances = likelihood * np.gradient(_LOG_ODDS) * (EDGES * (1 - EDGES)) ** 0.3
    likely = np.flatnonzero(chances > 0.04 * chances.max())
    weights = 0.8 * chances[likely] / chances[likely].sum()
    places = zip(weights, _LOG_ODDS[likely], strict=True)
    return _weighed(
        alternative,
        *((weight, _steps([place], 1.65, 3)) for weight, place in places),
        (0.07, _steps(_LOG_ODDS[likely[1::3]], 1.22)),
        (0.03, _steps(_LOG_ODDS[likely[1::6]], 12)),
        (0.04, _steps(_every(0.9, -5.4, 5.4), 2)),
        (0.06, _shifts(0.1, 0.25, 0.7, 2)),
    )


@functools.cache
def on_labels() -> Bets:
    return _weighed(
        "two-sided",
        (0.5, _steps(_every(0.3, -2.4, 5.1), 1.7)),
        (0.15, _steps(_every(0.9, -1.8, 7.2), 1.2, 6)),
        (0.05, _steps([3.6, 4.2, 4.8, 5.4, 6.4, 7.8, 9.2], 40)),
        (0.3, [*_windows(0.6, 0.5, 1.8), *_windows(1.2, 0.6, 1.6)]),
    )


@functools.cache
def on_means(alternative: Alternative) -> Bets:
    """Each stakes a part of the largest legal bet. A rare event's rate needs the smallest."""
    parts = 0.9 * 2 ** -(np.arange(32) / 2)
    shares = 1 / (8 + np.arange(32))
    sides = {"two-sided": (HIGHER, LOWER), "greater": (HIGHER,), "less": (LOWER,)}[alternative]
    table = np.kron([[side == each for each in sides] for side in (HIGHER, LOWER)], parts)
    kinds = np.repeat(sides, len(parts))
    return Bets(np.tile(shares / shares.sum() / len(sides), len(sides)), kinds, table.astype(float))
