"""Families whose scorecards are hard to lay out. `python -m tests.families.cards` saves them."""

import functools
import warnings

import numpy as np
import pandas as pd

import seqbet as sb
from tests.scenarios import DATA
from worlds.pairs import scores
from worlds.tables import shop

SNAPSHOT = DATA / "scorecards.txt"
AWKWARD = [
    "売上高" * 20,
    "two\nlines\x1b[31m",
    r"$\frac{a_b$ & $x^2$",
    "<script>alert(1)</script>",
    "a long name " * 11 + "ends",
]


def _extremes():
    rng = np.random.default_rng(2)
    noise = rng.standard_normal((3, 400))
    rows = {"huge": 1e120 * (3 + noise[0]), "tiny": 1e-90 * (3 + noise[1]), "far": 1e6 + noise[2]}
    mu = {"huge": 2e120, "tiny": 3e-90, "far": 1e6}
    return sb.sequential_family(
        rows, list(rows), mu=mu, bounds=None, alternative={"huge": "greater"}
    )


def _awkward():
    rows = shop(1500).rename(columns={"bought": AWKWARD[0], "errored": AWKWARD[2]})
    rows["arm"] = rows["arm"].replace({"short": AWKWARD[1], "express": AWKWARD[3]})
    rows["$where$"] = np.where(rows["city"] == "Oslo", AWKWARD[4], "")
    return sb.sequential_family(rows, [AWKWARD[0], AWKWARD[2]], group="arm", by="$where$")


def _changing():
    ones, zeros, even = np.ones(40), np.zeros(40), np.tile([0, 1], 980)
    rows = {
        "faded": np.r_[ones, even],
        "turned": np.r_[ones, np.tile([0, 0, 0, 1], 490)],
        "steady": np.r_[zeros, np.tile([0, 0, 1, 0], 490)],
    }
    return sb.sequential_family(rows, list(rows), mu=0.5)


MAKERS = {
    "two arms": lambda: sb.sequential_family(
        shop(), ["bought", "errored"], group="arm", treatment="short"
    ),
    "mixed": lambda: sb.sequential_family(
        shop(),
        ["bought", "errored", "revenue", "latency", "rated"],
        group="arm",
        bounds={"revenue": None, "latency": None},
        relative={"revenue": True},
        mu={"errored": 0.02},
        alternative={"errored": "less"},
    ),
    "segments": lambda: sb.sequential_family(
        shop(), "bought", group="arm", by=["city", "tier"], correction="ebh", alpha=0.1
    ),
    "paired": lambda: sb.sequential_family(scores(), ["large", "tuned", "small"], y="base"),
    "extremes": _extremes,
    "awkward": _awkward,
    "changing": _changing,
}


@functools.cache
def _made(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sb.GuaranteeWarning)
        return MAKERS[name]()


def family(name):
    return _made(name).copy()


def many(copies):
    """The mixed family, as if it had been run in so many segments."""
    stores = pd.DataFrame({"store": [f"store {i}" for i in range(copies)]})
    table = family("mixed").merge(stores, how="cross")
    return table.assign(tests=len(table), segmented_by='["store"]')


def printouts():
    return "".join(f"==== {name}\n{sb.scorecard(family(name)).summary()}\n\n" for name in MAKERS)


if __name__ == "__main__":
    SNAPSHOT.write_text(printouts(), encoding="utf-8")
