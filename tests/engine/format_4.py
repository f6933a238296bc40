"""The calls that came with format 4. Run this module to add their missing files."""

import json

import pandas as pd

import seqbet as sb
from tests.engine import format_2
from tests.engine.format_2 import ARMS
from tests.scenarios import DATA

FOLDER = DATA / "monitor_v4"
# Each has a monitor's arguments, and the columns to add to the rows of format 2.
CALLS = {
    "covariates": ({**ARMS, "covariates": "large"}, {"large": lambda rows: rows["before"] > 2}),
    "guarded_ranks": ({**ARMS, "x": "rank(spend) ~ arm"}, {}),
    "paired_shapes": ({"x": "distribution(spend)", "y": "before"}, {}),
    "logged_chances": ({**ARMS, "allocation": "chance"}, {"chance": 0.5}),
    "opening": ({"x": "spend", "mu": 1.0, "bounds": None, "horizon": 2000}, {}),
}


def batches(name):
    """The rows before the file was saved, and those after it."""
    rows = pd.read_csv(format_2.FOLDER / "rows.csv", parse_dates=["at"]).assign(**CALLS[name][1])
    return rows[:250], rows[250:]


def add_files():
    (FOLDER / "expected").mkdir(parents=True, exist_ok=True)
    for name, (options, _) in CALLS.items():
        if not (file := FOLDER / f"{name}.json").exists():
            early, later = batches(name)
            watch = sb.monitor(**options, rng=0).update(early)
            watch.save(file)
            numbers = json.dumps(format_2.numbers(watch, later))
            (FOLDER / "expected" / file.name).write_text(numbers + "\n")


if __name__ == "__main__":
    add_files()
