"""`SequentialFit`: a model's coefficients and terms, each with its test."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd

from seqbet.estimands.estimand import Guarantee
from seqbet.models.evidence import Evidence
from seqbet.models.results import Call, words_for
from seqbet.reports.plots import forest
from seqbet.reports.plots.canvas import IN_DOUBT
from seqbet.reports.report import ends_text
from seqbet.reports.result import GLOSSARY, SequentialResult
from seqbet.reports.summary import Displayed, Summary, Table, closing, headed
from seqbet.support import validate
from seqbet.support.digits import counted, level_text, p_value_text
from seqbet.support.notes import Note, announce
from seqbet.support.validate import Flag

if TYPE_CHECKING:
    from matplotlib.axes import Axes

EVIDENCE = (
    "p_value",
    "e_value",
    "rejected",
    "stopping_time",
    "n",
    "direction",
    "stopped_at",
    "in_doubt",
)
NOT_CORRECTED = "Each row is a test by itself. As in R, they are not corrected for their number."


@attrs.frozen(eq=False)
class Coefficient:
    """One that is tested has `evidence`, and the `findings` of the checks on that."""

    name: str
    estimate: float
    error: float
    evidence: Evidence | None = None
    findings: tuple[Note, ...] = ()


@attrs.frozen(kw_only=True, repr=False, eq=False)
class SequentialFit(Displayed):
    """A fitted model whose tests stay valid however often you look. Print it to read it.

    `fit["arm"]` is a term, and `fit["arm[T.B]"]` a coefficient, as a `SequentialResult` with its
    path and its plots. A term of one column that no other contains is its coefficient. If a
    coefficient shares its name with a term, as x does in `arm * x`, the term is only in `anova()`.

    Attributes:
        model: The formula, or the name of the function that was fitted.
        n: Usable rows; or units with `count`, clusters with `cluster`, or events.
        alpha: Each test's chance of ever rejecting a true null.
        horizon: The planned end, counted as `n` is; else None.
        guarantee: Always "large sample".

    See Also:
        sequential_fit: Make one from a table.

    Example:
        >>> import seqbet as sb
        >>> fit = sb.sequential_fit(sb.example_data(), "converted ~ variant", family="binomial")
        >>> fit["variant"].rejected, fit.n
        (True, 6000)
    """

    model: str
    n: int
    alpha: float
    horizon: int | None
    guarantee: Guarantee = "large sample"
    _call: Call
    _coefficients: tuple[Coefficient, ...]
    # For each tested term, its coefficient's name, or how to work out its own evidence.
    _terms: Mapping[str, str | Callable[[], Evidence]]
    _ratio: str
    _worked_out: dict[str, tuple[Evidence, SequentialResult]] = attrs.field(
        factory=dict, init=False
    )

    @classmethod
    def _of(
        cls,
        model: str,
        call: Call,
        coefficients: list[Coefficient],
        terms: Mapping[str, str | Callable[[], Evidence]],
        ratio: str = "",
    ) -> SequentialFit:
        horizon = call.settings.horizon if isinstance(call.settings.horizon, int) else None
        own = {"call": call, "coefficients": tuple(coefficients), "terms": terms, "ratio": ratio}
        return cls(model=model, n=call.n, alpha=call.settings.alpha, horizon=horizon, **own)  # type: ignore[arg-type]

    def _announced(self) -> SequentialFit:
        announce(self._warnings, stacklevel=3)
        return self

    @functools.cached_property
    def _notes(self) -> list[Note]:
        notes = list(self._call.notes)
        for each in self._coefficients:
            if each.evidence is not None:
                notes += (attrs.evolve(n, text=f"{each.name}: {n.text}") for n in each.findings)
                notes += self._call.remarks(each.evidence)
        return sorted(
            dict.fromkeys([*notes, *self._on_estimates()]), key=lambda note: not note.is_warning
        )

    def _on_estimates(self) -> Iterator[Note]:
        if unknown := [each.name for each in self._coefficients if math.isnan(each.estimate)]:
            yield Note(
                f"Not estimable: {validate.listing(unknown, 5)}. Such a column is a mix of others, "
                "its cell has no rows, or others leave it nothing to explain. Drop a term, or wait."
            )
        if endless := [each.name for each in self._coefficients if math.isinf(each.estimate)]:
            yield Note(
                f"The outcomes separate perfectly along {validate.listing(endless, 5)}, so the "
                "estimate is infinite. The verdict and the finite end of the interval still hold."
            )
        if all(math.isnan(each.error) for each in self._coefficients) and len(unknown) < len(
            self._coefficients
        ):
            yield Note(
                "There is no evidence yet, as the model fits every row exactly or has too few rows "
                "to measure the noise. For an outcome of zeros and ones, pass family='binomial'."
            )

    @property
    def _warnings(self) -> tuple[str, ...]:
        return tuple(note.text for note in self._notes if note.is_warning)

    @property
    def notes(self) -> tuple[str, ...]:
        """Plain sentences, each with what to do. Those that were issued as warnings come first."""
        return tuple(note.text for note in self._notes)

    @property
    def in_doubt(self) -> bool:
        """Whether the data put the guarantee in doubt. `notes` then says why."""
        return bool(self._warnings)

    def __getitem__(self, name: str) -> SequentialResult:
        if name in self._tested:
            return self._tested[name]
        if name in self._terms:
            return self._term(name)[1]
        known = list(dict.fromkeys([*self._terms, *self._tested]))
        raise KeyError(
            f"{name!r} is not among the tested terms and coefficients, which are "
            f"{validate.listing(known)}.{validate.suggestion(name, known)} terms= chooses them."
        )

    __iter__ = None  # or Python would try fit[0], fit[1] and so on

    @functools.cached_property
    def _tested(self) -> dict[str, SequentialResult]:
        results, named = {}, {"outcome": self._call.settings.x}
        for each in self._coefficients:
            if each.evidence is not None:
                topic, effect = f"{self.model}: {each.name}", f"coefficient of {each.name}"
                words = words_for(each.evidence.settings, topic, effect, each.error)
                ratio = math.inf if each.estimate > 700 else math.exp(each.estimate)
                more = ((self._ratio, words.number_text(ratio)),) * bool(self._ratio)
                results[each.name] = self._call.result(
                    each.evidence,
                    words,
                    "coefficient",
                    findings=each.findings,
                    more=more,
                    named=named,
                )
        return results

    def _term(self, name: str) -> tuple[Evidence, SequentialResult]:
        if isinstance(source := self._terms[name], str):
            own = (c.evidence for c in self._coefficients if c.name == source and c.evidence)
            return next(own), self._tested[source]
        if name not in self._worked_out:
            evidence = source()
            claims = f"the term {name} has no effect", f"the term {name} has an effect"
            topic, (df, f) = f"{self.model}: {name}", _df_and_f(evidence)
            line = f"robust F = {f:.4g} on {counted(df, 'degree')} of freedom"
            result = self._call.result(
                evidence,
                words_for(evidence.settings, topic, name, math.nan, claims=claims),
                "term",
                estimate=math.nan,
                estimate_line="",
                more=(("statistic", "not estimable" if math.isnan(f) else line),),
                named={"outcome": self._call.settings.x},
            )
            self._worked_out[name] = evidence, result
        return self._worked_out[name]

    def tidy(self, *, exponentiate: Flag = False) -> pd.DataFrame:
        """Put the coefficients in a table.

        Args:
            exponentiate: Give odds, rate or hazard ratios as the estimate and the interval.
                `std_error` stays on the scale of their logarithms.

        Returns:
            A row for each coefficient: `term`, `estimate`, `std_error`, `conf_low`, `conf_high`,
            `p_value`, `e_value`, `rejected`, `stopping_time`, `n`, `direction`, `stopped_at` and
            `in_doubt`. One that is not tested has only an estimate and its error.

        See Also:
            SequentialFit.anova: Test whole terms.

        Example:
            >>> import seqbet as sb
            >>> fit = sb.sequential_fit(sb.example_data(), "converted ~ variant", family="binomial")
            >>> fit.tidy(exponentiate=True)[["term", "estimate", "rejected"]].round(3)
                       term  estimate  rejected
            0     Intercept     0.435     False
            1  variant[T.B]     1.285      True
        """
        rows = []
        for each in self._coefficients:
            row = {"term": each.name, "estimate": each.estimate, "std_error": each.error}
            row |= {"rejected": False, "n": self.n, "in_doubt": self.in_doubt}
            if each.evidence is not None:
                row |= _fields(self[each.name], "conf_low", "conf_high")
            rows.append(row)
        table = _frame(rows, "term", "estimate", "std_error", "conf_low", "conf_high", *EVIDENCE)
        if validate.flag("exponentiate", exponentiate):
            with np.errstate(over="ignore"):
                table = table.assign(
                    **{k: np.exp(table[k]) for k in ("estimate", "conf_low", "conf_high")}
                )
        return table

    def anova(self) -> pd.DataFrame:
        """Test each term, given all those that do not contain it (type II).

        Returns:
            A row for each tested term: `term`, `df`, `statistic`, and the columns of `tidy` from
            `p_value` on. The null is that the term has no effect, whatever `mu` was. `statistic`
            is the robust F that the test uses, which is near R's only if the spreads are equal.

        See Also:
            SequentialFit.tidy: Test single coefficients.

        Example:
            >>> import seqbet as sb
            >>> fit = sb.sequential_fit(sb.example_data(), "converted ~ variant * complained")
            >>> fit.anova()[["term", "df", "rejected"]]
                             term  df  rejected
            0             variant   1      True
            1          complained   1     False
            2  variant:complained   1     False
        """
        rows = []
        for name in self._terms:
            evidence, result = self._term(name)
            df, f = _df_and_f(evidence)
            rows.append({"term": name, "df": df, "statistic": f} | _fields(result))
        return _frame(rows, "term", "df", "statistic", *EVIDENCE)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the tested coefficients with their intervals, as a forest plot. Needs matplotlib.

        Args:
            ax: The Axes to draw on.

        Returns:
            The matplotlib Axes that it drew on.

        See Also:
            SequentialResult.plot: Draw one test over time, as in `fit["arm"].plot()`.

        Example:
            >>> import matplotlib.pyplot as plt
            >>> import seqbet as sb
            >>> ax = sb.sequential_fit(sb.example_data(), "converted ~ variant").plot()
            >>> plt.close(ax.figure)
        """
        bars = [
            forest.Bar(
                labels=(name,),
                estimate=result.estimate,
                ends=(result.conf_low, result.conf_high),
                null=result.mu,
                remark=self._verdict(result),
                strong=result.rejected,
                doubted=result.in_doubt,
                has_rows=not math.isnan(result.estimate),
            )
            for name, result in self._tested.items()
        ]
        titles = [self.model, *[IN_DOUBT] * self.in_doubt]
        scale = f" (log {self._ratio})" * bool(self._ratio)
        return forest.plot(
            bars, titles, f"Coefficients{scale}, with {level_text(self.alpha)} intervals.{{}}", ax
        )

    def _verdict(self, result: SequentialResult) -> str:
        if not result.rejected:
            return "not estimable" if math.isnan(result.estimate) else "undecided"
        word = {"greater": "above", "less": "below", None: "equivalent"}[result.direction]
        null = f" {result.mu:g}" * (result.direction is not None)
        return f"{word}{null}, after {result.stopping_time:,}"

    def _summary(self, in_full: bool) -> Summary:
        tested, rows = self._tested, []
        for each in self._coefficients:
            words = words_for(self._call.settings, "", "", each.error)
            cells = [each.name, *map(words.number_text, (each.estimate, each.error)), "", "", ""]
            if (result := tested.get(each.name)) is not None:
                low, high = result.conf_low, result.conf_high
                interval = ends_text(low, high, words.number_text) if low <= high else "none"
                p_value = p_value_text(result.p_value, self.alpha)
                cells[3:] = interval, p_value, self._verdict(result)
            rows.append(cells)
        found = [name for name, result in tested.items() if result.rejected]
        level = level_text(self.alpha)
        heads = "", "estimate", "std. error", f"{level} interval", "p-value", "verdict"
        strong = frozenset(i for i, each in enumerate(self._coefficients) if each.name in found)
        done = "Rejected" if self._call.settings.margin is None else "Equivalence is shown"
        verdict = f"{done} at alpha = {self.alpha:g} for {validate.listing(found, 6)}."
        if not found:
            verdict = f"No coefficient has a verdict so far, at alpha = {self.alpha:g}."
        lines = self._call.lines(self._warnings)
        remarks = [note.text for note in self._notes if not note.is_warning]
        if any(map(callable, self._terms.values())):
            remarks.append("To test each term as a whole, call .anova().")
        if self._ratio:
            remarks.append(
                f"Estimates are log {self._ratio}s. For the ratios, call .tidy(exponentiate=True)."
            )
        return attrs.evolve(
            lines,
            title=[f"{self._call.test}: {self.model}, {counted(self.n, self._call.unit)}"],
            warnings=headed("warning", self._warnings),
            answer=[("verdict", verdict), *lines.answer],
            table=Table(heads, rows, words=1, strong=strong),
            notes=[*headed("note", [*remarks, *[NOT_CORRECTED] * (len(tested) > 1)]), *lines.notes],
            closing=[closing(self.guarantee, self.in_doubt)],
        )


def _fields(result: SequentialResult, *more: str) -> dict[str, object]:
    return {column: getattr(result, column) for column in (*more, *EVIDENCE)}


def _df_and_f(evidence: Evidence) -> tuple[int, float]:
    statistic, last = evidence.statistic, np.array([len(evidence.schedule.n) - 1])
    if not statistic.error[-1] > 0:
        return int(statistic.df[-1]) * (not math.isnan(statistic.estimate[-1])), math.nan
    return int(statistic.df[-1]), float(statistic.root(0.0, last)[0] ** 2 / statistic.df[-1])


def _frame(rows: list[dict[str, object]], *columns: str) -> pd.DataFrame:
    types = {"term": "string", "df": "int64"} | {name: entry[0] for name, entry in GLOSSARY.items()}
    return pd.DataFrame(
        {k: pd.Series([row.get(k) for row in rows], dtype=types.get(k, "float64")) for k in columns}
    )
