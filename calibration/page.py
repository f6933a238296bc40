"""docs/calibration.md, from the stored results."""

import re
from pathlib import Path
from string import Template

from calibration import limits
from calibration.measure import LOOK_EVERY, RUNS

PAGE = Path(__file__).parent.parent / "docs" / "calibration.md"
TEMPLATE = Path(__file__).with_name("page.md")
MARK = "✗"
PROMISES = {"exact": "E", "exact if nothing changes": "N", "large sample": "L", "": ""}
HEADINGS = {
    "false_positive": "False positives",
    "covered": "Coverage",
    "found": "Power",
    "usual_found": "Usual test",
    "warned": "Warned",
    "waiting": "Waiting",
}


def render(sections, results):
    """Rows that have no result yet are left out, and counted."""
    rows = [row for part in sections.values() for row in part]
    measured = {
        title: kept
        for title, part in sections.items()
        if (kept := [row for row in part if row.name in results])
    }
    return Template(TEMPLATE.read_text(encoding="utf-8")).substitute(
        verdict=_verdict(rows, results),
        summary=_table(
            ["Table", "Rows", "Most false positives", "Least coverage", "Outside a limit"],
            [_summary(title, part, results) for title, part in measured.items()],
        ),
        sections="\n\n".join(section(*each, results) for each in measured.items()),
        mark=MARK,
        runs=f"{RUNS:,}",
        look_every=LOOK_EVERY,
        exact_level=f"{limits.most_false_positives(True, RUNS) / RUNS:.1%}",
        level=f"{limits.APPROXIMATE_LEVEL:.1%}",
        coverage=f"{limits.APPROXIMATE_COVERAGE:.0%}",
        power_lost=f"{100 * limits.POWER_LOST_AT_MOST:.0f}",
        minutes=round(sum(results[row.name].seconds for row in rows if row.name in results) / 60),
    )


def _verdict(rows, results):
    measured = [row for row in rows if row.name in results]
    fair = [row for row in measured if not row.hopeless]
    within = sum(not limits.faults(row, results) for row in fair)
    sentences = [
        f"Of {len(fair)} rows in which a test can succeed, {within} are within their limits."
    ]
    if missing := len(rows) - len(measured):
        sentences.append(f"**Rows not yet measured: {missing}.**")
    if trials := sum(results[row.name].runs < RUNS for row in measured):
        sentences.append(
            f"**Rows from a trial of under {RUNS:,} runs, too few to judge: {trials}.**"
        )
    return " ".join(sentences)


def _share(counts, name):
    return getattr(counts, name) / (counts.runs if name == "false_positive" else counts.effect_runs)


def _summary(title, rows, results):
    anchor = re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
    covered = [_share(results[row.name], "covered") for row in rows if row.has_interval]
    return [
        f"[{title}](#{anchor})",
        len(rows),
        f"{max(_share(results[row.name], 'false_positive') for row in rows):.1%}",
        f"{min(covered):.1%}" if covered else "-",
        sum(bool(limits.faults(row, results)) for row in rows),
    ]


def section(title, rows, results):
    headings = ["Call", "World", "Promise", *HEADINGS.values(), "Runs"]
    reasons = dict.fromkeys(row.hopeless for row in rows if row.hopeless)
    table = _table(headings, [_line(row, title, results) for row in rows])
    return "\n\n".join([f"## {title}", *reasons, table])


def _line(row, title, results):
    counts, faults = results[row.name], limits.faults(row, results)

    def figure(name):
        if name == "covered" and not row.has_interval:
            return "-"
        text = format(
            _share(counts, name), ".1%" if name in ("false_positive", "covered") else ".0%"
        )
        if name == "false_positive" and counts.usual_false_positive:
            text += f" (usual test: {counts.usual_false_positive / counts.runs:.1%})"
        return f"**{text}** {MARK}" if name in faults else text

    call = row.call_name if row.subject in ("", title) else f"{row.subject}: {row.call_name}"
    runs = " / ".join(f"{each:,}" for each in dict.fromkeys([counts.runs, counts.effect_runs]))
    return [
        call + ", unless warned" * row.unless_warned,
        row.world,
        PROMISES[counts.guarantee],
        *map(figure, HEADINGS),
        runs + (f", **{counts.refused} refused** {MARK}" if "refused" in faults else ""),
    ]


def _table(headings, lines):
    lines = [headings, ["---"] * len(headings), *lines]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
