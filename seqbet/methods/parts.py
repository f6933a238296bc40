"""Play other games on the same rows. A sum of e-processes is one too."""

import attrs
import numpy as np

from seqbet.methods.contract import Logs, Trace, play
from seqbet.methods.game import Alternative, Game, Rounds


@attrs.frozen
class OnPart:
    """A bettor's state in one of the rounds' `parts`, where it backs this `alternative`."""

    part: int
    alternative: Alternative
    state: object


@play.register
def _play_part(bettor: OnPart, rounds: Rounds, game: Game, with_bets: bool) -> tuple[OnPart, Trace]:
    game = attrs.evolve(game, alternative=bettor.alternative)
    state, trace = play(bettor.state, rounds.parts[bettor.part], game, with_bets)
    return OnPart(bettor.part, bettor.alternative, state), trace


@attrs.frozen
class Opposed:
    """A bettor on each side, with half of the wealth. `share` is what "greater" has of it now."""

    greater: object
    less: object
    share: float = 0.5


@play.register
def _play_both(
    state: Opposed, rounds: Rounds, game: Game, with_bets: bool
) -> tuple[Opposed, Trace]:
    greater, up = play(state.greater, rounds, game, with_bets)
    less, down = play(state.less, rounds, game, with_bets)
    both = np.logaddexp(up.log_wealth, down.log_wealth)
    with np.errstate(invalid="ignore"):  # a user's bettor may lose everything on both sides
        shares = np.append(state.share, np.nan_to_num(np.exp(up.log_wealth - both), nan=0.5))
    bet = None
    if up.bet is not None and down.bet is not None:
        bet = shares[:-1] * up.bet + (1.0 - shares[:-1]) * down.bet
    trace = Trace(Logs(both - np.log(2.0)), shares[1:] - 0.5, bet)
    return Opposed(greater, less, float(shares[-1])), trace
