"""Read a family's table back, whatever was done to its rows and whichever file it went through."""

import contextlib
import datetime
import json
import math
from collections.abc import Hashable
from typing import Any, get_args

import attrs
import pandas as pd

from seqbet.designs.design import Looks
from seqbet.estimands.estimand import Guarantee
from seqbet.estimands.words import Difference, scale_of
from seqbet.families.table import Correction, own_name
from seqbet.methods.game import Alternative
from seqbet.reading.partitions import is_dask
from seqbet.reading.table import Table, as_table
from seqbet.reports.report import is_far_on_the_other_side
from seqbet.reports.summary import visible
from seqbet.settings import DesignName
from seqbet.support import validate
from seqbet.support.arrays import JUST_OFF_ZERO

# What a scorecard says of each estimand. It has only a table, so it goes by the name there.


@attrs.frozen
class Style:
    """`statistic` is what each arm has. The other fields replace what is said of a mean.

    If the effect is a distance, it has no sign and no interval.
    """

    statistic: str
    effect: str = ""
    scale: Difference | None = None
    is_distance: bool = False
    needs_a_range: bool = False
    is_adjusted: bool = True


STYLES = {
    "mean": Style("mean", needs_a_range=True),
    "ratio": Style("mean", needs_a_range=True),
    "quantile": Style("quantile", is_adjusted=False),
    "rank": Style(
        "win rate", "Cliff's delta, the gap between the two win rates", Difference((-1.0, 1.0))
    ),
    "distribution": Style(
        "share",
        "The distance between the distributions: the gap between their shares of the values in "
        "which they differ most",
        Difference((0.0, 1.0)),
        is_distance=True,
        is_adjusted=False,
    ),
}


EXPECTED = "scorecard takes the table that sequential_family returns"
MAY_BE_NAN = ("control_mean", "treatment_mean", "estimate", "conf_low", "conf_high")
RANGES = {"p_adjusted": (0, 1), "alpha": (math.ulp(0), 1), "mu": (-1e308, 1e308)}
MISSING = "(missing)"
# What a table of an older release, which lacks these columns, is taken to say.
IF_ABSENT: dict[str, Any] = {
    "is_rate": True,
    "looks": "any time",
    "note_kinds": (),
    "estimand": "mean",
    "capped": 0,
    "interaction_call": MISSING,
}
SAME_THROUGHOUT = ("correction", "alpha", "tests", "design", "control", "paired_with")


@attrs.frozen(kw_only=True)
class Line:
    """One row of the table, under its columns' names. All text is safe to print."""

    metric: str
    treatment: str
    control: str
    paired_with: str
    direction: str
    method: str
    horizon: str
    interaction_call: str
    control_mean: float
    treatment_mean: float
    estimate: float
    conf_low: float
    conf_high: float
    p_adjusted: float
    e_value: float
    mu: float
    alpha: float
    bound_low: float
    bound_high: float
    n: float
    tests: float
    capped: float
    discovery: bool
    rejected: bool
    relative: bool
    is_rate: bool
    doubts: tuple[str, ...]
    notes: tuple[str, ...]
    note_kinds: tuple[str, ...]
    design: DesignName
    alternative: Alternative
    guarantee: Guarantee
    correction: Correction
    looks: Looks
    estimand: str
    segment: tuple[tuple[str, str], ...] = ()
    good_side: str | None = None

    def unadjusted(self) -> "Line":
        """The line with the effect that the plain means give."""
        effect = self.scale.between(self.control_mean, self.treatment_mean)
        return attrs.evolve(self, estimate=effect)

    def is_null(self, effect: float) -> bool:
        """An interval may stop one float short of the null, which a CSV file does not keep."""
        is_close = math.isclose(effect, self.mu, rel_tol=1e-13, abs_tol=1e-300)
        return is_close or (self.mu == 0 and math.isclose(abs(effect), JUST_OFF_ZERO))

    @property
    def style(self) -> Style:
        return STYLES[self.estimand]

    @property
    def scale(self) -> Difference:
        usual = scale_of(self.design, self.relative, (self.bound_low, self.bound_high))
        return self.style.scale or usual

    @property
    def is_far_on_the_other_side(self) -> bool:
        ends = self.conf_low, self.conf_high
        return not self.discovery and is_far_on_the_other_side(
            self.alternative, self.mu, self.estimate, ends
        )

    @property
    def has_horizon(self) -> bool:
        return self.horizon != MISSING

    @property
    def open_ends(self) -> tuple[bool, bool]:
        """Whether each end of the interval is only the furthest that an effect can go."""
        low, high = self.scale.limits
        return self.conf_low <= low, self.conf_high >= high


# A field's type says how its column is read.
COLUMNS = {each.name: each.type for each in attrs.fields(Line) if each.default is attrs.NOTHING}


def read_lines(family: object) -> tuple[Line, ...]:
    table = _as_table(family)
    by = _segment_names(table)
    names = {name: own_name(name, by) for name in COLUMNS}
    found = {name: own for name, own in names.items() if table.find(own) is not None}
    if missing := [own for name, own in names.items() if name not in {*found, *IF_ABSENT}]:
        raise _lacks(missing)
    columns = {name: [value] * len(table.index) for name, value in IF_ABSENT.items()}
    columns |= {name: _read(name, _values(table, own)) for name, own in found.items()}
    columns["is_rate"] = _rates(columns)
    _check_one_family(columns)
    labels = [[(visible(name), _label(each)) for each in _segment(table, name)] for name in by]
    lines = []
    for i in range(len(columns["metric"])):
        row = {name: values[i] for name, values in columns.items()}
        row["notes"] = tuple(note for note in row["notes"] if note not in row["doubts"])
        lines.append(Line(**row, segment=tuple(each[i] for each in labels)))
    return tuple(lines)


def _rates(columns: dict[str, list[Any]]) -> list[bool]:
    """A metric is shown as a rate only if it is one in every test, so that its lines compare."""
    names = "metric", "is_rate", "bound_low", "bound_high"
    tests = zip(*(columns[name] for name in names), strict=True)
    others = {metric for metric, is_rate, *bounds in tests if not is_rate or bounds != [0, 1]}
    return [metric not in others for metric in columns["metric"]]


def _as_table(family: object) -> Table:
    table = None
    if not isinstance(family, pd.Series | str) and not is_dask(family):
        with contextlib.suppress(TypeError):
            table = as_table(family)
    if table is not None and table.query is None:
        return table
    hint = "A single test's result prints itself; read a file into a DataFrame first."
    if isinstance(family, pd.Series):
        hint = "For one row, keep it a table, as in family.iloc[[0]]."
    elif table is not None or is_dask(family):
        hint = "Load this lazy table into memory first."
    raise TypeError(f"{EXPECTED}, not a {type(family).__name__}. {hint}")


def _lacks(names: list[str]) -> ValueError:
    return ValueError(
        f"{EXPECTED}, but this one lacks {validate.listing(names, 6)}. Filter and sort its rows as "
        "you like, but keep its columns. For raw data, or a table that seqbet 0.1 made, call "
        "sequential_family first."
    )


def _values(table: Table, name: Hashable) -> list[Any]:
    values = table.column(name).values
    return [None if gap else each for each, gap in zip(values.tolist(), values.isna(), strict=True)]


def _segment_names(table: Table) -> list[str]:
    candidates = [name for name in table.names if str(name).rstrip("_") == "segmented_by"]
    if not candidates:
        raise _lacks([*(name for name in COLUMNS if table.find(name) is None), "segmented_by"])
    # If there are several, the others are segments that have taken the name.
    for name in reversed(candidates):
        with contextlib.suppress(TypeError, ValueError):
            lists = [json.loads(each) for each in set(_values(table, name))] or [[]]
            if all(isinstance(each, list) for each in lists):
                break
    else:
        raise ValueError(f"{EXPECTED}, but its column 'segmented_by' was changed. Restore it.")
    if len(lists) > 1:
        raise _mixed("its rows differ in 'segmented_by'")
    return [str(name) for name in lists[0]]


def _segment(table: Table, name: str) -> list[Any]:
    for own in (*table.names, *table.index.names):
        if own is not None and str(own) == name:
            return _values(table, own)
    raise _lacks([name])


def _read(name: str, values: list[Any]) -> list[Any]:
    if COLUMNS[name] is str and name != "estimand":
        return [_label(each) for each in values]
    if COLUMNS[name] == tuple[str, ...]:
        texts = ([] if each is None else str(each).split("\n") for each in values)
        return [tuple(visible(note.strip()) for note in text if note.strip()) for text in texts]
    read = []
    for value in values:
        try:
            read.append(_cell(name, value))
        except (KeyError, TypeError, ValueError):
            found = "a missing value" if value is None else repr(value)
            raise ValueError(
                f"{EXPECTED}, but its column {name!r} holds {found}. Filter and sort its rows as "
                "you like, but keep their values."
            ) from None
    return read


def _cell(name: str, value: Any) -> object:
    if COLUMNS[name] is bool:
        return {"true": True, "1": True, "false": False, "0": False}[_label(value).lower()]
    if COLUMNS[name] is not float:
        validate.one_of(name, value, get_args(COLUMNS[name]) or tuple(STYLES))
        return value
    number = math.nan if value is None or value == "" else float(value)
    low, high = RANGES.get(name, (-math.inf, math.inf))
    if name not in MAY_BE_NAN and not low <= number <= high:
        raise ValueError(name)
    return number


def _label(value: object) -> str:
    if value is None or value == "":
        return MISSING
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)  # a missing label turns whole numbers into floats
    if isinstance(value, datetime.datetime) and value.timetz() == datetime.time():
        value = value.date()
    text = visible(str(value))
    return text if text == text.strip() else f'"{text}"'


def _check_one_family(columns: dict[str, list[Any]]) -> None:
    for name in SAME_THROUGHOUT:
        if len(set(columns[name])) > 1:
            raise _mixed(f"its rows differ in {name!r}")
    if (tests := columns["tests"]) and len(tests) > tests[0]:
        raise _mixed(f"it has {len(tests):,} rows for {tests[0]:,.0f} tests")


def _mixed(sign: str) -> ValueError:
    return ValueError(
        f"This table mixes several families, or several looks at one: {sign}. A correction holds "
        "within one family, so make a scorecard of each."
    )
