"""What every row of the table has, and `Case`, which makes a row of any call in any world."""

import operator
import zlib
from collections.abc import Callable

import attrs
import numpy as np

ALPHA = 0.05


@attrs.frozen
class Answer:
    """All that a call says of one run's two tables."""

    guarantee: str
    false_positive: bool
    found: bool
    covered: bool
    waiting: bool


@attrs.frozen(slots=False, kw_only=True)
class AnyRow:
    """A call in a world. A run draws two tables, and the null is true of the first.

    A kind of row adds `call_name`, `world`, `result(table)`, `null_table(run)`, and `draw(run)`,
    which gives both tables and the usual test's verdict on the second.

    Attributes:
        least_power: The power that is promised, if any.
        most_lost: How far the power may lie below the usual test's, if that is promised.
        keeps_up_with: A row whose power this one must nearly match.
        hopeless: Why no method can succeed here, if none can.
        unless_warned: Whether the remedy here is a warning, so that only silent errors count.
    """

    least_power: float = 0.0
    most_lost: float | None = None
    keeps_up_with: "AnyRow | None" = None
    hopeless: str = ""
    unless_warned: bool = False
    subject, truth, changes_nothing = "", None, True
    most_wrong = None  # a limit on false positives that is stricter than the usual one

    def usual_errs(self, run):
        """Whether the usual test rejects the true null, for rows whose limit follows that."""
        return False

    @property
    def name(self):
        """Unique. It finds the row's stored result, and seeds its runs."""
        parts = self.subject, self.call_name, str(self.world)
        return ": ".join(filter(None, parts)).replace("`", "")

    @property
    def has_interval(self):
        return self.truth is not None

    def rng(self, *stream):
        return np.random.default_rng([zlib.crc32(self.name.encode()), *stream])

    def is_wrong(self, result):
        return result.rejected

    def finds(self, result):
        return result.rejected

    def errs(self, run):
        """Only whether the call is wrong about the true null, which costs less than `answer`."""
        return self._errs(self.result(self.null_table(run)))

    def answer(self, null, other):
        result = self.result(other)
        return self.judged(self.result(null), result, result)

    def judged(self, null, other, estimated):
        """From the two tables' results, and the one of them whose interval is to hold `truth`."""
        covered, waiting = True, False
        if self.has_interval:  # an empty interval does not cover
            slack = 1e-9 * abs(self.truth)  # an outcome with no spread leaves only rounding error
            covered = estimated.conf_low - slack <= self.truth <= estimated.conf_high + slack
            covered, waiting = (
                covered or self._excuses(estimated),
                "waiting" in str(estimated.notes),
            )
        counted = self._errs(null), self.finds(other), covered, waiting
        return Answer(self.promise(estimated), *map(bool, counted))

    def promise(self, result):
        return result.guarantee

    def _errs(self, result):
        return bool(self.is_wrong(result)) and not self._excuses(result)

    def _excuses(self, result):
        return self.unless_warned and result.in_doubt


@attrs.frozen
class Study:
    """A world for a `Case`.

    Attributes:
        draw: Takes a generator and the size of an effect, and gives a table.
        effect: A size that the usual test finds about 80% of the time.
        truth: What the interval should then hold, if the call gives one.
        null: A size at which the null is true.
    """

    name: str
    draw: Callable
    effect: float
    truth: float | None = None
    null: float = 0.0

    def __str__(self):
        return self.name


@attrs.frozen(slots=False)
class Case(AnyRow):
    """`result` takes a table and makes the call, and `usual` gives the fixed test's p-value.

    A call whose verdict is not `rejected` gives its own `is_wrong` and `finds`. The level is held
    to the approximate limit unless the result's guarantee is "exact".
    """

    call_name: str
    world: Study
    result: Callable
    usual: Callable
    subject: str = ""
    is_wrong: Callable = operator.attrgetter("rejected")
    finds: Callable = operator.attrgetter("rejected")
    changes_nothing = False

    @property
    def truth(self):
        return self.world.truth

    def null_table(self, run):
        return self.world.draw(self.rng(0, run), self.world.null)

    def draw(self, run):
        other = self.world.draw(self.rng(1, run), self.world.effect)
        return self.null_table(run), other, bool(self.usual(other) < ALPHA)
