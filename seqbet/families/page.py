"""Lay a sheet out as HTML. Text keeps the page's colour, and tints are translucent."""

import itertools
import unicodedata
from collections.abc import Iterator, Sequence

from seqbet.families.sheet import DOUBTS_TITLE, NOTES_TITLE, Entry, Row, Sheet
from seqbet.reports.escapes import for_html

CELL = "padding:.2em .6em;vertical-align:top;"
LABEL = "text-align:left;min-width:4em;max-width:22em;overflow-wrap:break-word;"
NUMBER = "text-align:right;white-space:nowrap;font-variant-numeric:tabular-nums;"
WORDS = "text-align:left;white-space:nowrap;"
RULE = "border-bottom:1px solid rgba(128,128,128,.35);"
DOUBT = "background:rgba(213,94,0,.18);"
TABLE = "border-collapse:collapse;table-layout:auto;color:inherit;margin:.6em 0;"


def as_html(sheet: Sheet) -> str:
    parts = [f"<p><strong>{for_html(sheet.title)}</strong><br>{for_html(sheet.summary)}</p>"]
    if sheet.rows:
        parts.append(f'<div style="overflow-x:auto">{_table(sheet)}</div>')
    if sheet.doubts:
        parts.append(
            f'<div style="{DOUBT}border-left:4px solid #D55E00;padding:.4em .6em;margin:.6em 0">'
            f"<strong>{DOUBTS_TITLE}</strong>{_html_entries(sheet.doubts)}</div>"
        )
    if sheet.notes:
        parts.append(f"<div><strong>{NOTES_TITLE}</strong>{_html_entries(sheet.notes)}</div>")
    if sheet.small_print:
        parts.append(f'<div style="font-size:.9em">{_html_entries(sheet.small_print)}</div>')
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="max-width:70em;overflow-wrap:anywhere">'
        f"{''.join(parts)}</div>"
    )


def _cell(tag: str, text: str, style: str) -> str:
    return f'<{tag} style="{CELL}{style}"><bdi>{for_html(text)}</bdi></{tag}>'


def _table(sheet: Sheet) -> str:
    word_heads = sheet.word_heads
    heads = *sheet.label_heads, *sheet.number_heads, *word_heads
    styles = [LABEL] * len(sheet.label_heads) + [NUMBER] * len(sheet.number_heads) + [WORDS] * 2

    def cells(tag: str, texts: Sequence[str], more: str) -> str:
        return "".join(_cell(tag, a, b + more) for a, b in zip(texts, styles, strict=False))

    def line(row: Row) -> str:
        texts = *row.labels, *row.numbers, *sheet.words(row, word_heads)
        more = "font-weight:bold;" * row.line.discovery + DOUBT * bool(row.line.doubts)
        return f'<tr style="{RULE}">{cells("td", texts, more)}</tr>'

    header = f'<tr style="border-bottom:2px solid">{cells("th", heads, "")}</tr>'
    body = header.join("".join(map(line, page)) for page in sheet.pages())
    return f'<table style="{TABLE}"><thead>{header}</thead><tbody>{body}</tbody></table>'


def _html_entries(entries: Sequence[Entry]) -> str:
    rows = "".join(
        f'<tr style="background:none">{_cell("th", head, WORDS)}'
        f"{_cell('td', text, 'text-align:left')}</tr>"
        for head, text in entries
    )
    return f'<table style="{TABLE}">{rows}</table>'


# Users' text in a terminal: what it shows, how wide it is, and where it can be broken.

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


# Lay a sheet out as text that fits a terminal.

WIDTH, GAP = 100, "  "
LEAST_FOR_LABELS = 8


def as_text(sheet: Sheet) -> str:
    blocks = [[*wrap(sheet.title, WIDTH), *wrap(sheet.summary, WIDTH)], *_tables(sheet)]
    for title, entries in ((DOUBTS_TITLE, sheet.doubts), (NOTES_TITLE, sheet.notes)):
        if entries:
            blocks.append([title, *_entries([(f"  {mark}", text) for mark, text in entries])])
    if sheet.small_print:
        blocks.append(list(_entries([(f"{head}:", text) for head, text in sheet.small_print])))
    return "\n\n".join("\n".join(line.rstrip() for line in block) for block in blocks)


def _entries(entries: Sequence[Entry]) -> Iterator[str]:
    indent = max(len(head) for head, _ in entries) + len(GAP)
    for head, text in entries:
        for i, line in enumerate(wrap(text, WIDTH - indent)):
            yield ("" if i else head).ljust(indent) + line


def _tables(sheet: Sheet) -> Iterator[list[str]]:
    if not sheet.rows:
        return
    word_heads = sheet.word_heads
    heads = *sheet.number_heads, *word_heads

    def cells(row: Row) -> tuple[str, ...]:
        return *row.numbers, *sheet.words(row, word_heads)

    widths = _widths([heads, *map(cells, sheet.rows)])
    while _span(widths) > WIDTH - LEAST_FOR_LABELS - len(GAP):
        widths[widths.index(max(widths))] -= 1
    room = WIDTH - _span(widths) - len(GAP)
    labels = [sheet.label_heads, *(row.labels for row in sheet.rows)]
    # Labels that are too wide to stand side by side go under a heading for their metric.
    headed = len(sheet.label_heads) > 1 and _span(_widths(labels)) > room
    label_widths = _widths([each[headed:] for each in labels])
    aligned, indent = _span(label_widths) + 2 * headed <= room, "  " * headed

    def label(parts: Sequence[str]) -> str:
        own = parts[headed:]
        return GAP.join(map(_pad, own, label_widths)) if aligned else ", ".join(own)

    sizes = (width(indent + label(each)) for each in labels)
    room = max((size for size in sizes if size <= room), default=LEAST_FOR_LABELS)

    def lines(parts: Sequence[str], texts: Sequence[str]) -> Iterator[str]:
        start = indent + label(parts)
        if width(start) > room:
            yield from (indent + each for each in wrap(label(parts), WIDTH - len(indent)))
            start = ""
        for pieces in itertools.zip_longest(*map(wrap, texts, widths), fillvalue=""):
            split = len(sheet.number_heads)
            numbers = map(str.rjust, pieces[:split], widths)
            words = map(str.ljust, pieces[split:], widths[split:])
            yield GAP.join([_pad(start, room), *numbers, *words])
            start = ""

    for page in sheet.pages():
        block = list(lines(sheet.label_heads, heads))
        for metric, rows in itertools.groupby(page, lambda row: row.line.metric):
            block += wrap(metric, WIDTH) if headed else []
            block += [line for row in rows for line in lines(row.labels, cells(row))]
        yield block


def _widths(rows: Sequence[Sequence[str]]) -> list[int]:
    return [max(map(width, column)) for column in zip(*rows, strict=True)]


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + len(GAP) * (len(widths) - 1)


def _pad(text: str, size: int) -> str:
    return text + " " * (size - width(text))
