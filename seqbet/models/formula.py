"""A formula's columns. formulaic builds them; we choose the reference levels and refuse the traps.

Only the formula's own text is ever evaluated. A cell's text reaches formulaic as a category.
"""

import itertools
import math
import re
import warnings
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from seqbet.models.frame import LARGEST, Factor, Frame
from seqbet.models.likelihood import null_space
from seqbet.models.sample import Design, Term
from seqbet.reading.labels import key_of
from seqbet.reading.table import Table
from seqbet.support.arrays import Floats, Ints
from seqbet.support.notes import Note

MOST_COLUMNS = 1000
# A level is late if so many rows of it would have been expected before its first.
LATE = 10
FUNCTIONS = {"sqrt": np.sqrt, "log1p": np.log1p, "abs": np.abs}
_NAME = re.compile(
    r"""`([^`]*)`|Q\(["'](.*?)["']\)|"[^"]*"|'[^']*'|(?<![\w.])([^\W\d]\w*)(?!\w|\s*[(=][^=])"""
)
_AS_FACTOR = re.compile(r"C\(\s*`?((?<=`)[^`]+|\w+)`?\s*[,)]")
_DOT = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|(?<![\w.)\]])\.(?![\w.])""")
# How to say here what R says otherwise.
FROM_R = {
    r"factor\(|relevel\(": "Write C(x) for a factor, and choose its reference with control=.",
    r"offset\(": "Pass exposure= with family='poisson', and leave out the logarithm.",
    r"cbind\(": "Write 'successes / units ~ ...', with count='units'.",
    r"'(rank|spread)' is not": "For ranks or spreads, call anova_test(data, 'rank(y) ~ group').",
    r"\^": "Write a power as I(x**2).",
    r"\|": "Random and absorbed effects are not known here. Pass the groups as cluster=, add them "
    "as a term with C(), or pass a function that fits a mixed model.",
}
ON_IDS = "Leave it out of the formula. If rows that share an id are alike, pass it as cluster=."


def sides(formula: str) -> tuple[str, str]:
    """The outcome and the terms."""
    parts = re.split(r"~(?=(?:[^`]*`[^`]*`)*[^`]*$)", formula)
    if len(parts) != 2 or not all(part.strip() for part in parts):
        raise ValueError(
            f"The formula {formula!r} needs an outcome, one ~ and some terms, as in "
            "'spend ~ arm + before'. For a mean alone, write 'spend ~ 1'."
        )
    return parts[0].strip(), parts[1].strip()


def _advice(text: str, usual: str) -> str:
    return next((advice for sign, advice in FROM_R.items() if re.search(sign, text)), usual)


def _parsed(text: str) -> Any:
    import formulaic

    try:
        parsed = formulaic.Formula(text)
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        reason = re.split(r"\n|(?<=\.) ", str(error))[0]
    else:
        if isinstance(parsed, formulaic.formula.SimpleFormula):
            return parsed
        reason = "It has several parts."
    usual = "Name each term, and put backticks around a name with spaces, as in `order value`."
    raise ValueError(f"The formula's {text!r} cannot be read: {reason} {_advice(text, usual)}")


@attrs.frozen(eq=False)
class Terms:
    """One side of a formula, and the `names` of the columns that it reads."""

    text: str
    parsed: Any
    names: tuple[str, ...]

    @classmethod
    def of(cls, text: str, table: Table, taken: Sequence[Hashable] = ()) -> "Terms":
        """As in R, a dot stands for every column that is not `taken` by another role."""
        rest = " + ".join(f"`{name}`" for name in table.names if name not in taken) or "1"
        is_name = table.find(text) is not None and "`" not in text and text != "1"
        in_full = _DOT.sub(lambda found: f"({rest})" if found[0] == "." else found[0], text)
        parsed = _parsed(f"`{text}`" if is_name else in_full)
        names: list[str] = []
        for factor in (factor for term in parsed for factor in term.factors):
            if factor.eval_method.value == "lookup":
                if table.find(factor.expr) is None:
                    raise ValueError(table.explain_missing(factor.expr))
                names.append(factor.expr)
            elif factor.eval_method.value == "python":
                found = ("".join(groups) for groups in _NAME.findall(factor.expr + "  "))
                names += (name for name in found if name and table.find(name) is not None)
        return cls(text, parsed, tuple(dict.fromkeys(names)))

    @classmethod
    def of_outcome(cls, text: str, table: Table) -> "Terms":
        """A column, or an expression of some."""
        name = text.strip("`")
        if table.find(name) is not None or name.isidentifier():
            return cls.of(f"0 + `{name}`", table)
        return cls.of(f"0 + I({text})", table)

    @property
    def _expressions(self) -> list[str]:
        factors = (factor for term in self.parsed for factor in term.factors)
        return [factor.expr for factor in factors if factor.eval_method.value == "python"]

    @property
    def _is_computed(self) -> bool:
        return not all(map(_AS_FACTOR.match, self._expressions))

    def read(self, frame: Frame, *, as_numbers: bool = False) -> dict[str, Floats | Factor]:
        """Each column, before any row is left out. `control` is for the first factor with it."""
        as_factors = {found[1] for text in self._expressions for found in _AS_FACTOR.finditer(text)}
        bare = {factor.expr for term in self.parsed for factor in term.factors}
        factors = [
            name
            for name in self.names
            if not (as_numbers and name in bare)
            and (name in as_factors - bare or not frame.holds_numbers(name))
        ]
        for name in factors:
            start = frame.reader.column(name).values.iloc[: 3 * MOST_COLUMNS]
            # Reading every id as a label would take long.
            if name in bare | as_factors and start.astype(str).nunique() > 2 * MOST_COLUMNS:
                raise ValueError(f"Column {name!r} has thousands of labels, as ids do. {ON_IDS}")
            if name not in as_factors and start.dtype.kind in "mM":
                raise ValueError(
                    f"Column {name!r} holds times. Write C({name}) to give each its own level, or "
                    "make a column of numbers, such as the days since the start."
                )
        control = None if as_numbers else frame.settings.control
        if control is not None and not factors:
            raise ValueError(
                f"control={control!r} needs a factor. For a column of numbers, write C(arm)."
            )
        has_it = (
            name
            for name in factors
            if key_of(control) in map(key_of, frame.reader.column(name).distinct()[1])
        )
        arm = next(has_it, factors[0]) if control is not None else None
        return {
            name: frame.factor(name, control if name == arm else None, is_arm=name == self.names[0])
            if name in factors
            else frame.numbers(name)
            for name in self.names
        }

    def _matrix(self, table: pd.DataFrame, frame: Frame) -> Any:
        import formulaic

        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")  # what cannot be worked out is refused by its row
                warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
                return self.parsed.get_model_matrix(
                    table, FUNCTIONS, output="numpy", na_action="ignore"
                )
        except formulaic.errors.DataMismatchWarning:
            raise ValueError(
                f"The table has labels that the levels in {self.text!r} leave out. List them all."
            ) from None
        except (formulaic.errors.FormulaicError, ValueError, TypeError, LookupError) as error:
            unknown = re.search(r"name '(\w+)' is not defined", str(error))
            if unknown and not re.search(rf"\b{unknown[1]}\s*\(", self.text):
                raise ValueError(frame.table.explain_missing(unknown[1])) from None
            advice = _advice(str(error), "Make a column of it first.")
            raise ValueError(f"The formula cannot be worked out: {error} {advice}") from None

    def design(
        self, frame: Frame, columns: dict[str, Floats | Factor], rows: Ints | slice
    ) -> Design:
        used, at = {name: values[rows] for name, values in columns.items()}, frame.at(rows)
        table = pd.DataFrame(
            {name: _for_formulaic(each) for name, each in used.items()}, range(len(at)), copy=False
        )
        self._refuse_vast(used, table, frame)
        matrix = self._matrix(table, frame)
        spec, x = matrix.model_spec, np.ascontiguousarray(np.asarray(matrix, dtype=np.float64).T)
        names = tuple(spec.column_names)
        if len(set(names)) < len(names):
            raise ValueError("Two coefficients have one name, such as Intercept. Rename a column.")
        if self._expressions:
            for column, row in np.argwhere(~(np.abs(x) <= LARGEST))[:1]:
                raise ValueError(
                    f"{names[column]} is {x[column, row]} in the row at {at[row]}, as when a "
                    "logarithm meets 0. Choose a function that takes every value, such as log1p."
                )
            self._refuse_looking_ahead(table, frame, x, names)
        spans = {term: tuple(columns) for term, columns in spec.term_indices.items()}
        terms = tuple(_term(term, spans, used, x) for term in spans if str(term) != "1")
        return Design(x, names, terms, len(terms) < len(spans))

    def _refuse_vast(
        self, columns: dict[str, Floats | Factor], table: pd.DataFrame, frame: Frame
    ) -> None:
        """Before the columns are built, since those of an id would fill the memory."""
        size, n = 0, len(table)
        for term in self.parsed:
            factors = [each for each in _plain(term, columns) if isinstance(each, Factor)]
            for factor in factors:
                factor.refuse_ids(ON_IDS)
                if len(factor.labels) < 2:
                    raise ValueError(
                        f"Column {factor.name!r} has only the label {factor.labels[0]!r} in the "
                        "usable rows, so there is nothing to compare. Wait for another, or leave "
                        "it out."
                    )
            size += math.prod(len(factor.labels) - 1 for factor in factors)
        if size <= MOST_COLUMNS < n and self._is_computed:  # only trying shows how many it makes
            ids = (k for k, v in columns.items() if len(getattr(v, "labels", ())) > MOST_COLUMNS)
            some = table.iloc[:: max(n // (2 * MOST_COLUMNS), 1)].astype(dict.fromkeys(ids, object))
            size = self._matrix(some, frame).shape[1]
        if size > MOST_COLUMNS:
            raise ValueError(
                f"The formula has over {MOST_COLUMNS:,} coefficients, which is the limit. "
                "Join rare labels. If a factor holds ids, pass it as cluster=."
            )

    def _refuse_looking_ahead(
        self, table: pd.DataFrame, frame: Frame, x: Floats, names: tuple[str, ...]
    ) -> None:
        """A column that is worked out from all the rows lets later rows change earlier looks."""
        if not self._is_computed or len(table) < 4:
            return
        size = min(len(table) // 2, 1000)
        try:
            start = self._matrix(table.iloc[:size], frame)
        except ValueError:
            return
        early = dict(zip(start.model_spec.column_names, np.asarray(start, float).T, strict=True))
        for name, column in zip(names, x, strict=True):
            if name in early and not np.allclose(early[name], column[:size], rtol=1e-10, atol=0):
                raise ValueError(
                    f"{name} is worked out from the whole table, as scale(), center(), poly() and "
                    "splines are, so later rows would change earlier looks. Use numbers that are "
                    "fixed in advance, as in I((age - 40) / 10), x + I(x**2), or "
                    "bs(x, knots=[5], lower_bound=0, upper_bound=10)."
                )


def outcome(
    terms: Terms, frame: Frame, columns: dict[str, Floats | Factor], rows: Ints | slice
) -> Floats:
    if not terms._expressions:
        (values,) = columns.values()
        assert not isinstance(values, Factor)
        return values[rows].copy()
    x = terms.design(frame, columns, rows).x
    if len(x) != 1:
        raise ValueError(f"The outcome {terms.text[6:-1]} must give one number for each row.")
    return np.asarray(x[0])


def _for_formulaic(values: Floats | Factor) -> Any:
    if not isinstance(values, Factor):
        return values
    return pd.Categorical.from_codes(values.codes, pd.Index(values.labels, tupleize_cols=False))


def _plain(term: Any, columns: dict[str, Floats | Factor]) -> Iterator[Floats | Factor | None]:
    """The column behind each factor of a term, or None for any other expression."""
    for factor in term.factors:
        inside = _AS_FACTOR.match(factor.expr)
        yield columns.get(inside[1] if inside else factor.expr)


def _term(
    term: Any, spans: dict[Any, tuple[int, ...]], columns: dict[str, Floats | Factor], x: Floats
) -> Term:
    own, cells = set(term.factors), None
    within = itertools.chain(*(span for other, span in spans.items() if own < set(other.factors)))
    parts = list(_plain(term, columns))
    if len(factors := [part for part in parts if isinstance(part, Factor)]) == len(parts):
        cells = np.ravel_multi_index([f.codes for f in factors], [len(f.labels) for f in factors])
    elif len(parts) == len(spans[term]) == 1:
        values = x[spans[term][0]]
        if len(np.unique(values[:: len(values) // 50 + 1])) <= 2:
            is_high = values == values.max()
            cells = is_high.astype(np.int64) if (is_high | (values == values.min())).all() else None
    return Term(str(term), spans[term], tuple(within), cells)


def without_copies(design: Design) -> Design:
    """Blank each term that adds nothing to those before it, as R does, so that they are kept."""
    gram = design.x @ design.x.T
    if null_space(gram[None])[0][0] == len(gram):
        return design
    is_kept, rank = np.ones(len(gram)), float(design.has_intercept)
    for term in design.terms:
        end = max(term.columns, default=0) + 1
        before, rank = rank, null_space(gram[None, :end, :end])[0][0]
        is_kept[list(term.columns)] = rank > before
    return attrs.evolve(design, x=design.x * is_kept[:, None], shift=design.shift * is_kept)


def on_late_references(columns: dict[str, Floats | Factor]) -> Iterator[Note]:
    """A new label that sorts first takes over as the reference, and so changes the questions."""
    for factor in columns.values():
        if isinstance(factor, Factor) and len(factor.labels) > 2:
            is_reference = factor.codes == 0
            first = int(is_reference.argmax())
            if first * is_reference[first:].mean() > LATE and np.ptp(factor.codes[:first]):
                yield Note(
                    f"The reference level of {factor.name!r}, {factor.labels[0]!r}, first comes "
                    f"after {first:,} rows, so comparisons with it start there. To keep the "
                    "reference of an earlier fit, name it with control=."
                )


def first_factor(columns: dict[str, Floats | Factor]) -> Factor | None:
    """The groups of the first term, which is usually the arm."""
    for name, values in itertools.islice(columns.items(), 1):
        if isinstance(values, Factor):
            return values
        labels: list[Hashable] = [*np.unique(values[:1000]).tolist()]
        if labels == [0, 1] and np.isin(values[~np.isnan(values)], [0, 1]).all():
            return Factor(name, np.nan_to_num(values, nan=-1).astype(np.int64), (0, 1))
    return None
