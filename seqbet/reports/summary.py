"""`Summary`: all that a result has to say, as plain text, and its two writers."""

import abc
import functools
import html
import itertools
import unicodedata
from collections.abc import Iterator, Sequence

import attrs

Line = tuple[str, str]
"""A heading and its sentences."""

ROWS_UNDER_A_HEADER = 40
RANDOMISED = (
    "The arms were randomised. If they were not, this only compares the groups, and does not show "
    "what caused a difference."
)


@attrs.frozen
class Table:
    """Each row has `labels` cells that name it, then numbers, and last `words` cells of words.

    The rows in the places `strong` have a verdict, and those in `doubted` a warning.
    """

    heads: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    labels: int = 1
    words: int = 0
    strong: frozenset[int] = frozenset()
    doubted: frozenset[int] = frozenset()

    def pages(self) -> Iterator[range]:
        """A long table repeats its header."""
        for start in range(0, len(self.rows), ROWS_UNDER_A_HEADER):
            yield range(len(self.rows))[start : start + ROWS_UNDER_A_HEADER]


@attrs.frozen(kw_only=True, repr=False)
class Summary:
    """A printout, in the order that it is read. The first line of `answer` is the verdict.

    The short form ends with `closing`. The long form has the three fields before it instead.
    """

    title: Sequence[str] = ()
    warnings: Sequence[Line] = ()
    answer: Sequence[Line] = ()
    table: Table = Table()
    notes: Sequence[Line] = ()
    cautions: Sequence[Line] = ()
    question: Sequence[Line] = ()
    small_print: Sequence[Line] = ()
    closing: Sequence[Line] = ()

    def short(self) -> "Summary":
        return attrs.evolve(self, cautions=(), question=(), small_print=self.closing)

    @property
    def _after_the_table(self) -> list[Sequence[Line]]:
        return [[*self.notes, *self.cautions], self.question, self.small_print]

    def __repr__(self) -> str:
        return _as_text(self)

    def _repr_html_(self) -> str:
        return _as_html(self)


def headed(heading: str, texts: Sequence[str] | Iterator[str]) -> list[Line]:
    return [(heading, text) for text in texts]


def closing(guarantee: str, in_doubt: bool) -> Line:
    kind = "In doubt" if in_doubt else guarantee.capitalize()
    return "guarantee", f"{kind}. See .summary() for what it assumes."


def unless_in_doubt(text: str, warnings: Sequence[object]) -> str:
    return f"In doubt; see the warning{'s' * (len(warnings) > 1)}." if warnings else text


class Displayed(abc.ABC):
    """A result that prints the short form of its summary, as text or as HTML."""

    __slots__ = ()

    @abc.abstractmethod
    def _summary(self, in_full: bool) -> Summary:
        """Unless it is asked for `in_full`, it may lack what the short form leaves out."""

    def summary(self) -> Summary:
        """Give the long printout: also the hypotheses, the data, and what the guarantee assumes.

        Returns:
            A record that prints as text, or as HTML in a notebook.

        See Also:
            SequentialResult.tidy: Get the numbers as a table.

        Example:
            >>> import seqbet as sb
            >>> result = sb.sequential_test(sb.example_data(), "converted ~ variant")
            >>> "assumes:" in str(result.summary())
            True
        """
        return self._summary(True)

    def __repr__(self) -> str:
        return _as_text(self._summary(False).short())

    def _repr_html_(self) -> str:
        return _as_html(self._summary(False).short())


# As text that fits a terminal.

PROSE_WIDTH, TABLE_WIDTH, INDENT, GAP = 88, 100, 13, "  "
LEAST_FOR_LABELS = 8


def _as_text(summary: Summary) -> str:
    def lines(section: Sequence[Line]) -> list[str]:
        return [each for line in section for each in _wrapped(*line)]

    blocks = [
        [each for text in summary.title for each in wrap(visible(text), TABLE_WIDTH)],
        lines(summary.warnings),
        lines(summary.answer),
        *_text_pages(summary.table),
        *map(lines, summary._after_the_table),
    ]
    return "\n\n".join("\n".join(map(str.rstrip, block)) for block in blocks if block)


@functools.lru_cache(maxsize=64)  # most of a printout is the same as the last one
def _wrapped(heading: str, text: str) -> tuple[str, ...]:
    first, *others = wrap(visible(text), PROSE_WIDTH - INDENT)
    return f"{heading}: ".ljust(INDENT) + first, *(" " * INDENT + each for each in others)


def _text_pages(table: Table) -> Iterator[list[str]]:
    if not table.rows:
        return
    every = [[visible(cell) for cell in row] for row in (table.heads, *table.rows)]
    labels, widths = [row[: table.labels] for row in every], _widths(every)[table.labels :]
    while _span(widths) > TABLE_WIDTH - LEAST_FOR_LABELS - len(GAP):
        widths[widths.index(max(widths))] -= 1
    room, numbers = TABLE_WIDTH - _span(widths) - len(GAP), len(widths) - table.words
    # If labels are too wide to stand side by side, the first becomes a heading for its rows.
    grouped = table.labels > 1 and _span(_widths(labels)) > room
    label_widths = _widths([each[grouped:] for each in labels])
    aligned, indent = _span(label_widths) + 2 * grouped <= room, "  " * grouped

    def label(row: Sequence[str]) -> str:
        own = row[grouped : table.labels]
        return GAP.join(map(_pad, own, label_widths)) if aligned else ", ".join(own)

    sizes = (width(indent + label(each)) for each in labels)
    room = max((size for size in sizes if size <= room), default=LEAST_FOR_LABELS)

    def lines(row: Sequence[str]) -> Iterator[str]:
        start = indent + label(row)
        if width(start) > room:
            yield from (indent + each for each in wrap(label(row), TABLE_WIDTH - len(indent)))
            start = ""
        for cells in itertools.zip_longest(*map(wrap, row[table.labels :], widths), fillvalue=""):
            right = map(str.rjust, cells[:numbers], widths)
            yield GAP.join(
                [_pad(start, room), *right, *map(_pad, cells[numbers:], widths[numbers:])]
            )
            start = ""

    for page in table.pages():
        block = list(lines(every[0]))
        for first, rows in itertools.groupby((every[i + 1] for i in page), lambda row: row[0]):
            block += wrap(first, TABLE_WIDTH) if grouped else []
            block += [line for row in rows for line in lines(row)]
        yield block


def _widths(rows: Sequence[Sequence[str]]) -> list[int]:
    return [max(map(width, column)) for column in zip(*rows, strict=True)]


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + len(GAP) * (len(widths) - 1)


def _pad(text: str, size: int) -> str:
    return text + " " * (size - width(text))


# As HTML. Text keeps the page's colour, and tints are translucent, so light and dark pages work.

BOX = "margin:0 0 .5em;padding:.5em .75em;border-left:4px solid {0};background:{0}22;"
WARNING, VERDICT = BOX.format("#D55E00"), BOX.format("#3C8DC5") + "font-size:1.1em"
TABLE = (
    "border-collapse:collapse;border:0;margin:.5em 0;color:inherit;font-size:1em;table-layout:auto"
)
LABEL = "text-align:left;min-width:4em;max-width:22em;overflow-wrap:break-word;"
NUMBER = "text-align:right;white-space:nowrap;font-variant-numeric:tabular-nums;"
WORDS = "text-align:left;white-space:nowrap;"
RULE, DOUBT = "border-bottom:1px solid #88888866", "background:#D55E002E;"


def _as_html(summary: Summary) -> str:
    def boxes(section: Sequence[Line], style: str) -> str:
        return "".join(
            f'<p style="{style}"><strong>{heading}:</strong> {for_html(text)}</p>'
            for heading, text in section
        )

    def lines(section: Sequence[Line]) -> str:
        rows = "".join(
            f'<tr style="background:none">{_cell("th", heading, WORDS + "width:6em")}'
            f"{_cell('td', text, 'text-align:left')}</tr>"
            for heading, text in section
        )
        return rows and f'<table style="{TABLE}">{rows}</table>'

    # The classes stop notebooks from reading a label's dollar signs as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="max-width:62em;overflow-wrap:anywhere">'
        + "".join(f"<p><strong>{for_html(text)}</strong></p>" for text in summary.title)
        + boxes(summary.warnings, WARNING)
        + boxes(summary.answer[:1], VERDICT)
        + lines(summary.answer[1:])
        + _html_table(summary.table)
        + "".join(map(lines, summary._after_the_table))
        + "</div>"
    )


def _cell(tag: str, text: str, style: str) -> str:
    padded = f"padding:.2em .6em;vertical-align:top;border:0;{style}"
    return f'<{tag} style="{padded}"><bdi>{for_html(text)}</bdi></{tag}>'


def _html_table(table: Table) -> str:
    numbers = len(table.heads) - table.labels - table.words
    styles = [LABEL] * table.labels + [NUMBER] * numbers + [WORDS] * table.words

    def row(tag: str, texts: Sequence[str], more: str = "") -> str:
        cells = (_cell(tag, text, style + more) for text, style in zip(texts, styles, strict=True))
        return f'<tr style="{RULE}">{"".join(cells)}</tr>'

    def marked(i: int) -> str:
        more = "font-weight:bold;" * (i in table.strong) + DOUBT * (i in table.doubted)
        return row("td", table.rows[i], more)

    rows = "".join(row("th", table.heads) + "".join(map(marked, page)) for page in table.pages())
    return rows and f'<div style="overflow-x:auto"><table style="{TABLE}">{rows}</table></div>'


# A user's labels, in a terminal or on a page: what they show, how wide, and where to break.


# Some scripts and emoji are spelt with these.
JOINERS = "\u200c\u200d"


def visible(text: str) -> str:
    """Spell out line breaks, escape codes and the like, so that a label cannot move other text."""
    if text.isprintable():
        return text
    return "".join(
        each.encode("unicode_escape").decode()
        if unicodedata.category(each) in ("Cc", "Cf", "Cs", "Zl", "Zp") and each not in JOINERS
        else each
        for each in text
    )


def for_html(text: str) -> str:
    # Some notebooks pay no heed to the classes that turn MathJax off. It finds no delimiter
    # that is split between elements, and no pair of them across an element.
    escaped = html.escape(visible(text))
    return escaped.replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")


EMOJI_STYLE = "\ufe0f"


def width(text: str) -> int:
    return len(text) if text.isascii() else sum(map(_cells, text))


def _cells(character: str) -> int:
    if character == EMOJI_STYLE:  # it widens the character before it
        return 1
    if unicodedata.category(character) in ("Mn", "Me", "Cf"):
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1


def wrap(text: str, most: int) -> list[str]:
    """As `textwrap.wrap`, which counts characters and not their width."""
    if width(text) <= most:
        return [text]
    lines: list[str] = []
    for word in text.split(" "):
        if lines and width(lines[-1]) + 1 + width(word) <= most:
            lines[-1] += f" {word}"
        else:
            lines += _pieces(word, most)
    return lines


def _pieces(word: str, most: int) -> Iterator[str]:
    piece, used = "", 0
    for character in word:
        if piece and used + _cells(character) > most:
            yield piece
            piece, used = "", 0
        piece, used = piece + character, used + _cells(character)
    yield piece
