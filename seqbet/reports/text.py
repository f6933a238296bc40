"""A user's labels, in a terminal or on a page: what they show, how wide, and where to break."""

import html
import unicodedata
from collections.abc import Iterator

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
