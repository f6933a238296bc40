"""`python -m benchmarks [part ...]` prints the tables of docs/performance.md.

The part `twins` prints the table of docs/from_fixed_tests.md.
"""

import argparse
import importlib
import os
import platform
from importlib.metadata import version

PARTS = (
    "speed",
    "simulation",
    "partitions",
    "logs",
    "rows",
    "outcomes",
    "summaries",
    "terms",
    "contests",
    "changes",
    "everyday",
    "models",
    "twins",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="part", help=f"any of {PARTS}; by default all")
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"unknown part: {', '.join(sorted(unknown))}")
    packages = "numpy", "pandas", "numba", "statsmodels", "ville", "dask"
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    machine = f"{os.cpu_count()} cores, {platform.machine()}"
    print(f"{machine}; Python {platform.python_version()}, {versions}.")
    for part in parts:
        importlib.import_module(f"benchmarks.{part}").main()
