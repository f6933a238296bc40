import math

import numpy as np
import pytest

import seqbet as sb


class Constant:
    def __init__(self, theta):
        self.theta = theta

    def update(self, g):
        return self


class LearnsInPlace:
    theta = 0.0

    def update(self, g):
        self.theta = -g
        return self


def test_a_bettor_plays_the_papers_g():
    assert sb.sequential_test([0.9], mu=0.5, method=Constant(0.5)).e_value == pytest.approx(1.2)
    pair = {"x": [0.9], "y": [0.1]}
    assert sb.sequential_test(pair, method=Constant(0.5)).e_value == pytest.approx(0.6)
    assert sb.sequential_test(pair, mu=-1, method=Constant(0.5)).e_value == pytest.approx(0.55)


@pytest.mark.parametrize(
    ("theta", "alternative"),
    [(1.01, "two-sided"), (-0.1, "greater"), (-0.1, "less"), (math.nan, "less"), ("1", "less")],
)
def test_an_illegal_bet_is_refused(theta, alternative):
    with pytest.raises(ValueError, match=r"Constant bet .* in round 1"):
        sb.sequential_test([0.5], mu=0.5, alternative=alternative, method=Constant(theta))


def test_losing_everything_is_a_wealth_of_zero():
    result = sb.sequential_test({"x": [1, 0, 0], "y": [0, 1, 1]}, method=Constant(1.0))
    assert (result.e_value, result.p_value, result.final_rejected) == (0, 1, False)
    assert "wealth (e-value) = 0" in str(result)


def test_a_bettor_cannot_carry_what_it_saw_into_a_second_run():
    bettor = LearnsInPlace()
    first, second = (sb.sequential_test([0.9] * 5, mu=0.5, method=bettor, rng=0) for _ in "12")
    assert (bettor.theta, first) == (0, second)


def test_a_random_bettors_path_is_the_one_that_was_played():
    class Erratic(LearnsInPlace):
        def update(self, g):
            self.theta = draws.uniform(-1, 1)
            return self

    draws = np.random.default_rng(0)
    result = sb.sequential_test(np.linspace(0, 1, 50), mu=0.5, method=Erratic())
    assert result.path["log_wealth"].iloc[-1] == result.log_e_value


def test_update_must_return_the_next_bettor():
    class Forgetful(LearnsInPlace):
        def update(self, g):
            pass

    with pytest.raises(TypeError, match="must return the next bettor"):
        sb.sequential_test([0.1], mu=0.5, method=Forgetful())
