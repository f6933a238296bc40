"""`decide`: from goals and guardrails to an action, with what it says and draws."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, Unpack, get_args

import attrs
import pandas as pd

from seqbet.estimands.estimand import Guarantee
from seqbet.families import scorecard as card
from seqbet.families.api import ByName, distinct, play_family, read_family
from seqbet.families.lines import Line, read_lines
from seqbet.families.members import Family, Member
from seqbet.families.table import Record
from seqbet.reading.arguments import Bounds, Name, TableOptions
from seqbet.reading.combinations import check_together
from seqbet.reports.plots import forest
from seqbet.reports.report import FADED, HOLDS_NULL, TURNED
from seqbet.reports.summary import Displayed, Summary, Table, closing, headed
from seqbet.settings import Settings
from seqbet.support import validate
from seqbet.support.notes import announce
from seqbet.support.validate import Flag, Names, Number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Action: TypeAlias = Literal["ship", "abort", "continue", "inconclusive"]
STATUSES = {"goal": ("better", "worse"), "guardrail": ("safe", "breached")}
FROM_THE_TESTS = "estimate conf_low conf_high margin control_mean treatment_mean relative n"
COLUMNS = ["metric", "treatment", "role", "status", *FROM_THE_TESTS.split()]
COLUMNS += ["guarantee", "in_doubt", "notes"]
# In place of a test's own notes of these kinds, which speak of its own interval and plot.
REWORDED = {
    FADED: "The status rests on earlier rows, and the evidence has weakened since. That is often "
    "chance, but the effect may be changing, so look at it period by period.",
    TURNED: "The estimate has moved to the other side since the status was shown. The effect may "
    "have changed, or the status may be a false alarm. Look at it period by period before you act.",
    HOLDS_NULL: "",
}


@attrs.frozen
class Aim:
    """A goal, or with a margin a guardrail. `sign` is -1 if lower is better, and else 1."""

    metric: Hashable
    sign: int
    margin: float | None = None

    @property
    def role(self) -> str:
        return "goal" if self.margin is None else "guardrail"

    def tests(self, settings: Settings) -> list[Settings]:
        """The one-sided test for good news, and then that for harm."""
        if settings.term == "distribution":
            raise ValueError(
                f"{self.metric!r} has no better or worse side, so it cannot be a {self.role}. Use "
                "a mean, rank() or quantile()."
            )
        mu = None if self.margin is None else -self.sign * self.margin
        up, down = (attrs.evolve(settings, mu=mu, alternative=way) for way in ("greater", "less"))
        with validate.within(
            f"the {self.role} {self.metric!r}" + ", whose margin is mu" * bool(mu)
        ):
            check_together(up)
        return [up, down][:: self.sign]


@attrs.frozen
class Finding:
    """The records of an aim's two tests, for one treatment."""

    aim: Aim
    good: Record
    harm: Record

    @property
    def status(self) -> str:
        passed, failed = STATUSES[self.aim.role]
        return failed if self.harm["rejected"] else passed if self.good["rejected"] else "undecided"

    @property
    def doubts(self) -> list[str]:
        return _sentences(self.good["doubts"], self.harm["doubts"])

    def record(self) -> Record:
        """The test that set the status, with an end of the interval from each."""
        main = self.harm if self.harm["rejected"] else self.good
        up, down = [self.good, self.harm][:: self.aim.sign]
        low, high = up["conf_low"], down["conf_high"]
        if main["rejected"]:  # a status remembers the strongest evidence, so its end does too
            low, high = (max(low, up["mu"]), high) if main is up else (low, min(high, down["mu"]))
        if not low <= high:
            low = high = math.nan
        kinds = main["kind_of_note"]
        notes = [REWORDED.get(kinds.get(text), text) for text in main["notes"].splitlines()]
        notes += [f"{text}." for text in main["left_out"]]
        return main | {
            "metric": self.aim.metric,
            "role": self.aim.role,
            "status": self.status,
            "conf_low": low,
            "conf_high": high,
            "margin": self.aim.margin or math.nan,
            "doubts": "\n".join(self.doubts),
            "in_doubt": bool(self.doubts),
            "notes": "\n".join(_sentences(*self.doubts, *notes)),
        }


def _sentences(*texts: str) -> list[str]:
    return list(dict.fromkeys(each for text in texts for each in text.splitlines()))


def _when(test: Record) -> float:
    """The share of its rows that a test took to reject, as metrics may lack different rows."""
    return float(test["stopping_time"] / test["n"]) if test["rejected"] else math.inf


@attrs.frozen
class Candidate:
    """A treatment and its findings, with the goals first."""

    label: Hashable
    findings: Sequence[Finding]

    def named(self, *statuses: str, role: str | None = None, joint: str = " and ") -> str:
        chosen = (f.aim for f in self.findings if f.status in statuses)
        return joint.join(str(aim.metric) for aim in chosen if role in (None, aim.role))

    @property
    def passed_at(self) -> float:
        """When some goal had first been shown better and every guardrail safe; else inf."""
        goal = min(_when(f.good) for f in self.findings if f.aim.role == "goal")
        return max([goal, *(_when(f.good) for f in self.findings if f.aim.role == "guardrail")])

    @property
    def dropped_at(self) -> float:
        return min(_when(each.harm) for each in self.findings)

    @property
    def is_dropped(self) -> bool:
        return self.dropped_at < math.inf

    @property
    def passes(self) -> bool:
        return self.passed_at < math.inf and not self.is_dropped

    @property
    def in_doubt(self) -> bool:
        return any(each.doubts for each in self.findings)

    @property
    def gain(self) -> float:
        first = self.findings[0]
        return -math.inf if math.isnan(gain := first.aim.sign * first.good["estimate"]) else gain

    def standing(self, subject: str = "") -> str:
        """A clause on where it stands."""
        if self.is_dropped:
            harms = {"is worse on": self.named("worse")}
            harms["is past the margin on"] = self.named("breached")
            text = " and ".join(f"{harm} {names}" for harm, names in harms.items() if names)
            overturned = self.passed_at < self.dropped_at
            text += ", which overturns the earlier rows, on which it had passed" * overturned
        elif self.passes:
            text, safe = f"is better on {self.named('better')}", self.named("safe")
            text += f", and within the margin on {safe}" * bool(safe)
            text += ", but its guarantee is in doubt" * self.in_doubt
        else:
            goals = (
                "" if self.named("better") else self.named("undecided", role="goal", joint=" or ")
            )
            needs = {"better on": goals}
            needs["within the margin on"] = self.named("undecided", role="guardrail")
            text = "has not been shown to be "
            text += ", nor ".join(f"{need} {names}" for need, names in needs.items() if names)
        return f"{subject or self.label} {text}"


@attrs.frozen(kw_only=True, repr=False)
class Decision(Displayed):
    """What to do about an experiment. Make one with `decide`; print it, or plot it.

    Attributes:
        action: "ship", "abort", "continue" or, once the horizon is reached, "inconclusive".
        winner: The treatment to ship; else None.
        in_doubt: Whether a `GuaranteeWarning` stands. The action is then never "ship". Once a
            treatment ships, doubts about the others are only notes.
        notes: Plain sentences on the data, with the warnings first.

    See Also:
        decide: Make one.

    Example:
        >>> import seqbet as sb
        >>> decision = sb.decide(sb.example_data(), "converted", group="variant")
        >>> decision.action, decision.winner
        ('ship', 'B')
    """

    action: Action
    winner: Any
    in_doubt: bool
    notes: tuple[str, ...]
    _doubts: tuple[str, ...]
    _split: str
    _settings: Settings
    # Their numbers may be NaN, which equals nothing.
    _candidates: Sequence[Candidate] = attrs.field(eq=repr)

    def tidy(self) -> pd.DataFrame:
        """Put the findings in a table.

        Returns:
            A row for each goal and guardrail, and each treatment: `metric`, `treatment`, `role`,
            `status`, `estimate`, `conf_low`, `conf_high`, `margin`, `control_mean`,
            `treatment_mean`, `relative`, `n`, `guarantee`, `in_doubt` and `notes`. A goal is
            "better", "worse" or "undecided", and a guardrail "safe", "breached" or "undecided".

        See Also:
            Decision.plot: Draw them.

        Example:
            >>> import seqbet as sb
            >>> sb.decide(sb.example_data(), "converted", group="variant").tidy()["status"].tolist()
            ['better']
        """
        return pd.DataFrame([each.record() for each in self._findings()], columns=COLUMNS)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each effect and its interval against its margin. Needs matplotlib.

        Args:
            ax: The Axes to draw on. A title that you have set is kept.

        Returns:
            The matplotlib Axes that it drew on.

        See Also:
            Decision.tidy: Get the numbers.

        Example:
            >>> import matplotlib.pyplot as plt
            >>> import seqbet as sb
            >>> ax = sb.decide(sb.example_data(), "converted", group="variant").plot()
            >>> plt.close(ax.figure)
        """
        bars = []
        for finding, line in self._lines():
            aim, way = finding.aim, "higher" if finding.aim.sign > 0 else "lower"
            name = f"{line.metric} ({aim.role}; {way} is better)"
            bar = attrs.evolve(
                card.bar_of(line, (name, *[line.treatment] * (len(self._candidates) > 1))),
                null=0.0,
                margin=None if aim.margin is None else line.mu,
                remark=f"{card.effect(line)}, {finding.status}" + ", IN DOUBT" * bool(line.doubts),
                harmful=finding.harm["rejected"],
            )
            bars.append(bar)
        caption = (
            f"Change from {self._settings.control}".replace("{", "{{").replace("}", "}}")
            + ". Dot: the estimate. Line: what is still plausible.\nDashed: no change."
            + " Shaded: more harm than the margin allows." * any(bar.margin for bar in bars)
        )
        return forest.plot(bars, [self._headline()], caption + "{}", ax)

    def _findings(self) -> list[Finding]:
        by_aim = zip(*(each.findings for each in self._candidates), strict=True)
        return list(itertools.chain.from_iterable(by_aim))

    def _lines(self) -> list[tuple[Finding, Line]]:
        """Each finding as a scorecard's line, for its numbers as text."""
        findings = self._findings()
        table = pd.DataFrame([each.record() for each in findings], dtype=object)
        table = table.assign(alpha=self._settings.alpha, alternative="two-sided")
        table = table.assign(tests=len(findings), correction="holm", segmented_by="[]")
        table = table.assign(p_adjusted=table["p_value"], discovery=table["rejected"])
        return list(zip(findings, read_lines(table), strict=True))

    def _headline(self) -> str:
        if self.action == "ship":
            (best,) = self._leading()
            passing = sum(each.passes and not each.in_doubt for each in self._candidates)
            lead = f"; of the {passing} that pass, it leads on {best.findings[0].aim.metric}"
            return f"Ship {best.label}: {best.standing('it')}{lead * (passing > 1)}."
        start = {"inconclusive": "Inconclusive at the horizon"}.get(self.action, self.action)
        start += ", though the guarantee is in doubt" * (self.action == "abort" and self.in_doubt)
        return f"{start.capitalize()}: {'; '.join(each.standing() for each in self._leading())}."

    def _leading(self) -> list[Candidate]:
        """The treatments that the action rests on."""
        if self.action == "ship":
            return [each for each in self._candidates if each.label == self.winner]
        return [each for each in self._candidates if each.is_dropped == (self.action == "abort")]

    def _summary(self, in_full: bool) -> Summary:
        findings, lines = zip(*self._lines(), strict=True)
        arm, leading = len(self._candidates) > 1, [each.label for each in self._leading()]
        rows = [
            (
                *(line.metric, *[line.treatment] * arm, finding.aim.role),
                *(card.mean(line, each) for each in (line.control_mean, line.treatment_mean)),
                *(card.effect(line), card.interval(line)),
                card.exactly(line, line.mu) if finding.aim.margin else card.NOTHING,
                finding.status + ", IN DOUBT" * bool(line.doubts),
            )
            for finding, line in zip(findings, lines, strict=True)
        ]
        heads = "role", "control", "treated", "effect", "interval", "margin", "status"
        others = [each for each in self._candidates if each.label not in leading]
        kinds = {test["guarantee"] for each in findings for test in (each.good, each.harm)}
        weakest = next(kind for kind in get_args(Guarantee)[::-1] if kind in kinds)
        return Summary(
            answer=[
                ("decision", self._headline()),
                *(("dropped" if c.is_dropped else "also", f"{c.standing()}.") for c in others),
                *headed("WARNING", self._doubts),
            ],
            table=Table(
                ("metric", *["arm"] * arm, *heads),
                rows,
                labels=2 + arm,
                words=1,
                strong=frozenset(i for i, line in enumerate(lines) if line.discovery),
                doubted=frozenset(i for i, line in enumerate(lines) if line.doubts),
            ),
            notes=[("split", self._split), *headed("note", self.notes[len(self._doubts) :])],
            small_print=[
                ("rule", RULE.format(f"{100 * self._settings.alpha:.10g}%")),
                ("intervals", INTERVALS),
                *(each for each in card._small_print(lines) if each[0] in AS_IN_A_SCORECARD),
            ],
            closing=[closing(weakest, self.in_doubt)],
        )


RULE = (
    "A treatment is dropped if a goal is worse or a guardrail is breached. If not, it ships once "
    "some goal is better and every guardrail is safe. The chance of ever shipping one that "
    "improves no goal or is past a margin is at most {0}. That of ever dropping a harmless one is "
    "at most {0} too."
)
AS_IN_A_SCORECARD = "effect", "caution", "guarantee", "assumes", "looking", "n"
INTERVALS = "Each end is a one-sided bound, at its own test's level. It never undoes a status."


def decide(
    data: object,
    goals: Names,
    *,
    group: Name,
    guardrails: Mapping[Any, Number] | None = None,
    lower_is_better: Names | None = None,
    treatment: Names | None = None,
    allocation: ByName[Number] | ByName[str] | None = None,
    pair: Names | None = None,
    bounds: ByName[Bounds] = (0, 1),
    relative: ByName[Flag] = False,
    variance: ByName[Name] | None = None,
    covariates: ByName[Names | None] = None,
    alpha: Number = 0.05,
    **options: Unpack[TableOptions],
) -> Decision:
    """Say whether to ship a treatment, abort or go on, however often you ask.

    A treatment is dropped if a goal is shown worse or a guardrail past its margin, and the action
    is "abort" once all are. Any other ships once some goal is shown better and every guardrail
    within its margin, unless its guarantee is in doubt. If several could, the first goal's
    estimate picks one. A goal that must not fall should be a guardrail too.

    With T treatments, G goals and R guardrails, a goal is better at alpha / (G T), a guardrail is
    safe at alpha / T, and harm is shown at alpha / ((G + R) T). To ship a bad treatment, one of its
    goals must err, or else the one guardrail that it is past; either has at most alpha / T.

    Args:
        data: Any table that `sequential_test` takes.
        goals: The metric to improve, or several: columns, ratios, or terms such as "rank(stars)".
        group: The arm column.
        guardrails: By metric, the most harm that is tolerated. It is positive, and in the data's
            units; or, if the metric is `relative`, a share of the control, so 0.02 is 2%.
        lower_is_better: The metrics for which a fall is good, such as errors or latency.
        treatment, allocation, pair, bounds, relative, variance, covariates, **options: As in
            `sequential_family`. Without `allocation`, the split between the arms is not checked.
        alpha: The most chance of ever shipping a treatment that improves no goal or is past a
            margin. It also bounds that of ever dropping one with no worse goal and no such breach.

    Returns:
        A `Decision`, with the `action` and any `winner`.

    Warns:
        GuaranteeWarning: If the data put the guarantee in doubt.

    See Also:
        Decision: Read the result.
        sequential_family: Test many metrics and segments, with no rule for acting on them.

    Example:
        >>> import seqbet as sb
        >>> sb.decide(sb.example_data(), "converted", group="variant",
        ...           guardrails={"complained": 0.03}, lower_is_better="complained")
        decision:    Ship B: it is better on converted, and within the margin on complained.
        ...
    """
    if group is None:
        raise TypeError("decide compares arms, so name their column with group=.")
    for name in options.keys() - TableOptions.__annotations__.keys():
        hint = validate.suggestion(name, ["guardrails", *TableOptions.__annotations__])
        raise TypeError(f"decide takes no argument {name!r}.{hint}")
    aims = _aims(goals, {} if guardrails is None else guardrails, lower_is_better)
    names = list(dict.fromkeys(aim.metric for aim in aims))
    given = {"bounds": bounds, "relative": relative, "variance": variance, "covariates": covariates}
    shared = {**options, **given, "group": group, "pair": pair, "alpha": alpha}
    shared |= {"mu": None, "alternative": "two-sided", "method": "mixture"}
    source, family = read_family(data, names, shared, treatment, allocation, [])
    settings, by_name = family.metrics[0], dict(zip(names, family.metrics, strict=True))
    family = attrs.evolve(family, metrics=[s for a in aims for s in a.tests(by_name[a.metric])])
    members = list(_at_their_levels(family, aims))
    records, units = play_family(source, family, members, [1.0] * len(members))
    tests = iter(records)
    candidates = [
        Candidate(label, [Finding(aim, next(tests), next(tests)) for aim in aims])
        for label in family.allocations
    ]
    if pair is not None:  # the horizon counts ids
        units = max(max(each["assigned"]) for each in records)
    ended = any(each["ran_its_course"] for each in records)
    ended |= isinstance(settings.horizon, int) and units >= settings.horizon
    decision = _decision(candidates, settings, ended, _on_the_split(candidates, family))
    announce(decision._doubts, 2)
    return decision


def _aims(goals: object, guardrails: object, lower_is_better: Any) -> list[Aim]:
    if not isinstance(guardrails, Mapping):
        raise TypeError(
            "guardrails must be a dict that gives each metric the most harm that is tolerated, "
            f"such as {{'errored': 0.005}}, not {guardrails!r}."
        )
    margins: list[tuple[Hashable, float | None]] = [(n, None) for n in distinct("goals", goals)]
    for name, value in guardrails.items():
        if (margin := validate.finite_number(f"The margin of {name!r}", value)) <= 0:
            raise ValueError(
                f"The margin of {name!r} must be above 0, not {margin:g}. It is the most harm that "
                "is tolerated, and lower_is_better says which way is harm. No test can show that "
                "there is no harm at all."
            )
        margins.append((name, margin))
    if isinstance(lower_is_better, bool | Mapping):
        raise TypeError("lower_is_better lists the metrics for which a fall is good, by name.")
    if isinstance(lower_is_better, str) or not isinstance(lower_is_better, Iterable):
        lower_is_better = [] if lower_is_better is None else [lower_is_better]
    lower, known = list(map(str, lower_is_better)), dict.fromkeys(str(n) for n, _ in margins)
    for name in lower:
        validate.one_of("metric in lower_is_better:", name, known)
    return [Aim(name, -1 if str(name) in lower else 1, margin) for name, margin in margins]


def _at_their_levels(family: Family, aims: list[Aim]) -> Iterator[Member]:
    """Each test has its own alpha, so that a horizon aims at it and its interval agrees with it.

    Holm's procedure would not do: it could let two treatments each spend the whole of alpha.
    """
    goals = sum(aim.role == "goal" for aim in aims)
    shares = [n for aim in aims for n in (goals if aim.role == "goal" else 1, len(aims))]
    for member, share in zip(family.members(), itertools.cycle(shares)):
        alpha = member.settings.alpha / (share * len(family.allocations))
        yield attrs.evolve(member, settings=attrs.evolve(member.settings, alpha=alpha, tests=1))


def _decision(candidates: list[Candidate], settings: Settings, ended: bool, split: str) -> Decision:
    ready = [each for each in candidates if each.passes and not each.in_doubt]
    best = max(ready, key=lambda each: each.gain, default=None)
    action: Action = "ship" if best else "inconclusive" if ended else "continue"
    if all(each.is_dropped for each in candidates):
        action = "abort"
    # An arm that was dropped and switched off has a broken split, which is nothing to the winner.
    doubts = () if best else _remarks(candidates, "doubts")
    notes = *doubts, *_remarks(candidates, "notes"), *_on_capping(candidates)
    return Decision(
        action=action,
        winner=best.label if best else None,
        in_doubt=bool(doubts),
        notes=tuple(dict.fromkeys(notes)),
        doubts=doubts,
        split=split,
        settings=settings,
        candidates=candidates,
    )


def _remarks(candidates: list[Candidate], column: str) -> tuple[str, ...]:
    """Each sentence once, with what it is about unless that is everything."""
    places: dict[str, dict[str, None]] = {}
    everywhere = set()
    for each in candidates:
        for finding in each.findings:
            place = f"{finding.aim.metric}" + f" in {each.label}" * (len(candidates) > 1)
            everywhere.add(place)
            for text in finding.record()[column].splitlines():
                places.setdefault(text, {})[place] = None
    return tuple(
        text if found.keys() == everywhere else f"For {', '.join(found)}: {text}"
        for text, found in places.items()
    )


def _on_capping(candidates: list[Candidate]) -> Iterator[str]:
    for finding in (finding for each in candidates for finding in each.findings):
        if finding.good["capped"]:
            yield (
                f"Values of {finding.aim.metric} were capped to a range learnt from earlier rows, "
                f"so as a {finding.aim.role} its effect is of capped values."
            )


def _on_the_split(candidates: list[Candidate], family: Family) -> str:
    if family.metrics[0].pair is not None:
        return "The arms are compared id by id, so there is no split to check."
    counts = {family.metrics[0].control: candidates[0].findings[0].good["assigned"][0]}
    counts |= {each.label: each.findings[0].good["assigned"][1] for each in candidates}
    total = max(sum(counts.values()), 1)
    shares = ", ".join(f"{label} {n:,} ({n / total:.1%})" for label, n in counts.items())
    if None in family.allocations.values():
        return f"{shares}. This was not checked; pass allocation= to check it."
    if any("Sample-ratio mismatch" in text for text in _remarks(candidates, "doubts")):
        return f"{shares}. This does not fit the allocation."
    return f"{shares}. This fits the allocation."
