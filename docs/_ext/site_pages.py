"""Make a site of plain Markdown pages.

This adds the sidebar, a page for each public name, and copies of the pages that lie outside
`docs/`. It writes the new pages to `docs/generated/`, which git ignores.
"""

import inspect
import os
import re
import textwrap
from pathlib import Path
from typing import ClassVar

from pygments.lexer import inherit
from pygments.lexers.sql import SqlLexer
from pygments.token import Name
from site_docstrings import alias_docstring

import seqbet

DOCS = Path(__file__).resolve().parent.parent
ROOT, GENERATED = DOCS.parent, DOCS / "generated"
COPIES = {
    ROOT / "CHANGELOG.md": GENERATED / "changelog.md",
    ROOT / "README.md": GENERATED / "readme.md",
}
# Code comes first in the pattern, so that what looks like a link inside it is passed over.
CODE_OR_LINK = re.compile(
    r"```.*?```|`[^`\n]*`|\[(?P<text>[^\[\]]*)\]\((?P<path>[^)#:\s]+)(?P<anchor>#[^)\s]*)?\)", re.S
)


class SqlWithParameters(SqlLexer):
    """Pygments' own lexer fails on a parameter such as $today."""

    tokens: ClassVar = {"root": [(r"\$\w+", Name.Variable), inherit]}


def page_of(name):
    """Classes have their own folder, as `Monitor` and `monitor` are one file on some systems."""
    return GENERATED / ("classes" if name[0].isupper() else "functions") / f"{name}.rst"


def reference_page(name):
    public = getattr(seqbet, name)
    if inspect.isclass(public):
        body = f".. autoclass:: {name}\n   :members:"
    elif inspect.isfunction(public):
        body = f".. autofunction:: {name}"
    else:
        body = f".. py:data:: {name}\n\n{textwrap.indent(alias_docstring(name), '   ')}"
    return f"{name}\n{'=' * len(name)}\n\n.. currentmodule:: seqbet\n\n{body}\n"


def relinked(text, written_in, shown_in):
    """Point links that were written for one folder of the repository at the site's pages."""

    def relink(match):
        if match["path"] is None:
            return match[0]
        target, name = (written_in / match["path"]).resolve(), match["text"].strip("`")
        if target.is_dir():  # a site has no listings of folders
            return match["text"]
        if name in seqbet.__all__ and target.suffix == ".py":
            target = page_of(name)
        path = Path(os.path.relpath(COPIES.get(target, target), shown_in)).as_posix()
        return f"[{match['text']}]({path}{match['anchor'] or ''})"

    return CODE_OR_LINK.sub(relink, text)


def write_pages(app):
    pages = {page_of(name): reference_page(name) for name in seqbet.__all__}
    for source, copy in COPIES.items():
        text = relinked(source.read_text(encoding="utf-8"), source.parent, copy.parent)
        pages[copy] = f"---\norphan: true\n---\n{text}"
    for stale in {path for path in GENERATED.rglob("*") if path.is_file()} - pages.keys():
        stale.unlink()
    for path, text in pages.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists() or path.read_text(encoding="utf-8") != text:
            path.write_text(text, encoding="utf-8")


def toctree(pages, caption=None):
    options = [":hidden:"] if caption is None else [":hidden:", f":caption: {caption}"]
    return "\n".join(["", "", "```{toctree}", *options, "", *pages, "```", ""])


def complete_page(app, docname, source):
    if docname.startswith(f"{GENERATED.name}/"):
        return
    folder, written = (DOCS / docname).parent, source[0]
    source[0] = relinked(written, folder, folder)
    if docname == app.config.root_doc:
        source[0] += "".join(toctree(pages, title) for title, pages in app.config.sidebar.items())
    if docname == "reference":
        listed = dict.fromkeys(re.findall(r"^\| \[`(\w+)`\]", written, re.M))
        source[0] += toctree(page_of(name).relative_to(DOCS).as_posix() for name in listed)


def setup(app):
    app.add_config_value("sidebar", {}, "env")
    app.add_lexer("sql", SqlWithParameters)
    app.connect("builder-inited", write_pages)
    app.connect("source-read", complete_page)
    return {"parallel_read_safe": True}
