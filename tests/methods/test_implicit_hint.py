import functools
import itertools
import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import seqbet as sb

ROUNDS = st.lists(st.sampled_from([-1.0, 1.0]) | st.floats(-1, 1), min_size=2, max_size=200)
ETAS = st.floats(0.001, 100)
REVERSAL = [1.0] * 50 + [-1.0, -1.0, 1.0]


def local_norms(rounds, hint, eta=1.0, one_sided=False):
    """Of each hint's error. The hint is recovered from the bet that it led to."""
    state, floor = sb.OFTRLState(hint=hint, eta=eta, one_sided=one_sided), 0 if one_sided else -1
    for g, following in itertools.pairwise(rounds):
        state = sb.oftrl_step(state, g)
        up, down = 1 / (1 - state.theta), 1 / (state.theta - floor)
        guess = (down - up) / eta - state.gradient_sum
        yield abs(following / (1 - state.theta * following) - guess) / math.hypot(up, down)


@given(ROUNDS, ETAS, st.booleans())
@example(REVERSAL, 1.0, False)
def test_the_error_has_a_local_norm_of_at_most_root_two(rounds, eta, one_sided):
    assert max(local_norms(rounds, "implicit", eta, one_sided)) <= math.sqrt(2) + 1e-3


@pytest.mark.parametrize("wins", [50, 500])
def test_the_papers_hint_has_no_such_bound(wins):
    """After many wins, a loss of the right size throws the bet from the edge to the middle."""
    state = functools.reduce(sb.oftrl_step, [-1.0] * wins, sb.OFTRLState())
    gradient = -state.gradient_sum / 2
    rounds = [-1.0] * wins + [gradient / (1 + state.theta * gradient), 0.0]
    assert max(local_norms(rounds, "last")) > wins / 10
    assert max(local_norms(rounds, "implicit")) < math.sqrt(2)


@given(st.floats(-1, 1), ETAS, st.booleans())
def test_the_error_vanishes_when_rounds_repeat(g, eta, one_sided):
    assert max(local_norms([g] * 20, "implicit", eta, one_sided)) < 1e-6


@given(st.floats(-30, 30), st.floats(-1, 1), st.floats(0.01, 3), st.booleans())
def test_the_bet_is_the_minimiser(earlier, g, eta, one_sided):
    state = sb.OFTRLState(hint="implicit", eta=eta, one_sided=one_sided, gradient_sum=earlier)
    floor = 0 if one_sided else -1

    def objective(theta):
        loss = (earlier + g) * theta - np.log(1 - theta * g)
        return eta * loss - np.log(1 - theta) - np.log(theta - floor)

    best = minimize_scalar(objective, bounds=(floor, 1), options={"xatol": 1e-10}).x
    assert sb.oftrl_step(state, g).theta == pytest.approx(best, abs=1e-6)
