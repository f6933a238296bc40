"""Lay a sheet out as HTML. Text keeps the page's colour, and tints are translucent."""

from collections.abc import Sequence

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
