"""What a horizon in rows and one in time have in common."""

import abc
import math
from collections.abc import Iterator
from statistics import NormalDist

import attrs

from seqbet.designs.betting import Betting
from seqbet.designs.countdown import Clock
from seqbet.designs.facts import Facts
from seqbet.designs.horizons.countdown import Countdown
from seqbet.designs.horizons.horizon import Horizon
from seqbet.intervals.sequence import ConfidenceSequence
from seqbet.methods.game import DOWN, UP, Game
from seqbet.methods.intervals.horizon_bounds import HorizonSide
from seqbet.methods.mixture.horizon_bettor import HorizonBettor, aim_at_horizon

# A verdict is called unlikely below this chance, once this much of the way has been covered.
UNLIKELY, FAR_ENOUGH = 0.1, 0.2
AT_THE_END = (
    "the test can stop here with no verdict. It may go on, but a verdict then takes far more rows. "
    "Do not move the horizon: that voids the guarantee."
)


@attrs.frozen
class Planned(Horizon, abc.ABC):
    is_planned = True

    @abc.abstractmethod
    def clock(self) -> Clock: ...

    @property
    @abc.abstractmethod
    def name(self) -> str: ...

    def bettor(self, state: object, game: Game, share: float = 1.0) -> HorizonBettor:
        # Holm's correction and e-BH both ask a family's strongest test for alpha over its size.
        settings = self.design.settings
        return aim_at_horizon(state, game, share * settings.alpha / settings.tests)

    def countdown(self, game: Game) -> Countdown:
        # Half the most that the null allows for a pair; all of it for one sample, as for a rate.
        most = (game.null - game.lowest) * (1.0 - game.null) / (2 if game.difference else 1)
        # Taken about no effect, the variance is the same for a lift of 0 as for the plain test.
        no_change = self.design.bets_on_arms and self.design.settings.null == 0
        first_guess = max(0.0 if game.learnt else most, 1e-9)
        return Countdown(self.clock(), first_guess, game.aggregated, not no_change)

    def narrowed(self, sequence: ConfidenceSequence) -> ConfidenceSequence:
        game, alpha = sequence.game, sequence.alpha
        return attrs.evolve(sequence, sides=HorizonSide.both(self.bettor(None, game), game, alpha))

    def progress(self, facts: Facts) -> Iterator[str]:
        betting, done = facts.betting, self.share_done(facts)
        if done >= 1:
            text = f"{self.name}, which {'has been reached' if done == 1 else 'has passed'}."
            yield text if betting.stop else f"{text} That is the planned end, so {AT_THE_END}"
            return
        text = f"{self.name}; {min(done, 0.99):.0%} of the way there."
        open_question = betting.stop is None and betting.weight > 0 and done >= FAR_ENOUGH
        if open_question and self._rough_chance(betting) < UNLIKELY:
            outlook = "; see result.outlook()" * (facts.settings.term is None)
            text += f" A verdict by then has become unlikely{outlook}."
        yield text

    def _rough_chance(self, betting: Betting) -> float:
        """Of a verdict by the horizon, over the effects that the rows so far leave plausible.

        A bettor's p is the chance, under the null, that it ends on its target. An effect shifts
        that on the normal scale, and the estimate's own error widens the scale.
        """
        countdown, normal, chances = betting.countdown, NormalDist(), [1.0]
        if countdown is None or not countdown.left:
            return 1.0
        played = betting.n / self.design.rows_a_round
        signal = betting.weight / played * math.sqrt(countdown.left / countdown.variance)
        widening = math.sqrt(1 + countdown.left / played)
        for each in betting.e_processes:
            if each.stop is None and isinstance(each.state, HorizonBettor):
                shift = (betting.effect - each.game.null) * signal
                sides = zip((UP, DOWN), each.state.p, strict=True)
                scores = [
                    normal.inv_cdf(min(p, 1 - 1e-9)) + way * shift for way, p in sides if p > 0
                ]
                chances.append(sum(normal.cdf(score / widening) for score in scores))
        return min(chances)
