"""Split the wealth between several games on the same rows. A sum of e-processes is one too."""

import attrs
import numpy as np

from seqbet.methods.contract import Logs, Trace, play
from seqbet.methods.game import Game, Rounds


@attrs.frozen
class Summed:
    """A bettor's state for each of the rounds' `parts`, and the share that it began with."""

    states: tuple[object, ...]
    shares: tuple[float, ...]


@play.register
def _play(state: Summed, rounds: Rounds, game: Game, with_bets: bool) -> tuple[Summed, Trace]:
    pairs = zip(state.states, rounds.parts, strict=True)
    states, traces = zip(*(play(each, part, game, False) for each, part in pairs), strict=True)
    logs = np.array([trace.log_wealth for trace in traces])
    top = logs.max(axis=0)
    wealths = (share * np.exp(each - top) for share, each in zip(state.shares, logs, strict=True))
    no_side = np.full(len(top), np.nan)
    return Summed(states, state.shares), Trace(Logs(top + np.log(sum(wealths))), no_side, no_side)
