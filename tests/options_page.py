"""Where the docs list the options that combine."""

import re

from vignettes.render import ROOT

PAGE = ROOT / "docs" / "options.md"
TABLE = re.compile(r"^\| Table \|.*?\n\n", re.S | re.M)
