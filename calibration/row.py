"""The rows for means and ratios."""

import functools

import attrs
import numpy as np
from scipy import stats

from calibration.calls import FAMILY, TEST, Equivalence, Test
from calibration.case import ALPHA, AnyRow
from calibration.options import LIFT, Option
from calibration.tables import Table
from worlds.arrivals import World

PILOT_RUNS = 10
# An outcome with no spread has no standard error by which to size an effect.
LEAST_ERROR = 1e-3


@attrs.frozen(slots=False)
class Row(AnyRow):
    """A test of a mean or a ratio, whose effect is sized for it.

    Attributes:
        known: Whether the call is given the outcome's bounds, or `bounds=None`.
        shift: The effect under the null, which is passed as `mu`, as a share of the mean.
    """

    table: Table
    world: World
    options: tuple[Option, ...] = ()
    call: Test = TEST
    known: bool = False
    shift: float = 0.0
    has_interval = True

    @property
    def call_name(self):
        parts = ["bounds" if self.known else "no bounds", *(each.name for each in self.options)]
        parts += [self.call.name, self.shift and f"`mu` at {self.shift:+.0%}"]
        return ", ".join(filter(None, parts))

    @property
    def subject(self):
        return self.table.name

    @property
    def cells(self):
        """The cells of docs/options.md that the call is in."""
        columns = {each.column for each in (*self.options, self.call)} - {None}
        return {(self.table.name, column, self.known) for column in columns or {"Alone"}}

    @property
    def changes_nothing(self):
        """Whether, under the null, the treatment leaves every outcome as it was."""
        return self.world.change is None and self.effects[0] == 0

    @property
    def _unit(self):
        """An effect of 1, in the data's units."""
        return self.world.outcome.mean if LIFT in self.options else 1.0

    @property
    def effect(self):
        return self.shift * self.world.outcome.mean / self._unit

    @functools.cached_property
    def effects(self):
        """The true effect in the table where the null holds, and in the other."""
        effects = self.effect, self.effect
        # The spread often grows with the effect, so the effect is sized again from its own tables.
        for _ in range(3):
            pilots = (self.units(self.rng(0, run), effects[1:]) for run in range(PILOT_RUNS))
            variance = np.nanmean([self.usual(units, self.effect)[1] for (units,) in pilots])
            error = max(np.sqrt(variance), LEAST_ERROR * self.world.outcome.mean)
            effects = self.call.effects(self, error / self._unit)
        return effects

    @property
    def _on_margin(self):
        return isinstance(self.call, Equivalence)

    @property
    def truth(self):
        """The interval is read from the table whose effect is not `mu`."""
        return self.table.design.origin(self.world) + self.effects[0 if self._on_margin else 1]

    @functools.cached_property
    def arguments(self):
        design = self.table.design
        arguments = {"mu": design.origin(self.world) + self.effect, "alpha": ALPHA}
        arguments["bounds"] = self.world.outcome.bounds if self.known else None
        arguments |= design.arguments() | self.table.arguments
        for option in self.options:
            arguments |= option.arguments(self.world)
        return arguments

    def critical(self, tail):
        return _student(tail, self.world.rows - 2)

    def null_table(self, run):
        """The first of `draw`'s tables, without the cost of the second."""
        return self.table_of(run, *self.units(self.rng(1, run), self.effects[:1]))

    def draw(self, run):
        """The table where the null holds, the other, and the usual test's verdict on that."""
        null, other = self.units(self.rng(1, run), self.effects)

        def z(effect):
            gap, variance = self.usual(other, effect)
            return gap / np.sqrt(max(variance, np.finfo(float).eps))

        return self.table_of(run, null), self.table_of(run, other), bool(self.call.usual(self, z))

    def result(self, table):
        return self.call.result(self, table)

    def errs(self, run):
        if self.call == FAMILY:
            return self.answer(*self.draw(run)[:2]).false_positive
        return super().errs(run)

    def answer(self, null, other):
        if self.call == FAMILY:
            null, other = self.call.results(self, null, other)
        else:
            null, other = self.result(null), self.result(other)
        return self.judged(null, other, null if self._on_margin else other)

    def units(self, rng, effects):
        """The same units under each effect in turn."""
        design = self.table.design
        units = design.arrivals(rng, self.world)
        for effect in effects:
            moved = units["baseline"] + effect * (units["baseline"] if LIFT in self.options else 1)
            yield units | design.outcomes(rng, self.world, units, moved)

    def table_of(self, run, units):
        table = self.table.lay_out(units)
        for option in self.options:
            table = option.rewrite(self.rng(2, run), table)
        return table

    def usual(self, units, effect):
        """How far the usual estimate lies above `effect`, and that distance's variance."""
        if LIFT in self.options:
            return self.table.design.usual(units, 1 + effect)
        estimate, variance = self.table.design.usual(units, 1)
        return estimate - self.table.design.origin(self.world) - effect, variance


@functools.cache
def _student(tail, freedom):
    return stats.t.isf(tail, freedom)
