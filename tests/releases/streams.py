"""A stream in which every column changes half way, and a watch of each kind on it."""

import numpy as np
import pandas as pd

import seqbet as sb
from tests.releases.numbers import cells

ROWS, CHANGE = 6000, 3000
WATCHES = {
    "a rate": {"x": "error"},
    "a rate with a horizon": {"x": "error", "horizon": ROWS, "alternative": "greater", "rng": 1},
    "a spread": {"x": "score", "order": "at"},
    "a scale": {"x": "stars"},
    "labels": {"x": "status"},
    "a cycle": {"x": "latency", "strata": "hour"},
    "a rate within strata": {"x": "error", "strata": ["hour", "arm"]},
    "a limit": {"x": "error", "mu": 0.1, "alternative": "greater"},
    "a limit in other units": {"x": "stars", "mu": 4, "bounds": (1, 5)},
    "a limit with no bounds": {"x": "stars", "mu": 4, "bounds": None},
    "two arms": {"x": "bought ~ arm", "alternative": "less"},
    "two arms with allocation": {"x": "bought ~ arm", "allocation": 0.5, "bounds": None},
}


def requests():
    rng, late = np.random.default_rng(32), np.arange(ROWS) >= CHANGE
    at, new = pd.date_range("2027-05-01", periods=ROWS, freq="6min"), rng.random(ROWS) < 0.5
    timed_out = rng.random(ROWS) < np.where(late, 0.3, 0.05)
    return pd.DataFrame(
        {
            "at": at,
            "hour": at.hour,
            "error": 1.0 * (rng.random(ROWS) < np.where(late, 0.25, 0.08)),
            "score": rng.normal(0, 1 + late),
            "stars": 1 + rng.binomial(4, np.where(late, 0.625, 0.75)),
            "status": np.where(timed_out, "timeout", rng.choice(["ok", "cached"], ROWS)),
            "latency": rng.lognormal(5 + 0.4 * np.sin(at.hour * np.pi / 12) + 0.3 * late, 0.4),
            "arm": np.where(new, "new", "old"),
            "bought": rng.random(ROWS) < 0.5 - 0.25 * (new & late),
        }
    )


def watched(data, **options):
    result = sb.detect_change(data(), **options)
    return [*cells(result.tidy().loc[:, :"repeats"]), *cells(result.path[::60])]
