"""Tests of experiments whose traffic has a shape. Run this module for a table of their powers."""

import seqbet as sb
from worlds.arrivals import EFFECT, SHAPES, daily_rows, last_day, visits

FORMS = {
    "dates": {"order": "day"},
    "times": {"order": "at"},
    "totals": {"order": "day", "count": "units"},
}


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
