"""The public calls, and what each is asked.

A run draws two tables of the same units. The null is true of one, and false of the other by enough
that the usual fixed-sample test would find it about 80% of the time. A call has:

- `effects(row, error)`: the true effect in each, given the usual test's standard error;
- `result(row, table)`: the call itself;
- `usual(row, z)`: the usual test's verdict, given its z statistic against any effect.
"""

import attrs
from scipy import stats

import seqbet as sb
from calibration.case import ALPHA

POWER = 0.8


def _two_digits(value):
    return float(f"{value:.2g}")


@attrs.frozen
class Test:
    name = None
    column = None

    def effects(self, row, error):
        side = row.arguments.get("alternative", "two-sided")
        z = stats.norm.isf(ALPHA / (2 if side == "two-sided" else 1)) + stats.norm.ppf(POWER)
        return row.effect, row.effect + _two_digits((-z if side == "less" else z) * error)

    def result(self, row, table):
        return sb.sequential_test(table, row.table.outcome, **row.arguments)

    def usual(self, row, z):
        z, side = z(row.effect), row.arguments.get("alternative", "two-sided")
        if side == "two-sided":
            return abs(z) > row.critical(ALPHA / 2)
        return (z if side == "greater" else -z) > row.critical(ALPHA)


@attrs.frozen
class Equivalence(Test):
    """The null is true on the margin, above `mu` if `side` is 1 and below it if -1."""

    side: int
    column = "`margin`"

    @property
    def name(self):
        return f"on the {'upper' if self.side > 0 else 'lower'} `margin`"

    def effects(self, row, error):
        z = stats.norm.isf(ALPHA) + stats.norm.ppf((1 + POWER) / 2)
        return row.effect + self.side * _two_digits(z * error), row.effect

    def _margin(self, row):
        return abs(row.effects[0] - row.effect)

    def result(self, row, table):
        margin = self._margin(row)
        return sb.equivalence_test(table, row.table.outcome, margin=margin, **row.arguments)

    def usual(self, row, z):
        margin = self._margin(row)
        return min(z(row.effect - margin), -z(row.effect + margin)) > row.critical(ALPHA)


@attrs.frozen
class Monitor(Test):
    """The table comes in two batches, cut between days. Dask runs the same fold."""

    name = "monitor"
    column = "Monitor, Dask"

    def result(self, row, table):
        watch = sb.monitor(row.table.outcome, **row.arguments)
        cut = table["day"].searchsorted(table["day"][len(table["day"]) // 2])
        for part in slice(cut), slice(cut, None):
            watch = watch.update({name: values[part] for name, values in table.items()})
        return watch.result()


@attrs.frozen
class Family(Test):
    """The two tables are two metrics, so Holm's procedure often tests the null one at `alpha`."""

    name = "family"
    column = "Family"

    def results(self, row, null, other):
        table = null | {f"{name}1": other[name] for name in ("y", "k", "var") if name in other}
        first = row.table.outcome
        second = " / ".join(f"{name}1" for name in first.split(" / "))
        arguments = dict(row.arguments)
        if "variance" in arguments:
            arguments["variance"] = {first: "var", second: "var1"}
        family = sb.sequential_family(table, [first, second], **arguments)
        return [each for _, each in family.assign(rejected=family["discovery"]).iterrows()]


TEST, MONITOR, FAMILY = Test(), Monitor(), Family()
ABOVE, BELOW = Equivalence(1), Equivalence(-1)
