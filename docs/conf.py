"""The documentation site. Build it with `sphinx-build -W --keep-going docs build/site`.

The pages are plain Markdown, so that they read well in the repository too. What only the site
needs is added as they are read, by the extensions in `_ext`.
"""

import sys
from pathlib import Path

DOCS = Path(__file__).resolve().parent
sys.path[:0] = [str(DOCS / "_ext"), str(DOCS.parent)]

import seqbet  # noqa: E402

project = "seqbet"
author = "The seqbet developers"
version = release = seqbet.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "site_pages",
    "site_docstrings",
]
exclude_patterns = ["_ext", "_static"]

# Every page must be listed here, or the build warns.
sidebar = {
    "Start": ["vignettes/getting_started", "from_fixed_tests", "from_other_tools", "glossary"],
    "Guides": [
        "tables",
        "results",
        "horizon",
        "planning",
        "outcomes",
        "terms",
        "classical",
        "models",
        "survival",
        "equivalence",
        "families",
        "decisions",
        "best_arm",
        "changes",
        "monitoring",
        "logs",
        "large_tables",
        "warnings",
    ],
    "Worked examples": [
        "vignettes/from_plan_to_decision",
        "vignettes/from_logs_to_revenue",
        "vignettes/a_latency_regression",
        "vignettes/a_model_read_daily",
        "vignettes/time_to_churn",
        "vignettes/choosing_a_model",
        "vignettes/watching_a_model",
        "vignettes/the_papers_uses",
    ],
    "Why it is valid": [
        "guarantees",
        "calibration",
        "performance",
        "methods",
        "vignettes/against_statsmodels",
        "vignettes/choosing_a_method",
        "vignettes/reproducing_the_paper",
        "vignettes/the_steps",
    ],
    "Reference": ["reference", "options", "input", "details", "file_format", "generated/changelog"],
    "Contributing": ["CONTRIBUTING", "architecture"],
}

myst_heading_anchors = 6
highlight_language = "text"
# Set dashes only. Quotes are often part of a value, as in "less", and must survive being copied.
smartquotes_action = "D"

# In a docstring, `name` is code, and a link if it is a public name.
default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
maximum_signature_line_length = 70
napoleon_numpy_docstring = False
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"seqbet {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_search_scorer = str(DOCS / "_ext" / "scorer.js")
html_copy_source = False
html_show_copyright = False
