"""Lay a sheet out as text that fits a terminal."""

import itertools
from collections.abc import Iterator, Sequence

from seqbet.families.sheet import DOUBTS_TITLE, NOTES_TITLE, Entry, Row, Sheet
from seqbet.reports.scorecard.characters import width, wrap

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
