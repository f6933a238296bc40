"""`t_test`: Welch's, the one-sample and the paired test, each as a regression."""

from __future__ import annotations

import math
from collections.abc import Hashable
from numbers import Real

import attrs
import numpy as np

from seqbet.estimands.words import Difference, Level
from seqbet.models import checks
from seqbet.models.classical import (
    Outcome,
    calling,
    check_groups,
    group_table,
    on_no_evidence,
    split,
)
from seqbet.models.families import FAMILIES
from seqbet.models.frame import Factor, Frame, model_settings
from seqbet.models.results import words_for
from seqbet.models.sample import Design, Sample, Term
from seqbet.models.study import Study
from seqbet.reading.arguments import AlternativeName, Name
from seqbet.reading.labels import key_of, read_labels
from seqbet.reading.table import Table
from seqbet.reports.result import SequentialResult
from seqbet.settings import NanPolicy, Settings
from seqbet.support import validate
from seqbet.support.arrays import Floats, Ints
from seqbet.support.validate import Names, Number, Seed, Whole

ON_ARRAYS = (
    "For two separate samples a and b, call t_test({'y': [*a, *b], 'group': ['a'] * len(a) + "
    "['b'] * len(b)}, 'y ~ group'). For pairs, call t_test({'a': a, 'b': b}, 'a', 'b')."
)


def t_test(
    data: object,
    x: Name | None = None,
    y: Name | None = None,
    *,
    group: Name | None = None,
    pair: Name | None = None,
    control: Hashable | None = None,
    treatment: Hashable | None = None,
    count: Name | None = None,
    mu: Number = 0,
    alternative: AlternativeName = "two-sided",
    margin: Number | None = None,
    alpha: Number = 0.05,
    horizon: Whole | None = None,
    order: Names | None = None,
    nan_policy: NanPolicy = "omit",
    rng: Seed = None,
) -> SequentialResult:
    """Run a t-test however often you look: Welch's, or that of one sample or of pairs.

    It is `sequential_fit`'s test of a mean or of one coefficient, and is valid for the same reason.
    It needs no bounds, and with a horizon it is nearly as powerful as the fixed test at any size.

    Args:
        data: A table of any library that `sequential_test` takes, or one sample's values.
        x: The outcome column, or a formula "outcome ~ group". The outcome may be an expression,
            such as "log(auc)".
        y: A second column, for a paired test of x - y.
        group: The column of labels, for a test of treatment minus control.
        pair: For a long table with a row for each id and group, the column of ids. `n` and
            `horizon` then count pairs, each from when its second row arrives.
        control: The control's label. By default it is chosen as in `sequential_test`.
        treatment: The treatment's label, if there are more than two groups.
        count: The column of frequencies: how many units have the row's value.
        mu: The null value of the mean, or of the difference.
        alternative: "two-sided", "greater" or "less".
        margin: Show that the truth is within this distance of `mu`, as two one-sided tests do.
        alpha: The chance of ever rejecting a true null.
        horizon: The planned number of rows or pairs. Choose it before you look. Small tables have
            far more power with one.
        order: The column that gives arrival order, or a list in which later columns break ties.
        nan_policy: "omit" leaves out rows with missing values and counts them; "raise" raises.
        rng: A seed or Generator for the randomized final decision.

    Returns:
        A `SequentialResult`, whose estimate is the plain mean or difference.

    Warns:
        GuaranteeWarning: If the data put the guarantee in doubt.

    See Also:
        anova_test: Compare three groups or more.
        sequential_fit: Adjust for other columns.
        sequential_test: Test randomised arms, with an exact guarantee.

    Example:
        >>> import seqbet as sb
        >>> gained = [1.2, 2.4, 1.3, 1.3, 0.0, 1.0, 1.8, 0.8, 4.6, 1.4]  # Student's sleep data
        >>> result = sb.t_test(gained, horizon=10)
        >>> result.direction, round(result.estimate, 2)
        ('greater', 1.58)
    """
    with calling("t_test", data, (x, y, group, pair), ON_ARRAYS):
        options = {"mu": mu, "alternative": alternative, "margin": margin, "alpha": alpha}
        options |= {"horizon": horizon, "order": order, "count": count, "nan_policy": nan_policy}  # type: ignore[dict-item]
        named = {"x": x, "y": y, "group": group, "pair": pair}
        settings = model_settings("rows", control=control, treatment=treatment, **options)
        result = _tested(data, attrs.evolve(settings, **named), rng)  # type: ignore[arg-type]
    return result._announced(stacklevel=2)


def _roles(table: Table, settings: Settings) -> Settings:
    x, group = split(table, settings.x, settings.group, "t_test")
    if isinstance(x, Real) and table.find(x) is None:
        raise ValueError(f"To test one sample against {x}, call t_test(values, mu={x}).")
    if x is None:
        free = [name for name in table.names if name not in settings.columns]
        if len(free) != 1:
            raise ValueError(
                f"Name the columns; the table has {validate.listing(table.names)}. Write "
                "t_test(data, 'outcome ~ group') for two groups, (data, 'new', 'old') for pairs, "
                "or (data, 'outcome', mu=...) for one sample."
            )
        x = free[0]
    if group is not None and settings.y is not None:
        raise ValueError("Name either a second column, for pairs, or the groups; not both.")
    if group is None and (settings.pair, settings.control, settings.treatment) != (None,) * 3:
        raise ValueError(f"pair, control and treatment go with groups, as in '{x} ~ group'.")
    if settings.pair is not None and settings.count is not None:
        raise ValueError("A pair has one row in each group, so leave count out.")
    return attrs.evolve(settings, x=x, group=group)


def _two_of(groups: Factor, rows: Ints | slice, frame: Frame, settings: Settings) -> Ints | slice:
    """The rows of the two groups that are compared."""
    used, (control, treatment) = groups[rows], (settings.control, settings.treatment)
    check_groups(used, frame, "Name the column of groups, or pass this one as pair=.")
    keys = [key_of(label) for label in groups.labels]
    if treatment is not None and key_of(treatment) not in keys[1:]:
        raise ValueError(
            f"treatment={treatment!r} is not a label of {groups.name!r} beside the control. It "
            f"has {validate.listing(groups.labels)}. Name both with control= and treatment=."
        )
    if len(used.labels) == 2:
        return rows
    if control is None or treatment is None:
        raise ValueError(
            f"Column {groups.name!r} has {len(used.labels):,} labels: "
            f"{validate.listing(used.labels)}. Compare them all with anova_test(data, "
            f"'{settings.x} ~ {groups.name}'), or choose two with control= and treatment=."
        )
    places = np.arange(len(groups.codes))[rows]
    places = places[np.isin(groups.codes[places], [0, keys.index(key_of(treatment))])]
    check_groups(groups[places], frame)
    return places


def _matched(frame: Frame, name: Hashable, rows: Ints | slice, is_treated: Ints) -> Ints:
    """The places among `rows` of each pair's control and treatment, as the pairs were completed."""
    column = frame.reader.column(name)
    used, ids = column if isinstance(rows, slice) else column[rows], read_labels(column)[0][rows]
    used.refuse(ids < 0, ", so that row lacks the id of its pair. Fill it in.")
    places = np.full((2, ids.max() + 1), -1)
    places[is_treated, ids] = np.arange(len(ids))
    used.refuse(
        places[is_treated, ids] != np.arange(len(ids)),
        ", and again in the same group. A pair needs one row in each. Average repeated tries "
        "first.",
    )
    places = places[:, (places >= 0).all(axis=0)]
    if not places.size:
        raise ValueError(
            f"No id in column {name!r} has a row in both groups. If the groups are separate, "
            "leave pair out."
        )
    frame.dropped += len(ids) - places.size
    return places[:, places.max(axis=0).argsort()]


def _tested(data: object, settings: Settings, rng: Seed) -> SequentialResult:
    outcomes: list[Outcome] = []

    def wanted(table: Table) -> list[Hashable]:
        nonlocal settings
        settings = _roles(table, settings)
        outcomes.extend(
            Outcome.of(name, table) for name in (settings.x, settings.y) if name is not None
        )
        return [
            *(name for each in outcomes for name in each.columns),
            settings.group,
            settings.pair,
        ]

    frame = Frame(data, settings, wanted)
    frame.settings = attrs.evolve(frame.settings, x=settings.x)
    read, groups = [each.read(frame) for each in outcomes], None
    if settings.group is not None:
        groups = frame.factor(settings.group, settings.control, is_arm=settings.treatment is None)
        if (
            settings.control is None
            and len(groups.labels) == 2
            and key_of(settings.treatment) == key_of(groups.labels[0])
        ):
            groups = frame.factor(settings.group, groups.labels[1])
    rows = frame.usable(groups)
    if groups is not None:
        rows = _two_of(groups, rows, frame, settings)
        groups = groups[rows]
    columns = [each.values(frame, own, rows) for each, own in zip(outcomes, read, strict=True)]
    labels: tuple[Hashable, ...] = tuple(each.name for each in outcomes[::-1])
    if groups is not None and settings.pair is not None:
        places = _matched(frame, settings.pair, rows, groups.codes)
        rows = np.arange(len(frame.reader.at))[rows][places.max(axis=0)]
        columns, labels, groups = list(columns[0][places[::-1]]), groups.labels, None
    if groups is None:
        return _of_one_mean(frame, rows, columns, labels, settings, rng)
    x = np.array([np.ones(len(groups.codes)), groups.codes], dtype=np.float64)
    design = Design(
        x, ("Intercept", str(groups.name)), (Term(str(groups.name), (1,), (), groups.codes),), True
    )
    old, new = (_name(label, groups.name) for label in groups.labels)
    named = {"design": "two arms", "control": groups.labels[0], "treatment": groups.labels[1]}
    shown = _Shown(
        "Welch's t-test",
        f"{settings.x}: {new} against {old}",
        f"difference in the mean of {settings.x}, {new} minus {old},",
        f"{new} minus {old}",
        named,
        groups,
        columns[0],
    )
    return shown.result(frame, rows, Sample.of(design, columns[0]), rng)


def _name(label: Hashable, group: Hashable) -> str:
    """A label such as 0 means little without its column."""
    return str(label) if isinstance(label, str) or group is None else f"{group}={label}"


def _of_one_mean(
    frame: Frame,
    rows: Ints | slice,
    columns: list[Floats],
    labels: tuple[Hashable, ...],
    settings: Settings,
    rng: Seed,
) -> SequentialResult:
    size = len(columns[0])
    sides = Factor(None, np.arange(len(columns)).repeat(size), labels)
    shown = _Shown(
        "one-sample t-test",
        str(settings.x),
        f"mean of {settings.x}",
        f"mean of {settings.x}",
        {"design": "one sample"},
        sides,
        np.concatenate(columns[::-1]),
    )
    if len(columns) == 2:
        old, new = (_name(label, settings.group) for label in labels)
        of = f" of {settings.x}" * (settings.group is not None)
        named: dict[str, Hashable] = {"design": "paired", "outcome": f"{new} - {old}"}
        subject = f"mean difference{of}, {new} minus {old},"
        shown = _Shown(
            "paired t-test",
            f"{new} against {old}, in pairs",
            subject,
            f"{new} minus {old}",
            named,
            sides,
            shown.values,
        )
    differences = columns[0] - (columns[1] if len(columns) == 2 else 0.0)
    if len(columns) == 2:  # 0.3 - 0.1 and 0.5 - 0.3 differ by round-off, which is no spread
        is_same = abs(differences - differences[0]) <= 1e-15 * (
            abs(columns[0]) + abs(columns[0][0])
        )
        differences[is_same] = differences[0]
    return shown.result(
        frame,
        rows,
        Sample.of(Design(np.ones((1, size)), ("Intercept",), (), True), differences),
        rng,
    )


@attrs.frozen(eq=False)
class _Shown:
    """How a kind of t-test is put into words. Its table is of these `values`, by `groups`."""

    test: str
    topic: str
    subject: str
    effect: str
    named: dict[str, Hashable]
    groups: Factor
    values: Floats

    def result(
        self, frame: Frame, rows: Ints | slice, sample: Sample, rng: Seed
    ) -> SequentialResult:
        """The last coefficient is the one that is tested."""
        column, settings, is_paired = (
            len(sample.x) - 1,
            frame.settings,
            self.named["design"] == "paired",
        )
        count = np.ones(len(sample.y)) if frame.reader.count is None else frame.reader.count[rows]
        if count.sum() <= len(sample.x):
            raise ValueError(
                f"A t-test needs at least {len(sample.x) + 2} usable "
                f"{'pairs' if is_paired else 'rows'} to measure the noise. Wait for more."
            )
        study = Study.of(frame, rows, sample, FAMILIES["gaussian"])
        model, term = study.model([column]), sample.design.names[column]
        (statistic,) = model.coefficients([column])
        evidence = study.evidence(model, statistic, term)
        call = study.call(model, [column], f"Sequential {self.test}", self.topic, rng)
        is_level = self.named["design"] == "one sample"
        scale = (Level if is_level else Difference)((-math.inf, math.inf))
        words = words_for(
            settings, self.topic, self.effect, statistic.error[-1], scale=scale, named=self.subject
        )
        table, arms = group_table(self.groups, self.values, np.resize(count, len(self.values)))
        return attrs.evolve(call, unit="pair" if is_paired else call.unit).result(
            evidence,
            words,
            "mean",
            findings=(*checks.on_verdict(evidence, study.ranks), *on_no_evidence(evidence)),
            table=table,
            arm_rows=arms,
            named={"outcome": str(settings.x), **self.named},
            sides=1 if is_level else 2,
        )
