"""Rows for ranks, quantiles and distributions, whose truths are not means.

A row has one law of `worlds.shapes` in which its null is true, and one with an effect that the
usual test finds about 80% of the time.
"""

import functools
from collections.abc import Callable

import attrs
import numpy as np
import pandas as pd
from scipy import stats

import seqbet as sb
from calibration.case import ALPHA, AnyRow

# The truth is read from a sample of this many, whose own error is then too small to matter.
TRUTH_ROWS = 2_000_000


@attrs.frozen
class Rank:
    name = "`rank`"
    text = "rank(y)"

    def truth(self, old, new, relative):
        return 2 * stats.mannwhitneyu(new, old).statistic / len(old) / len(new) - 1

    def usual(self, old, new, paired):
        if paired:
            return stats.wilcoxon(new, old, method="approx").pvalue
        return stats.mannwhitneyu(new, old, method="asymptotic").pvalue


@attrs.frozen
class Quantile:
    q: float
    name = "`quantile`"

    @property
    def text(self):
        return f"quantile(y, {self.q})"

    def truth(self, old, new, relative):
        base, value = 0.0 if old is None else np.quantile(old, self.q), np.quantile(new, self.q)
        return value / base - 1 if relative else value - base

    def usual(self, old, new, paired):
        """Mood's test of the shares above the pooled quantile; McNemar's for pairs."""
        limit = np.quantile(np.append(old, new), self.q)
        above = 1.0 * (old > limit), 1.0 * (new > limit)
        share = np.concatenate(above).mean()
        variance = share * (1 - share) * (1 / len(old) + 1 / len(new))
        if paired:
            variance = np.mean((above[1] - above[0]) ** 2) / len(old)
        return 2 * stats.norm.sf(
            abs(above[1].mean() - above[0].mean()) / np.sqrt(variance + 1e-300)
        )


@attrs.frozen
class Numbers:
    name = "`distribution` of numbers"
    text = "distribution(y)"
    truth = None

    def usual(self, old, new, paired):
        return stats.ks_2samp(old, new, method="asymp").pvalue


@attrs.frozen
class Labels(Numbers):
    name = "`distribution` of labels"

    def usual(self, old, new, paired):
        counts = np.array([np.bincount(each, minlength=200) for each in (old, new)])
        return stats.chi2_contingency(counts[:, counts.any(axis=0)], correction=False).pvalue


@attrs.frozen
class TermWorld:
    name: str
    null: Callable
    effect: Callable
    rows: int
    share: float = 0.5
    drift: bool = False
    changes_nothing: bool = True

    def __str__(self):
        parts = [self.name, f"{self.rows:,} rows", *["90:10"] * (self.share == 0.1)]
        return ", ".join(parts + ["drift"] * self.drift)

    def time(self, rows):
        return np.linspace(-1, 1, rows) * self.drift


@attrs.frozen(slots=False)
class TermRow(AnyRow):
    """`way` is "Monitor, Dask" or "Family", for a call that is made so."""

    term: Rank | Quantile | Numbers
    design: str
    world: TermWorld
    options: dict = attrs.field(factory=dict, hash=False)
    way: str = ""

    @property
    def has_interval(self):
        return self.term.truth is not None

    @property
    def changes_nothing(self):
        return self.world.changes_nothing

    @property
    def call_name(self):
        parts = [f"`{self.term.text}`", self.design.lower(), self.way.lower().partition(",")[0]]
        return ", ".join([*filter(None, parts), *(f"`{name}`" for name in self.options)])

    @property
    def cells(self):
        names = {f"`{name}`" for name in self.options.keys() - {"alternative"}}
        return {(self.term.name, column) for column in {self.design, self.way, *names} - {""}}

    @functools.cached_property
    def truth(self):
        rng, time = np.random.default_rng(0), self.world.time(TRUTH_ROWS)
        old, new = (self.world.effect(rng, np.full(len(time), arm), time) for arm in (0, 1))
        old = None if self.design == "One sample" else old
        return self.term.truth(old, new, self.options.get("relative"))

    def result(self, table):
        options, x = dict(self.options), self.term.text
        if self.design == "Pairs":
            options["y"] = "y0"
        elif self.design != "One sample":
            options |= {"group": "arm", "control": 0, "treatment": 1}
        if self.way == "Family":
            return sb.sequential_family(table, x, **options).iloc[0]
        if self.way:
            watch, cut = sb.monitor(x, **options), self.world.rows // 3
            return watch.update(table[:cut]).update(table[cut:]).result()
        call = sb.equivalence_test if "margin" in options else sb.sequential_test
        return call(table, x, **options)

    def _table(self, law, *stream):
        rng, world = self.rng(*stream), self.world
        arm, time = 1 * (rng.random(world.rows) < world.share), world.time(world.rows)
        if self.design in ("Pairs", "One sample"):
            arm = np.ones(world.rows, dtype=int)
        if self.design == "Pairs":  # what a pair shares takes the place of time
            time = rng.permutation(time)
        arm = np.sort(arm) if self.design == "Listed" else arm
        table = {"arm": arm, "before": time, "y": law(rng, arm, time)}
        if self.design == "Pairs":
            table["y0"] = law(rng, 0 * arm, time)
        return table

    def _frame(self, table):
        labels = {"y", "y0"} if isinstance(self.term, Labels) else ()
        return pd.DataFrame({k: pd.Categorical(v) if k in labels else v for k, v in table.items()})

    def null_table(self, run):
        return self._frame(self._table(self.world.null, 1, run))

    def draw(self, run):
        other = self._table(self.world.effect, 2, run)
        return self.null_table(run), self._frame(other), bool(self._usual(other))

    def _usual(self, table):
        """The same null is asked about, by moving the control's values where that is needed."""
        y, arm, mu = table["y"], table["arm"], self.options.get("mu", 0)
        if self.design == "One sample":
            return stats.quantile_test(y, q=mu, p=self.term.q).pvalue < ALPHA
        old, new = (table["y0"], y) if self.design == "Pairs" else (y[arm == 0], y[arm == 1])
        if isinstance(self.term, Rank) and (mu or "margin" in self.options):
            return self._by_placements(old, new, mu)

        def p_value(null):
            moved = old * (1 + null) if self.options.get("relative") else old + null
            return self.term.usual(moved, new, self.design == "Pairs")

        if margin := self.options.get("margin"):
            inside = abs(self.term.truth(old, new, self.options.get("relative"))) < margin
            return inside and max(p_value(-margin), p_value(margin)) < 2 * ALPHA
        return p_value(mu) < ALPHA

    def _by_placements(self, old, new, mu):
        """Brunner and Munzel's z-test of Cliff's delta, for values with no ties."""
        beaten = (
            np.sort(old).searchsorted(new) / len(old),
            np.sort(new).searchsorted(old) / len(new),
        )
        error = 2 * np.sqrt(sum(each.var(ddof=1) / len(each) for each in beaten))
        gap = abs(2 * beaten[0].mean() - 1 - mu)
        if margin := self.options.get("margin"):
            return margin - gap > stats.norm.isf(ALPHA) * error
        return gap > stats.norm.isf(ALPHA / 2) * error
