"""Repeat a row's call, and count what happens."""

import time
import warnings
from collections import Counter

import attrs

import seqbet as sb
from calibration.limits import surely_passes

RUNS = 1000
# Intervals take most of the time, so they are left off once they surely pass.
LOOK_EVERY = 250


@attrs.frozen
class Counts:
    """In how many of a row's runs each thing happened.

    `false_positive` and `refused` are of all the `runs`. The others are of the `effect_runs`, in
    which the call also saw a table with an effect. `seconds` is processor time.
    """

    name: str
    guarantee: str
    runs: int
    false_positive: int
    refused: int
    effect_runs: int
    covered: int
    found: int
    usual_found: int
    warned: int
    waiting: int
    seconds: int
    usual_false_positive: int = 0


def measure(row, runs=RUNS, look_every=LOOK_EVERY):
    """Each run has its own seed, so a shorter measurement is the start of a longer one."""
    start, seen, guarantee, settled = time.process_time(), Counter(runs=runs), "", False
    for run in range(runs):
        if look_every and run % look_every == 0 and not settled:
            settled = surely_passes(row, seen["covered"], seen["found"], run)
        seen["usual_false_positive"] += bool(row.usual_errs(run))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", sb.GuaranteeWarning)
            try:
                if settled:
                    seen["false_positive"] += row.errs(run)
                    continue
                null, other, usual_found = row.draw(run)
                seen.update(effect_runs=1, usual_found=int(usual_found))
                answer = attrs.asdict(row.answer(null, other))
            except ValueError:
                seen["refused"] += 1
                continue
        guarantee = answer.pop("guarantee")
        seen.update(name for name, happened in answer.items() if happened)
        seen["warned"] += any(each.category is sb.GuaranteeWarning for each in caught)
    seen["seconds"] = round(time.process_time() - start)
    return Counts(row.name, guarantee, *(seen[each.name] for each in attrs.fields(Counts)[2:]))
