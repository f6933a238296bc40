"""Users' text in a terminal: what it shows, how wide it is, and where it can be broken."""

import unicodedata
from collections.abc import Iterator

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
