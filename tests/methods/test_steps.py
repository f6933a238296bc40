import functools
import math

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seqbet as sb

STEPS = {
    "ftrl": (sb.ftrl_barrier_step, sb.FTRLState, "ftrl"),
    "slow ftrl": (sb.ftrl_barrier_step, functools.partial(sb.FTRLState, eta=0.25), sb.FTRL(0.25)),
    "oftrl": (sb.oftrl_step, sb.OFTRLState, "oftrl"),
    "implicit": (
        sb.oftrl_step,
        functools.partial(sb.OFTRLState, hint="implicit"),
        sb.OFTRL(hint="implicit"),
    ),
    "lagged": (
        sb.oftrl_step,
        functools.partial(sb.OFTRLState, hint="lagged"),
        sb.OFTRL(hint="lagged"),
    ),
    "ons": (sb.ons_step, sb.ONSState, "ons"),
    "newton": (sb.newton_barrier_step, sb.NewtonBarrierState, "newton_barrier"),
    "bold newton": (
        sb.newton_barrier_step,
        functools.partial(sb.NewtonBarrierState, eta=9),
        sb.NewtonBarrier(9),
    ),
    "mixture": (sb.mixture_step, sb.MixtureState, "mixture"),
}
every_step = pytest.mark.parametrize(("step", "state", "method"), STEPS.values(), ids=STEPS)
rounds = st.lists(
    st.one_of(st.sampled_from([-1.0, 0.0, 1.0]), st.floats(-1, 1)), min_size=1, max_size=70
)


@every_step
@given(rounds, st.booleans())
def test_steps_agree_with_the_compiled_path(step, state, method, gs, one_sided):
    table = {"x": np.maximum(gs, 0), "y": np.maximum(np.negative(gs), 0)}
    alternative = "less" if one_sided else "two-sided"
    path = sb.sequential_test(table, method=method, alternative=alternative).path
    current = state(one_sided=one_sided)
    for t, g in enumerate(gs):
        assert -current.theta == pytest.approx(path["bet"][t], abs=1e-12)
        assert (0 if one_sided else -1) <= current.theta < 1
        current = step(current, g)
        assert current.log_wealth == pytest.approx(path["log_wealth"][t], abs=1e-9)
    assert (current.t, current.wealth) == (len(gs), math.exp(current.log_wealth))


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_g_bounds_give_the_one_sample_mixture(alternative):
    x, mu = np.random.default_rng(0).beta(1, 6, 100), 0.1
    state = sb.MixtureState(one_sided=alternative == "greater", g_bounds=(mu - 1, mu))
    expected = sb.sequential_test(x, mu=mu, alternative=alternative).log_e_value
    assert functools.reduce(sb.mixture_step, mu - x, state).log_wealth == pytest.approx(expected)


@every_step
def test_steps_are_pure_and_states_frozen(step, state, method):
    start = step(state(), 0.3)
    assert step(start, -0.4) == step(start, -0.4)
    assert hash(start) == hash(step(state(), 0.3))
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        start.log_wealth = 3.0


@every_step
@pytest.mark.parametrize("g", [1.0001, -2, math.nan, math.inf, "0.5", None])
def test_an_illegal_g_is_refused(step, state, method, g):
    with pytest.raises((ValueError, TypeError), match="g must"):
        step(state(), g)


@every_step
def test_wealth_past_the_largest_float_is_inf(step, state, method):
    final = functools.reduce(step, [-1.0] * 2000, state())
    assert final.wealth == math.inf
    assert 710 < final.log_wealth < 2000 * math.log(2)


def test_the_wrong_state_is_refused():
    with pytest.raises(TypeError, match="takes FTRLState, not OFTRLState"):
        sb.ftrl_barrier_step(sb.OFTRLState(), 0.1)
    with pytest.raises(TypeError, match="takes MixtureState"):
        sb.mixture_step(sb.ONSState(), 0.1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sb.FTRL(eta=0), "eta must be above 0"),
        (lambda: sb.NewtonBarrier(eta=-1), "eta must be above 0"),
        (lambda: sb.OFTRLState(eta=math.nan), "eta must be a finite"),
        (lambda: sb.OFTRL(hint="laged"), "Did you mean 'lagged'"),
        (lambda: sb.FTRLState(theta=1.0), "theta must lie in"),
        (lambda: sb.ONSState(theta=-0.1, one_sided=True), "theta must lie in"),
        (lambda: sb.Mixture(effect=0), "must not be 0"),
        (lambda: sb.MixtureState(g_bounds=(0.1, 1)), "must hold 0"),
        (lambda: sb.oftrl_step(sb.OFTRLState(), 0.1, hint=math.inf), "hint must be a finite"),
    ],
)
def test_bad_settings_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("one_sided", [False, True])
def test_oftrl_stays_strictly_inside_on_alternating_rounds(one_sided):
    state = sb.OFTRLState(one_sided=one_sided)
    for g in [1.0, -1.0] * 500:
        state = sb.oftrl_step(state, g)
        assert abs(state.theta) < 1
    assert math.isfinite(state.log_wealth)


def test_a_hint_replaces_the_default_guess():
    without_optimism = sb.oftrl_step(sb.OFTRLState(), 0.4, hint=0.0)
    assert without_optimism.theta == sb.ftrl_barrier_step(sb.FTRLState(), 0.4).theta
    assert 0.999 < sb.oftrl_step(sb.OFTRLState(), 0.4, hint=-1e300).theta < 1
