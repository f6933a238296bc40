"""The printout and the plot of `best_arm`."""

import itertools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from seqbet.contests.contest import Contest
from seqbet.designs.horizon import design_of, horizon_of
from seqbet.estimands.registry import estimand_of
from seqbet.estimands.words import guarantee_text
from seqbet.reports.plots.canvas import (
    BLUE,
    GREY,
    IN_DOUBT,
    VERMILION,
    axes,
    bounded_exp,
    label_x,
    label_y,
    literal,
    log_scale,
    marker_for,
    scaled_to,
    titled,
)
from seqbet.reports.report import when_to_look
from seqbet.reports.summary import (
    RANDOMISED,
    Line,
    Summary,
    Table,
    closing,
    headed,
    unless_in_doubt,
)
from seqbet.support.digits import level_text, p_value_text, threshold_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def name_of(contest: Contest, arm: int) -> str:
    """A label such as 0 means little without its column."""
    label = contest.entrants.labels[arm]
    return label if isinstance(label, str) else f"{contest.settings.group}={label}"


def counted(contest: Contest, n: int) -> str:
    return design_of(contest.settings).counted(n)


def aim(contest: Contest) -> str:
    settings, words = contest.settings, contest.closest.words
    measure = f"{words.statistic} of {words.outcome(settings.outcome)}"
    return f"{'lowest' if contest.lower_is_better else 'highest'} {measure}"


def _listed(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def short_verdict(contest: Contest) -> str:
    elimination = contest.elimination
    if elimination.winner is None:
        left, arms = len(elimination.candidates), len(contest.ranking)
        return f"No winner yet: {left} of {arms} arms are still in the running"
    return f"{name_of(contest, elimination.winner)} wins, after {counted(contest, contest.n[-1])}"


def _verdict(contest: Contest) -> str:
    elimination, margin = contest.elimination, contest.settings.margin
    names = [name_of(contest, arm) for arm in contest.ranking[: len(elimination.candidates)]]
    if elimination.winner is None:
        return f"No winner yet. Still in the running: {_listed(names)}."
    if margin is None:
        return f"{short_verdict(contest)}: it has the {aim(contest)}."
    text = f"{short_verdict(contest)}: it has the {aim(contest)}, or is within {margin:g} of it."
    return text + f" {_listed(names[1:])} may be as good." if names[1:] else text


def _answer(contest: Contest) -> Iterator[Line]:
    if contest.elimination.winner is not None:
        return
    dropped = [name_of(contest, a) for a in contest.ranking if contest.dropped_after(a) is not None]
    if dropped:
        needs = "It needs" if len(dropped) == 1 else "They need"
        yield "can drop", f"{_listed(dropped)}. {needs} no more rows, but keep the old ones."
    else:
        yield "can drop", "None so far."
    yield from (("horizon", text) for text in _progress(contest))


def _progress(contest: Contest) -> Iterator[str]:
    end, until = contest.settings.horizon, contest.entrants.rows.until
    if isinstance(end, int):
        done = contest.layout.units_done / end
        name, passed = f"{end:,} {contest.layout.unit}s", done >= 1
        so_far = f"; {min(done, 0.99):.0%} of the way there."
    elif horizon_of(contest.settings).is_planned:
        name, passed, so_far = str(end), until is not None and bool((until < 0).any()), "."
    else:
        return
    yield name + (
        ", which has been reached. The contest may go on, but a winner then takes far more rows. "
        "Do not move the horizon: that voids the guarantee."
        if passed
        else so_far
    )


def _status(contest: Contest, arm: int) -> str:
    if (n := contest.dropped_after(arm)) is not None:
        return f"dropped after {n:,}"
    if arm == contest.elimination.winner:
        return "winner"
    return "in the running" if arm in contest.elimination.candidates else "not compared"


def _gap_cells(contest: Contest, arm: int) -> list[str]:
    if arm == contest.ranking[0]:
        return ["leader", ""]
    gap, low, high = map(contest.closest.words.effect_text, contest.gaps[arm])
    return ["", ""] if np.isnan(contest.gaps[arm]).all() else [gap, f"{low} to {high}"]


def _table(contest: Contest, in_full: bool) -> Table:
    interval = f"{level_text(contest.settings.alpha)} interval"
    words, n, p = contest.closest.words, contest.entrants.sizes, contest.elimination.p_values
    return Table(
        ["", "n", words.statistic_heading, "gap", interval, *["p-value"] * in_full, "status"],
        [
            [
                name_of(contest, arm),
                f"{n[arm]:,}",
                words.statistic_text(contest.estimates[arm]),
                *_gap_cells(contest, arm),
                *[p_value_text(p[arm], contest.settings.alpha)] * in_full,
                _status(contest, arm),
            ]
            for arm in contest.ranking
        ],
        words=1,
    )


def _data(contest: Contest) -> str:
    settings, entrants = contest.settings, contest.entrants
    columns, size = entrants.columns, counted(contest, entrants.units_before[-1])
    assert columns.codes is not None
    parts = [
        f"{settings.outcome} by {settings.group}, {size} {contest.closest.words.range}".strip()
    ]
    if settings.pair is not None:
        parts.append(f"paired by {settings.pair}")
    left_out = {
        "more left out as missing": np.isnan(columns.rows.x) & (columns.codes >= 0),
        "more left out for having no arm": columns.codes < 0,
    }
    for why, where in left_out.items():
        if units := round(np.nansum(columns.rows.units[where])):
            parts.append(f"{units:,} {why}")
    if columns.capped is not None and (capped := int(columns.capped[entrants.usable].sum())):
        parts.append(f"values capped to the bounds: {capped:,}")
    if waiting := contest.end - int(contest.looks.max(initial=0)):
        parts.append(f"the last {waiting:,} will count once their block is complete")
    return "; ".join(parts)


def _promise(contest: Contest) -> str:
    alpha, margin = contest.settings.alpha, contest.settings.margin
    also = "" if margin is None else f", or that a winner is more than {margin:g} behind it,"
    return (
        f"The chance that the best arm is ever dropped{also} is at most {100 * alpha:.10g}%. An "
        f"arm is dropped when the evidence against it reaches {threshold_text(alpha)}, which is a "
        f"p-value of {alpha:g}."
    )


def summary_of(contest: Contest, in_full: bool) -> Summary:
    gaps = (
        "Each is an arm minus the leader, on the rows since both began. The intervals hold "
        "together, whichever arm leads. They stop short of overturning a winner that the estimates "
        "bear out, and there they are as sure as the verdict."
    )
    estimates = (
        "Each is over all of an arm's own rows. The leader's tends to flatter it, and arms that "
        "ran on different days or ids cannot be compared by them."
    )
    guarantee = estimand_of(
        attrs.evolve(contest.closest.settings, margin=contest.settings.margin)
    ).guarantee
    return Summary(
        warnings=headed("warning", contest.warnings),
        answer=[("verdict", _verdict(contest)), *_answer(contest)],
        table=_table(contest, in_full),
        notes=[("note", note.text) for note in contest.findings if not note.is_warning],
        question=[
            ("test", f"Which of {len(contest.ranking)} arms has the {aim(contest)}, by betting"),
            ("data", _data(contest)),
        ],
        small_print=[
            ("promise", _promise(contest)),
            (
                "guarantee",
                unless_in_doubt(guarantee_text(guarantee, "the choice of arm"), contest.warnings),
            ),
            *[("assumes", RANDOMISED)] * contest.layout.is_randomised,
            ("estimates", estimates),
            ("gaps", gaps),
            when_to_look(design_of(contest.settings).looks, True, contest.warnings),
        ],
        closing=[closing(guarantee, bool(contest.warnings))],
    )


# Two plots: the evidence against each arm over time, and each arm's gap to the leader.

COLOURS = BLUE, "#E69F00", "#009E73", "#CC79A7", "#56B4E9"
# Arms beyond these share one grey line of the legend.
NAMED = 10
# The view ends this far from the threshold, so that the climb to it shows.
LOG_BELOW, LOG_ABOVE = math.log(1e4), math.log(10)


def plot_evidence(contest: Contest, given: "Axes | None") -> "Axes":
    from matplotlib.ticker import EngFormatter

    ax = axes(given)
    alpha, evidence = contest.settings.alpha, contest.elimination.log_evidence
    top = LOG_ABOVE - math.log(alpha)
    low = max(float(np.fmin.reduce(evidence, axis=None, initial=-1.0)), top - LOG_ABOVE - LOG_BELOW)
    styles = itertools.product(("-", "--"), COLOURS)
    log_scale(ax)
    with scaled_to(ax, bounded_exp(low), bounded_exp(top)):
        for place, arm in enumerate(contest.ranking):
            dashes, colour = next(styles) if place < NAMED else ("-", GREY)
            label = _label(contest, arm) if place < NAMED else None
            if place == NAMED:
                label = f"{len(contest.ranking) - NAMED} more"
            # A drop can overshoot by any amount, and its mark must stay in view.
            wealth = bounded_exp(evidence[:, arm].clip(max=top))
            width = 2.2 if arm in contest.elimination.candidates else 1.1
            line: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": width}
            ax.plot(contest.n, wealth, label=label, **line, **marker_for(4 * len(wealth)))
            if (n := contest.dropped_after(arm)) is not None:
                height = wealth[contest.elimination.dropped_at[arm]]
                ax.plot([n], [height], "X", color=colour, markersize=8, zorder=3)
        label = f"an arm is dropped at {threshold_text(alpha)}"
        ax.axhline(min(1 / alpha, 1e200), color=VERMILION, linestyle=":", label=label)
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    label_x(ax, f"{design_of(contest.settings).unit}s of the whole table")
    label_y(ax, "evidence against the arm")
    return _titled(contest, ax, is_own=given is None)


def plot_gaps(contest: Contest, given: "Axes | None") -> "Axes":
    arms = contest.ranking
    ax = axes(given, (7, 2.2 + 0.3 * len(arms)))
    # An interval with no end runs to the edge of the view.
    reach = 1.1 * np.abs(contest.gaps[np.isfinite(contest.gaps)]).max() or 1.0
    for place, arm in enumerate(arms):
        gap, *ends = contest.gaps[arm].clip(-reach, reach)
        colour = BLUE if arm in contest.elimination.candidates else GREY
        ax.plot(ends, [-place, -place], color=colour, linewidth=2.2)
        ax.plot([gap], [-place], "o", color=colour)
    leader = literal(name_of(contest, arms[0]), 2.0)
    ax.axvline(0, color=VERMILION, linestyle=":", label=f"level with {leader}")
    ax.set_yticks(-np.arange(len(arms)), [_label(contest, arm) for arm in arms])
    label_x(ax, f"gap to the leader, with {level_text(contest.settings.alpha)} intervals")
    return _titled(contest, ax, is_own=given is None)


PLOTS = {"gaps": plot_gaps, "evidence": plot_evidence}


def _titled(contest: Contest, ax: "Axes", *, is_own: bool) -> "Axes":
    within = "" if (margin := contest.settings.margin) is None else f", to within {margin:g}"
    doubt = [IN_DOUBT] * bool(contest.warnings)
    lines = f"The {aim(contest)}{within}", *doubt, short_verdict(contest)
    return titled(ax, lines, is_own=is_own)


def _label(contest: Contest, arm: int) -> str:
    n, name = contest.dropped_after(arm), name_of(contest, arm)
    status = ", the winner" * (arm == contest.elimination.winner)
    # matplotlib leaves a label out of the legend if it begins with an underscore.
    text = literal(name + (status if n is None else f", dropped after {n:,}"), 4.0)
    return " " * text.startswith("_") + text
