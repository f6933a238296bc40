"""Make a user's labels safe to show, in a terminal or on a page."""

import html
import unicodedata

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
