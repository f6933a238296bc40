"""Lay a printout out as text, or as HTML."""

import functools
import textwrap

from seqbet.reports.escapes import for_html, visible
from seqbet.reports.printout import Line, Printout

WIDTH, INDENT = 88, 13
# Text keeps the page's colour, and tints are translucent, so light and dark pages both work.
BOX = "margin:0 0 .5em;padding:.5em .75em;border-left:4px solid {0};background:{0}22;"
WARNING, VERDICT = BOX.format("#D55E00"), BOX.format("#3C8DC5") + "font-size:1.1em"
TABLE = "border-collapse:collapse;border:0;margin:0;color:inherit;font-size:1em;table-layout:auto"
CELL = "vertical-align:top;padding:.2em .75em;border:0;"
RULE = "border-top:1px solid #88888866;"


@functools.lru_cache(maxsize=64)  # most of a printout is the same as the last one
def _wrapped(heading: str, sentence: str) -> str:
    return textwrap.fill(
        visible(sentence),
        WIDTH,
        initial_indent=f"{heading}:".ljust(INDENT),
        subsequent_indent=" " * INDENT,
        break_on_hyphens=False,
        break_long_words=False,
    )


def as_text(printout: Printout) -> str:
    def lines(section: list[Line]) -> str:
        return "\n".join(_wrapped(*line) for line in section)

    rows = [list(map(visible, row)) for row in printout.table]
    first, *others = [max(map(len, column)) for column in zip(*rows, strict=True)] or [0]
    table = "\n".join(
        " " * INDENT + "  ".join([name.ljust(first), *map(str.rjust, cells, others)])
        for name, *cells in rows
    )
    sections = [
        lines(printout.warnings),
        lines([printout.verdict, *printout.answer]),
        table,
        *map(lines, (printout.notes, printout.question, printout.small_print)),
    ]
    return "\n\n".join(filter(None, sections))


def as_html(printout: Printout) -> str:
    def box(line: Line, style: str) -> str:
        return f'<p style="{style}"><strong>{line[0]}:</strong> {for_html(line[1])}</p>'

    def cell(tag: str, content: str, style: str = "", align: str = "left") -> str:
        return f'<{tag} style="{CELL}text-align:{align};{style}">{content}</{tag}>'

    def row(*cells: str) -> str:
        return f'<tr style="background:none">{"".join(cells)}</tr>'

    def rows(section: list[Line], rule: str = RULE) -> str:
        return "".join(
            row(
                cell("th", name, "white-space:nowrap;" + rule * (i == 0)),
                cell("td", for_html(text), rule * (i == 0)),
            )
            for i, (name, text) in enumerate(section)
        )

    arms = "".join(
        row(
            cell("th", for_html(name)),
            *(
                cell("td" if i else "th", for_html(text), "white-space:nowrap", "right")
                for text in cells
            ),
        )
        for i, (name, *cells) in enumerate(printout.table)
    )
    arms = f'<table style="{TABLE}">{arms}</table>'
    # The classes stop notebooks from reading a label's dollar signs as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="max-width:52em;overflow-wrap:anywhere">'
        + "".join(box(warning, WARNING) for warning in printout.warnings)
        + box(printout.verdict, VERDICT)
        + f'<table style="{TABLE};width:100%">{rows(printout.answer, "")}'
        + row(cell("td", ""), cell("td", arms, "padding:.4em 0;width:100%"))
        + "".join(map(rows, (printout.notes, printout.question, printout.small_print)))
        + "</table></div>"
    )
