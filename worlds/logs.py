"""Logs of exposures and events."""

import numpy as np
import pandas as pd

DELAYS = {
    "at once": lambda rng, n: np.zeros(n),
    "minutes": lambda rng, n: rng.exponential(0.01, n),
    "a day": lambda rng, n: rng.exponential(1, n),
    "a week": lambda rng, n: rng.uniform(0, 7, n),
    "after a trial": lambda rng, n: 3 + rng.exponential(0.3, n),
    "long-tailed": lambda rng, n: rng.lognormal(0, 2, n),
    "with history": lambda rng, n: rng.uniform(-60, 60, n),
}
TRAFFIC = {
    "even": lambda rng, n: rng.random(n),
    "ramp-up": lambda rng, n: rng.random(n) ** 0.3,
    "decay": lambda rng, n: rng.random(n) ** 4,
    "one mailing": lambda rng, n: np.zeros(n),
    "testers first": lambda rng, n: np.where(np.arange(n) < 5, -0.5, rng.random(n)),
}
OPENING = {
    "always": lambda at: at,
    "by day": lambda at: np.floor(at) + 0.375 + at % 1 / 3,
    "weekdays": lambda at: np.where(at % 7 >= 5, at // 7 * 7 + 7 + at % 1, at),
    "nightly batch": np.ceil,
}


def any_world(rng):
    """Exposures, events and the options of `per_unit`, on some day during or after enrolment.

    Times count days, and both logs are complete.
    """

    def pick(choices):
        return list(choices)[rng.integers(len(choices))]

    n, launch, days = pick([100, 1000, 5000]), rng.uniform(0, 7), pick([7, 14, 28])
    window, opening = pick([1, 3, 7, 14]), pick(OPENING.values())
    at = launch + days * pick(TRAFFIC.values())(rng, n)
    # Early units may be up to twice as keen as late ones, and a unit's events come in bursts.
    keen = pick([0.005, 0.05, 0.3]) * (1 + pick([0, 1]) * (1 - (at - launch) / days))
    who = np.repeat(np.arange(n), (rng.random(n) < keen) * rng.geometric(pick([1, 0.2]), n))
    done_at = opening(at[who] + pick(DELAYS.values())(rng, len(who)))
    now = launch + window + rng.uniform(0, 2 * days)
    logs = pd.DataFrame({"u": range(n), "at": at}), pd.DataFrame({"u": who, "at": done_at})
    options = {"unit": "u", "time": "at", "window": window, "now": pick([now, None])}
    return *(log[log["at"] <= now] for log in logs), options


def three_weeks(n=30_000, lift=0.25):
    """Three weeks of exposures. Some users come back, and some order too early or too late."""
    rng = np.random.default_rng(0)

    def hours(low, high, size):
        return pd.to_timedelta(rng.integers(low * 24, high * 24, size), "h")

    seen = pd.Timestamp("2027-01-01") + hours(0, 21, n)
    first = pd.DataFrame({"user_id": range(n), "at": seen, "arm": rng.choice(["old", "new"], n)})
    again = first[::3].assign(at=lambda rows: rows["at"] + hours(0, 5, len(rows)))
    orders = first.loc[first.index.repeat(rng.poisson(0.3 + 0.3 * lift * (first["arm"] == "new")))]
    orders = orders.drop(columns="arm").assign(
        at=orders["at"] + hours(-1, 10, len(orders)),
        amount=rng.lognormal(3, 0.8, len(orders)).round(2),
    )
    tables = pd.concat([first, again]).sample(frac=1, random_state=0), orders
    return [table.rename(columns={"at": "ts"}).reset_index(drop=True) for table in tables]


UNITS, EXPOSURES, EVENTS = 500_000, 1_000_000, 5_000_000


def large_logs(ids: pd.Index) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Four weeks, to the second, in no order."""
    rng = np.random.default_rng(0)

    def log(who):
        seconds = rng.integers(28 * 86_400, size=len(who)).astype("m8[s]")
        return pd.DataFrame({"user": ids[who], "at": np.datetime64("2027-01-04", "us") + seconds})

    seen = rng.integers(UNITS, size=EXPOSURES)
    exposures = log(seen).assign(arm=np.where(seen % 2, "new", "old"))
    return exposures, log(rng.integers(UNITS, size=EVENTS)).assign(spend=rng.lognormal(size=EVENTS))
