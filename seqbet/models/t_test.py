"""`t_test`: Welch's, the one-sample and the paired test, each as a regression."""

from __future__ import annotations

import math
from collections.abc import Hashable
from numbers import Real

import attrs
import numpy as np
import pandas as pd

from seqbet.estimands.words import Difference, Level
from seqbet.models.checks import SKEWED
from seqbet.models.classical import (
    Outcome,
    calling,
    check_groups,
    concluded,
    group_table,
    on_totals,
    split,
    units_by_label,
)
from seqbet.models.frame import Factor, Frame, model_settings
from seqbet.models.regression import FAMILIES
from seqbet.models.results import words_for
from seqbet.models.sample import Design, Sample, Term
from seqbet.models.study import Study
from seqbet.reading.arguments import AlternativeName, Name
from seqbet.reading.labels import key_of, read_labels
from seqbet.reading.roles import resolve_order
from seqbet.reading.table import Table
from seqbet.reports.result import SequentialResult
from seqbet.settings import NanPolicy, Settings
from seqbet.support import validate
from seqbet.support.arrays import Floats, Ints
from seqbet.support.digits import counted
from seqbet.support.notes import Note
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
    pair: Names | None = None,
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
        pair: For a long table with a row for each id and group, the column of ids, or a list of
            them. `n` and `horizon` then count pairs, each from when its second row arrives.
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
    with calling("t_test", data, (x, y, group), ON_ARRAYS):
        options = {"mu": mu, "alternative": alternative, "margin": margin, "alpha": alpha}
        arms = {"control": control, "treatment": treatment, "pair": pair}
        settings = model_settings(
            "rows",
            horizon=horizon,
            order=order,
            count=count,
            nan_policy=nan_policy,
            **arms,
            **options,
        )
        result = _tested(data, attrs.evolve(settings, x=x, y=y, group=group), rng)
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
    if {x, group}.intersection(settings.pair_columns):
        raise ValueError("pair must be a column of ids, and not the outcome or the groups.")
    return resolve_order(table, attrs.evolve(settings, x=x, group=group))


def _two_of(groups: Factor, rows: Ints | slice, frame: Frame) -> Ints | slice:
    """The rows of the two groups that are compared."""
    used, settings = groups[rows], frame.settings
    check_groups(used, frame, "Name the column of groups, or pass this one as pair=.")
    keys = [key_of(label) for label in groups.labels]
    if settings.treatment is not None and key_of(settings.treatment) not in keys[1:]:
        raise ValueError(
            f"treatment={settings.treatment!r} is not a label of {groups.name!r} beside the "
            f"control. It has {validate.listing(groups.labels)}. Name both with control= and "
            "treatment=."
        )
    if len(keys) == 2 or (len(used.labels) == 2 and settings.control is settings.treatment is None):
        return rows
    if settings.control is None or settings.treatment is None:
        raise ValueError(
            f"Column {groups.name!r} has {len(keys):,} labels: {validate.listing(groups.labels)}. "
            f"Compare them all with anova_test(data, '{settings.x} ~ {groups.name}'), or choose "
            "two with control= and treatment=."
        )
    is_chosen = np.isin(groups.codes, [0, keys.index(key_of(settings.treatment))])
    if others := int((~is_chosen & (groups.codes >= 0)).sum()):
        text = f"The test leaves out {counted(others, 'row')} with another {groups.name!r}."
        frame.notes.append(Note(text))
    places = np.arange(len(is_chosen))[rows][is_chosen[rows]]
    if not places.size:
        raise ValueError("Neither the control nor the treatment has a usable row yet.")
    check_groups(groups[places], frame)
    return places


def _matched(frame: Frame, rows: Ints | slice, is_treated: Ints) -> Ints:
    """The places among `rows` of each pair's control and treatment, as the pairs were completed."""
    ids = np.zeros_like(is_treated)
    for name in frame.settings.pair_columns:
        column = frame.reader.column(name)
        used, part = (
            column if isinstance(rows, slice) else column[rows],
            read_labels(column)[0][rows],
        )
        used.refuse(part < 0, ", so that row lacks the id of its pair. Fill it in.")
        ids = pd.factorize(ids * (part.max() + 1) + part)[0]
    places = np.full((2, ids.max() + 1), -1)
    places[is_treated, ids] = np.arange(len(ids))
    used.refuse(
        places[is_treated, ids] != np.arange(len(ids)),
        ", and again in the same group. A pair needs one row in each. Average repeated tries "
        "first, or list every column of the id in pair=.",
    )
    places = places[:, (places >= 0).all(axis=0)]
    if not places.size:
        raise ValueError(
            f"No id in {frame.settings.pair!r} has a row in both groups. If the groups are "
            "separate, leave pair out."
        )
    frame.dropped += len(ids) - places.size
    return places[:, places.max(axis=0).argsort()]


def _groups(frame: Frame) -> Factor:
    """The control comes first. Of two labels, either argument is enough to say which that is."""
    name, control, treatment = (
        frame.settings.group,
        frame.settings.control,
        frame.settings.treatment,
    )
    groups = frame.factor(name, control, is_arm=treatment is None)
    if (
        control is None
        and len(groups.labels) == 2
        and key_of(treatment) == key_of(groups.labels[0])
    ):
        return frame.factor(name, groups.labels[1])
    return groups


def _tested(data: object, settings: Settings, rng: Seed) -> SequentialResult:
    outcomes: list[Outcome] = []

    def wanted(table: Table) -> list[Hashable]:
        nonlocal settings
        settings = _roles(table, settings)
        names = (name for name in (settings.y, settings.x) if name is not None)
        outcomes.extend(Outcome.of(name, table) for name in names)
        columns = (name for each in outcomes for name in each.columns)
        return [*columns, settings.group, *settings.pair_columns]

    frame = Frame(data, settings, wanted)
    frame.settings = settings
    read = [each.read(frame) for each in outcomes]
    if settings.group is None:  # each column is one side of the comparison
        rows = frame.usable()
        values = np.array(
            [each.values(frame, own, rows) for each, own in zip(outcomes, read, strict=True)]
        )
        labels, count = tuple(each.name for each in outcomes), frame.reader.count
        given = dict.fromkeys(labels, float(len(frame.reader.at) if count is None else count.sum()))
    else:
        groups = _groups(frame)
        frame.notes += on_totals(groups, frame)
        rows, given = _two_of(groups, frame.usable(groups), frame), units_by_label(groups, frame)
        values, groups = outcomes[0].values(frame, read[0], rows), groups[rows]
        if settings.pair is None:
            return _result(frame, rows, groups, values, given, rng)
        places = _matched(frame, rows, groups.codes)
        rows = np.arange(len(frame.reader.at))[rows][places.max(axis=0)]
        values, labels = values[places], groups.labels
    sides = Factor(settings.group, np.arange(len(values)).repeat(values.shape[1]), labels)
    return _result(frame, rows, sides, values, given, rng)


def _differences(old: Floats, new: Floats) -> Floats:
    """0.3 - 0.1 and 0.5 - 0.3 differ by round-off, which is no spread."""
    gaps = new - old
    return np.where(abs(gaps - gaps[0]) <= 1e-15 * (abs(new) + abs(new[0])), gaps[0], gaps)


def _result(
    frame: Frame,
    rows: Ints | slice,
    groups: Factor,
    values: Floats,
    given: dict[Hashable, float],
    rng: Seed,
) -> SequentialResult:
    """`values` is flat for two arms. Otherwise it has a row for each label of `groups`."""
    settings, x, size = frame.settings, frame.settings.x, values.shape[-1]
    old, new = (
        str(label) if isinstance(label, str) or groups.name is None else f"{groups.name}={label}"
        for label in (groups.labels[0], groups.labels[-1])
    )
    design, effect = Design(np.ones((1, size)), ("Intercept",), (), True), f"{new} minus {old}"
    named: dict[str, Hashable] = {"outcome": str(x)}
    if values.ndim == 1:
        term = Term(str(groups.name), (1,), (), groups.codes)
        design = Design(
            np.vstack([design.x, groups.codes]), ("Intercept", term.name), (term,), True
        )
        y, test, topic = values, "Welch's", f"{x}: {new} against {old}"
        subject = f"difference in the mean of {x}, {effect},"
        named |= {"design": "two arms", "control": groups.labels[0], "treatment": groups.labels[1]}
    elif len(values) == 2:
        y, test, topic = _differences(*values), "paired", f"{new} against {old}, in pairs"
        subject = f"mean difference{f' of {x}' * (groups.name is not None)}, {effect},"
        named = {"design": "paired", "outcome": f"{new} - {old}"}
    else:
        y, test, topic, named["design"] = values[0], "one-sample", str(x), "one sample"
        subject = effect = f"mean of {x}"
    count = np.ones(size) if frame.reader.count is None else frame.reader.count[rows]
    column, unit = len(design.x) - 1, "pair" if test == "paired" else "row"
    if count.sum() <= column + 1:
        raise ValueError(
            f"A t-test needs at least {column + 3} usable {unit}s to measure the noise. Wait "
            "for more."
        )
    sample, notes = Sample.of(design, y), [*frame.notes]
    study = Study.of(frame, rows, sample, FAMILIES["gaussian"])
    if settings.count is not None:  # a model may take such rows for means; here they never are
        study = attrs.evolve(study, sample=attrs.evolve(sample, count=count).centred())
        frame.notes = notes
    model = study.model([column])
    (statistic,) = model.coefficients([column])
    call = study.call(model, [column], f"Sequential {test} t-test", topic, rng)
    if test == "paired" and not (settings.null or settings.margin):
        # If the columns are alike their differences are symmetric, whatever a sample shows.
        call = attrs.evolve(call, notes=tuple(each for each in call.notes if each.kind != SKEWED))
    scale = (Level if len(groups.labels) == 1 else Difference)((-math.inf, math.inf))
    table, arms = group_table(groups, values.ravel(), np.resize(count, values.size), given)
    return concluded(
        attrs.evolve(call, unit=unit) if unit == "pair" else call,
        study.evidence(model, statistic, design.names[column]),
        study.ranks,
        words_for(settings, topic, effect, statistic.error[-1], scale=scale, named=subject),
        "mean",
        table=table,
        arm_rows=arms,
        named=named,
        sides=len(groups.labels),
    )
