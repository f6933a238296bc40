"""One simulated run, and how many there may be."""

import math

from seqbet.analysis.fold import steps
from seqbet.designs.betting import Betting
from seqbet.designs.rows import Rows
from seqbet.methods.e_process import first_crossing
from seqbet.support import validate

MOST_RUNS = 1_000_000


def checked_runs(runs: object, *, least: int = 1) -> int:
    number = validate.whole_number("runs", runs, least=least)
    if number > MOST_RUNS:
        raise ValueError(
            f"runs={number:,} is past the limit of {MOST_RUNS:,}, which already measures a rate "
            "to within 0.1 points. Ask for fewer, or join several calls with different rng."
        )
    return number


def decisions(
    rows: Rows, beginning: Betting, alphas: list[float], nu: float
) -> list[tuple[int, bool]]:
    """For each alpha, the stopping time (0 for none) and the final decision."""
    times: dict[float, int] = {}
    for step in steps(beginning, rows, last=True):
        log_peak = step.after.log_peak
        for alpha in alphas:
            if alpha not in times and log_peak >= -math.log(alpha):
                times[alpha] = int(step.rounds.n[first_crossing(step.traces[0], alpha)])
        if min(alphas) in times:
            break
    return [(times.get(a, 0), a in times or step.after.wins_draw(nu, a)) for a in alphas]
