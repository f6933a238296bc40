"""Notes, guarantees and printouts. Run this module to renew the snapshot."""

import warnings

import numpy as np
import pytest

import seqbet as sb
from tests.estimands.cases import CALLS, RATIO, SPEND, dealt, table
from tests.helpers import assert_rate_at_most
from tests.scenarios import DATA
from worlds.experiments import arms, lifted
from worlds.laws import pareto, spending

SNAPSHOT = DATA / "unbounded_printouts.txt"
ROWS = table(0, 1000)
UNCHANGED = "exact if nothing changes"


def noted(words, rows, **options):
    return any(words in note for note in sb.sequential_test(rows, **options).notes)


@pytest.mark.parametrize(
    ("call", "options", "guarantee"),
    [
        *((call, {}, UNCHANGED) for call in ("arms", "adjusted", "lift", "ratio", "pairs")),
        ("rate's lift", {"mu": 0.1}, "exact"),
        ("greater", {}, "exact"),
        ("greater", {"alternative": "less"}, "large sample"),
        ("greater", {"alternative": "less", "bounds": (-np.inf, 99)}, "exact"),
        ("greater", {"alternative": "two-sided"}, "large sample"),
        ("arms", {"mu": 0.1}, "large sample"),
        ("lift", {"mu": 0.1}, "large sample"),
        ("one sample", {}, "large sample"),
        ("one ratio", {"alternative": "greater", "bounds": (0, 1)}, "large sample"),
    ],
)
def test_the_guarantee(call, options, guarantee):
    assert sb.sequential_test(ROWS[:50], **CALLS[call] | options).guarantee == guarantee


def test_equivalence_with_a_learnt_range_is_approximate():
    assert sb.equivalence_test(ROWS[:50], **SPEND, margin=1).guarantee == "large sample"


def test_a_capped_value_that_would_undo_the_verdict_is_a_warning():
    assert not noted("were capped", ROWS, **SPEND)
    for arm, doubted in ("A", True), ("B", False):
        rows = ROWS.copy()
        rows.loc[rows.index[rows["arm"] == arm][200], "spend"] = 1e4
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            assert noted("were capped", rows, **SPEND)
        assert any(each.category is sb.GuaranteeWarning for each in caught) == doubted


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [None, 4000])
@pytest.mark.parametrize("name", ["Pareto", "buyers", "lifted"])
def test_sound_long_tails_are_seldom_warned_about(name, horizon):
    sample = {
        "Pareto": arms(pareto),
        "buyers": arms(spending(0.05), 0.1),
        "lifted": lifted("lognormal", 4000),
    }
    rng, warned = np.random.default_rng(0), []
    for _ in range(400):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            sb.sequential_test(sample[name](rng, 4000), "y ~ arm", bounds=None, horizon=horizon)
        warned.append(bool(caught))
    print(f"\nRATE warned {name}, horizon={horizon}: {np.mean(warned)}")
    assert_rate_at_most(warned, 0.01)


def test_wide_bounds_are_noted():
    assert noted("far wider", ROWS, x="spend ~ arm", bounds=(0, 1000))
    assert noted("far wider", ROWS, x="spend", y="before", bounds=(0, 1000))
    assert not noted("far wider", ROWS, x="spend ~ arm", bounds=(0, 5), clip=True)
    assert not noted("far wider", ROWS[:200], x="bought ~ arm")
    assert not noted("far wider", ROWS, **SPEND)


def test_daily_totals_are_noted():
    days = ROWS.groupby([ROWS.index // 100, "arm"]).sum().reset_index("arm")
    assert noted("count='views'", days, **RATIO)
    assert not noted("count='views'", ROWS, **RATIO)


@pytest.mark.parametrize("horizon", [None, 300])
@pytest.mark.parametrize("call", ["arms", "rate's lift", "ratio", "pairs", "greater"])
def test_the_paths_bets_give_its_wealth(call, horizon):
    options = {**CALLS[call], "horizon": horizon}
    path = sb.sequential_test(ROWS[:300], **options).path
    game, rounds = dealt(ROWS[:300], **options)
    played = rounds.against(game.null)
    z = played.payoff / game.played.divisor(played)
    np.testing.assert_allclose(np.log1p(path["bet"] * z).cumsum(), path["log_wealth"], atol=1e-7)


def printouts():
    calls = "lift", "ratio", "pairs", "greater"
    results = [sb.sequential_test(ROWS, **CALLS[call], rng=0) for call in calls]
    results.append(sb.equivalence_test(ROWS, **CALLS["rate's lift"], margin=0.1, rng=0))
    return "\n\n\n".join(str(result.summary()) for result in results) + "\n"


def test_printouts():
    assert printouts() == SNAPSHOT.read_text()


if __name__ == "__main__":
    SNAPSHOT.write_text(printouts())
