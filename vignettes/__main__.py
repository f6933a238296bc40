"""`python -m vignettes [name ...]` renders the vignettes to Markdown in docs/vignettes."""

import argparse
import contextlib
import time

from vignettes.render import ROOT, SCRIPTS, render

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", metavar="name", help=f"any of {', '.join(SCRIPTS)}")
names = parser.parse_args().names or list(SCRIPTS)
if unknown := set(names) - set(SCRIPTS):
    parser.error(f"unknown vignette: {', '.join(sorted(unknown))}")
with contextlib.chdir(ROOT):
    for name in names:
        start = time.perf_counter()
        page = render(SCRIPTS[name], ROOT / "docs" / "vignettes")
        print(f"{page.relative_to(ROOT)} ({time.perf_counter() - start:.0f} s)")
