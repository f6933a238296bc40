"""Really play a method on sampled rounds, for those whose bet has no shortcut."""

import math

import numpy as np

from seqbet.analysis.fold import CHUNK
from seqbet.estimands.laws.typical_round import TypicalRound
from seqbet.methods.bettor import CustomState
from seqbet.methods.e_process import EProcess

MOST_RUNS, FEWEST_RUNS = 800, 20
# The runs go on in stages that double in length. A stage plays at most this many rounds in all,
# so far verdicts rest on fewer runs, and those past half a million rounds are out of reach.
STAGE_ROUNDS, FIRST_STAGE = 5_300_000, 256
# A user's bettor runs in Python.
SLOWER = 16


def round_by_round(
    e_processes: list[EProcess], typical: TypicalRound, alpha: float, rng: np.random.Generator
) -> float:
    """The median rounds until every e-process has won."""
    budget = STAGE_ROUNDS // (SLOWER if isinstance(e_processes[0].state, CustomState) else 1)
    runs, elapsed = [e_processes] * MOST_RUNS, 0
    while len(runs := runs[: budget // (size := max(elapsed, FIRST_STAGE))]) >= FEWEST_RUNS:
        runs = [_played(run, typical, elapsed, size, alpha, rng) for run in runs]
        times = sorted(max(each.stop.n if each.stop else math.inf for each in run) for run in runs)
        if math.isfinite(median := times[(len(times) - 1) // 2]):
            return median
        elapsed += size
    return math.inf


def _played(
    run: list[EProcess],
    typical: TypicalRound,
    elapsed: int,
    size: int,
    alpha: float,
    rng: np.random.Generator,
) -> list[EProcess]:
    for begin in range(0, size, CHUNK):
        if all(each.stop for each in run):
            break
        rounds = typical.rounds(rng, elapsed + begin, min(CHUNK, size - begin))
        run = [each if each.stop else each.after(rounds, alpha, False)[0] for each in run]
    return run
