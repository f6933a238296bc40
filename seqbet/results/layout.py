"""Lay a printout out as text, or as HTML."""

import html
import textwrap

from seqbet.results.wording import Line, Printout

WIDTH, INDENT = 88, 13


def as_text(printout: Printout) -> str:
    def lines(section: list[Line]) -> str:
        return "\n".join(
            textwrap.fill(
                sentence,
                WIDTH,
                initial_indent=f"{heading}:".ljust(INDENT),
                subsequent_indent=" " * INDENT,
                break_on_hyphens=False,
                break_long_words=False,
            )
            for heading, sentence in section
        )

    first, *others = (max(map(len, column)) for column in zip(*printout.table, strict=True))
    table = "\n".join(
        " " * INDENT + "  ".join([name.ljust(first), *map(str.rjust, cells, others)])
        for name, *cells in printout.table
    )
    top = [printout.title, lines(printout.question), lines(printout.answer)]
    return "\n\n".join([*top, f"{table}\n{lines(printout.size)}", lines(printout.small_print)])


def as_html(printout: Printout) -> str:
    def cell(text: str, tag: str = "td", align: str = "left") -> str:
        return f'<{tag} style="text-align:{align};vertical-align:top">{html.escape(text)}</{tag}>'

    def rows(section: list[Line]) -> str:
        return "".join(f"<tr>{cell(name, 'th')}{cell(text)}</tr>" for name, text in section)

    arms = "".join(
        f"<tr>{cell(name, 'th')}"
        f"{''.join(cell(text, 'td' if i else 'th', 'right') for text in cells)}</tr>"
        for i, (name, *cells) in enumerate(printout.table)
    )
    # The classes stop notebooks from reading a label's dollar signs as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="max-width:52em">'
        f"<p><strong>{html.escape(printout.title)}</strong></p>"
        f"<table>{rows(printout.question + printout.answer)}"
        f"<tr><td></td><td><table>{arms}</table></td></tr>"
        f"{rows(printout.size + printout.small_print)}</table></div>"
    )
