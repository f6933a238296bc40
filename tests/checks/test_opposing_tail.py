"""A verdict on capped values that the extremes contradict."""

import numpy as np
import pytest

import seqbet as sb
from tests.checks.helpers import warned, warnings_everywhere
from tests.helpers import assert_rate_at_most, slow_but
from worlds.experiments import fewer_and_larger, longer_tail
from worlds.laws import lognormal

OPPOSED = "point the other way"


def outcome(table, *columns, **options):
    """Whether the test rejected, and whether it warned of the tail."""
    result = sb.sequential_test(table, *(columns or ["y ~ arm"]), bounds=None, **options)
    return result.rejected, result.rejected and OPPOSED in "".join(result.notes)


@pytest.mark.parametrize("world", slow_but([longer_tail, fewer_and_larger], longer_tail))
def test_a_change_of_shape_seldom_rejects_in_silence(world):
    rng = np.random.default_rng(0)
    tables = (world(rng) for _ in range(400))
    rejected, told = np.array([outcome(each, horizon=len(each["y"])) for each in tables]).T
    assert rejected.mean() > 0.1
    assert_rate_at_most(rejected & ~told, 0.075)


def misleading():
    """Capping hides the large values, which only the treatment has."""
    rng = np.random.default_rng(0)
    arm, y = rng.random(3000) < 0.5, rng.normal(10, 1, 3000)
    late = np.flatnonzero(arm)[300::60]
    y[arm] -= 0.5
    y[late] += 0.5 * arm.sum() / len(late)
    return arm, y


@pytest.mark.parametrize("sign", [1, -1])
def test_it_is_the_same_in_monitors_and_for_either_tail(sign, tmp_path):
    arm, y = misleading()
    table = {"arm": arm, "y": sign * y}
    assert OPPOSED in warnings_everywhere(table, "y ~ arm", tmp_path, bounds=None)


def test_pairs_and_listed_arms():
    arm, y = misleading()
    new, old = y[arm][:1400], y[~arm][:1400]
    assert outcome({"new": new, "old": old}, "new", "old") == (True, True)
    assert outcome({"arm": np.repeat([0, 1], 1400), "y": np.append(old, new)}) == (True, True)


def test_plain_means_that_agree_settle_it():
    arm, y = misleading()
    table = {"arm": arm, "y": y - 2 * arm}
    assert OPPOSED not in "".join(warned(sb.sequential_test, table, "y ~ arm", bounds=None))


SOUND = {
    "nothing changes": lambda rng, arm: lognormal(1.5)(rng, len(arm)),
    "a shift": lambda rng, arm: lognormal(1.5)(rng, len(arm)) + 0.4 * arm,
    "a lift": lambda rng, arm: lognormal(1)(rng, len(arm)) * (1 + 0.25 * arm),
    "more buyers": lambda rng, arm: 19.99 * (rng.random(len(arm)) < 0.05 + 0.04 * arm),
    "drift": lambda rng, arm: rng.normal(np.linspace(0, 3, len(arm)) + 0.2 * arm),
}


@pytest.mark.parametrize(
    ("world", "share"),
    slow_but([(world, share) for world in SOUND for share in (0.5, 0.1)], ("a shift", 0.5)),
)
def test_sound_tables_are_rarely_doubted(world, share):
    rng, told = np.random.default_rng(0), []
    for _ in range(1000):
        arm = rng.random(1000) < share
        told.append(outcome({"arm": arm, "y": SOUND[world](rng, arm)}, horizon=1000)[1])
    assert_rate_at_most(told, 0.01)


@pytest.mark.filterwarnings("ignore::seqbet.GuaranteeWarning")
@pytest.mark.parametrize(("late", "is_doubted"), [((-400, 400), False), ((-400, -400), True)])
def test_late_extremes_are_held_against_a_verdict_only_if_they_move_the_estimate(late, is_doubted):
    values = np.append(np.random.default_rng(0).normal(0.3, 1, 1000), late)
    result = sb.sequential_test(values, mu=0, bounds=None)
    assert result.rejected
    assert any("The verdict rests on the first" in note for note in result.notes) == is_doubted
