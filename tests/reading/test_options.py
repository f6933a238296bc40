"""Which options combine, and what each call promises. Run this to rewrite the docs' table."""

import itertools

import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from tests.options_page import PAGE, TABLE

MARKS = {"exact": "E", "exact if nothing changes": "N", "large sample": "L", None: "-"}

_rng = np.random.default_rng(0)
ROWS = pd.DataFrame(
    {
        "day": np.arange(60) // 2,
        "arm": _rng.permuted(np.tile(["A", "B"], (30, 1)), axis=1).ravel(),
        **dict(zip(["a", "b", "before"], _rng.uniform(0.4, 0.5, (3, 60)), strict=True)),
        "size": 2.0,
        "var": 0.01,
    }
)
ROWS["units"] = 100 * (ROWS["day"] + 1)
LISTED = ROWS.sort_values("arm")
# One sample's running totals need a single row a day.
ONE_A_DAY = ROWS[::2].assign(a=0.45, b=0.45)
DAILY = {"count": "units", "order": "day"}
SUMMARY = {**DAILY, "variance": "var"}
TABLES = {
    "One sample": (ROWS, {"x": "a", "mu": 0.5}),
    "Pairs": (ROWS, {"x": "a", "y": "b"}),
    "Two arms": (ROWS, {"x": "a", "group": "arm"}),
    "Two arms, listed": (LISTED, {"x": "a", "group": "arm"}),
    "A ratio, one sample": (ROWS, {"x": "a / size", "mu": 0.5}),
    "A ratio, two arms": (ROWS, {"x": "a / size", "group": "arm"}),
    "`count`, one sample": (ONE_A_DAY, {"x": "a", "mu": 0.5, **DAILY}),
    "`count`, pairs": (ONE_A_DAY, {"x": "a", "y": "b", **DAILY}),
    "`count`, two arms": (ROWS.assign(a=0.45), {"x": "a", "group": "arm", **DAILY}),
    "`variance`, one sample": (ONE_A_DAY, {"x": "a", "mu": 0.5, **SUMMARY}),
    "`variance`, two arms": (ROWS.assign(a=0.45), {"x": "a", "group": "arm", **SUMMARY}),
}
OPTIONS = {
    "Alone": {},
    "`horizon`": {"horizon": 100},
    "`relative`": {"relative": True},
    "`allocation`": {"allocation": 0.5},
    "`covariates`": {"covariates": "before"},
    "`cumulative`": {"cumulative": True},
    "Other methods": {"method": "newton_barrier"},
    "`margin`": {"margin": 0.1},
}
RANGES = {"bounds": (0, 1)}, {"bounds": None}


def whole(table, **options):
    test = sb.equivalence_test if "margin" in options else sb.sequential_test
    return test(table, **options).guarantee


def watched(table, **options):
    return sb.monitor(**options).update(table).result().guarantee


def family(table, x, **options):
    return sb.sequential_family(table, x, **options)["guarantee"].item()


def promise(call, table, options):
    """None if the call refuses, which it must do with a sentence or two."""
    try:
        return call(table, **options)
    except ValueError as error:
        refusal = str(error)
    assert refusal.endswith(".")
    assert len(refusal.split()) > 12
    return None


def generated():
    columns = {name: (whole, options) for name, options in OPTIONS.items()}
    columns |= {"Monitor, Dask": (watched, {}), "Family": (family, {})}
    lines = [["Table", *columns], ["---"] * (len(columns) + 1)]
    for name, (table, design) in TABLES.items():
        cells = (
            " ".join(MARKS[promise(call, table, design | own | bounds)] for bounds in RANGES)
            for call, own in columns.values()
        )
        lines.append([name, *cells])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) + "\n"


def test_the_docs_table_is_what_the_calls_do():
    assert TABLE.search(PAGE.read_text())[0] == generated()


@pytest.mark.parametrize("bounds", RANGES, ids=["known", "unknown"])
@pytest.mark.parametrize("name", TABLES)
def test_options_that_work_alone_work_together_with_the_weakest_promise(name, bounds):
    table, design = TABLES[name]
    alone = {each: promise(whole, table, design | bounds | OPTIONS[each]) for each in OPTIONS}
    for pair in itertools.combinations(OPTIONS, 2):
        weakest = max((alone[each] for each in pair), key=list(MARKS).index)
        expected = None if pair == ("`horizon`", "Other methods") else weakest
        options = design | bounds | OPTIONS[pair[0]] | OPTIONS[pair[1]]
        assert promise(whole, table, options) == expected, pair


if __name__ == "__main__":
    PAGE.write_text(TABLE.sub(generated(), PAGE.read_text()))
