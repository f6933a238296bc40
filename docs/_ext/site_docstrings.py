"""Adapt docstrings that are written for `help()` to what napoleon expects."""

import inspect
import re

from sphinx.ext.napoleon import GoogleDocstring
from sphinx.pycode import ModuleAnalyzer

REWRITES = [
    # An indented block below a paragraph is a formula, whose layout must be kept.
    (r"(\n\n\S.*(?:\n\S.*)*|\A\S.*)\n\n(?= {4}\S)", r"\1\n\n::\n\n"),
    # napoleon would take the words before a colon for a type, so give it an empty one.
    (r"^Returns:\n {4}", "Returns:\n    : "),
    (r"\*\*options", r"\\*\\*options"),
    (r"^Paper: ", ".. rubric:: Paper\n\n"),
]


def as_links(section):
    entries = re.sub(r"^ {4}([\w.]+):", r"    - `\1`:", section[0], flags=re.M)
    return re.sub(r"^ {8}", " " * 6, entries, flags=re.M)


def adapted(text):
    for pattern, replacement in REWRITES:
        text = re.sub(pattern, replacement, text, flags=re.M)
    return re.sub(r"^See Also:(\n {4}.*)+", as_links, text, flags=re.M)


def alias_docstring(name):
    """A type alias cannot hold a docstring, so read the one below it in the source."""
    lines = ModuleAnalyzer.for_module("seqbet.methods").find_attr_docs()["", name]
    return str(GoogleDocstring(adapted("\n".join(lines))))


def adapt_docstring(app, what, name, public, options, lines):
    lines[:] = adapted("\n".join(lines)).split("\n")
    if what == "property":  # here too, an empty type
        lines[0] = f": {lines[0]}"


def adapt_signature(app, what, name, public, options, signature, returns):
    """Show a class's arguments only if users make it themselves, and no private ones."""
    if what != "class" or signature is None:
        return None
    if "\nArgs:" not in inspect.getdoc(public):
        return "", None
    return re.sub(r", _\w+=\w+", "", signature), None


def setup(app):
    app.connect("autodoc-process-docstring", adapt_docstring, priority=400)  # before napoleon
    app.connect("autodoc-process-signature", adapt_signature)
    return {"parallel_read_safe": True}
