"""Experiments whose traffic has a shape. Run this module for a table of their powers."""

import numpy as np

import seqbet as sb

START, DAY = np.datetime64("2027-03-01", "s"), 86_400
FORTNIGHT = np.arange(14)
SHAPES = {
    "Even": np.ones(14),
    "Weekends at 30%": np.where(FORTNIGHT % 7 >= 5, 0.3, 1),
    "Three days at 10%": np.where(FORTNIGHT < 3, 0.1, 1),
    "1, 5 and 25% for two days each": np.r_[0.01, 0.01, 0.05, 0.05, 0.25, 0.25, np.ones(8)],
    "Five rows ten days early": np.r_[0.0255, np.zeros(9), np.ones(14)],
    "1 / day": 1 / (FORTNIGHT + 1),
    "Falls 30% a day": 0.7**FORTNIGHT,
    "A pause of four days": np.where((FORTNIGHT > 3) & (FORTNIGHT < 8), 0, 1),
    "Doubles halfway": np.where(FORTNIGHT < 7, 1, 2),
    "A week at 10%": np.where(FORTNIGHT < 7, 0.1, 1),
}
# With this many rows, a z-test finds 35% against 30% with a power of 80%.
ROWS, EFFECT = 2750, 0.05
FORMS = {
    "dates": {"order": "day"},
    "times": {"order": "at"},
    "totals": {"order": "day", "count": "units"},
}


def daily_rows(shape, rows=ROWS):
    return np.round(shape / shape.sum() * rows).astype(int)


def visits(rng, per_day, effect=EFFECT, form="dates", nights=False):
    """With `nights`, there are few rows around midnight."""
    day = np.repeat(np.arange(len(per_day)), per_day)
    hour = rng.beta(3, 3, len(day)) if nights else rng.random(len(day))
    arm = rng.random(len(day)) < 0.5
    y = 1.0 * (rng.random(len(day)) < 0.3 + effect * arm)
    if form == "totals":
        units, sums = np.bincount(2 * day + arm), np.bincount(2 * day + arm, y)
        cells = np.flatnonzero(units)
        table = {"day": START + cells // 2 * DAY, "arm": cells % 2, "units": units[cells]}
        return table | {"y": sums[cells] / units[cells]}
    at = START + (np.sort(day + hour) * DAY).astype(int)
    return {"day": START + day * DAY, "at": at, "arm": arm, "y": y}


def last_day(per_day):
    return str(START.astype("M8[D]") + len(per_day) - 1)


def rejections(per_day, form, runs, effect=EFFECT, nights=False, **options):
    def sample(rng, n):
        return visits(rng, per_day, effect, form, nights)

    options = {"x": "y ~ arm", "horizon": last_day(per_day), **FORMS[form], **options}
    runs = sb.simulate(sample, n=1, runs=runs, rng=0, threads=1, progress=False, **options)
    return runs["rejected"]


if __name__ == "__main__":
    for name, shape in SHAPES.items():
        power = [rejections(daily_rows(shape), form, 600).mean() for form in FORMS]
        print(f"| {name} |", *(f"{each:.0%} |" for each in power), flush=True)
