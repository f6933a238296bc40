"""Sound logs of many shapes. Times count days, and both logs are complete."""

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
    """Exposures, events and the options of `per_unit`, on some day during or after enrolment."""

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
