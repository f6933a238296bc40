"""Rows that come late and would change which tests a family has."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import seqbet as sb


def visits(seed, n=1500, effect=0.12, cities=("Oslo", "Lima")):
    rng = np.random.default_rng(seed)
    arm = rng.integers(2, size=n)
    y = 1.0 * (rng.random(n) < 0.3 + effect * arm)
    return pd.DataFrame({"arm": np.take(["b", "c"], arm), "y": y, "city": rng.choice(cities, n)})


def family(table, **options):
    return sb.sequential_family(table, "y", **{"group": "arm", "by": "city", "rng": 0, **options})


def is_noted(found, words="added tests"):
    return found["notes"].str.contains(words).all()


def with_row(table, **cells):
    return pd.concat([table, table[:1].assign(**cells)], ignore_index=True)


@pytest.mark.parametrize("source", [pd.DataFrame, lambda t: dd.from_pandas(t, npartitions=3)])
@pytest.mark.parametrize("design", [{}, {"group": None, "mu": 0.3}])
@pytest.mark.parametrize("city", [None, "Total"])
def test_a_row_that_no_test_can_use_adds_none(source, design, city):
    table = visits(0)
    found = family(source(with_row(table, arm=None, y=np.nan, city=city)), **design)
    assert found["p_adjusted"].tolist() == family(table, **design)["p_adjusted"].tolist()


@pytest.mark.parametrize("cells", [{"city": "Pune"}, {"city": None}, {"arm": "d"}])
def test_the_note_comes_when_a_late_label_withdraws_a_discovery(cells):
    table = visits(0)
    least = family(table)["p_value"].min()
    for alpha, stands in ((2.5 * least, False), (min(1e3 * least, 0.5), True)):
        assert family(table, alpha=alpha)["discovery"].any()
        for source in (pd.DataFrame, lambda t: dd.from_pandas(t, npartitions=3)):
            later = family(source(with_row(table, **cells)), alpha=alpha)
            assert later["discovery"].any() == stands
            assert stands or is_noted(later)
    assert not is_noted(family(with_row(visits(0, effect=0.4), **cells)))


def test_with_a_horizon_a_late_label_is_noted_unless_it_was_listed():
    table = with_row(visits(0, effect=0), city="Pune")
    assert is_noted(family(table, horizon=2000), "'Pune' first came in column 'city' after 1,500")
    assert not is_noted(family(table.astype({"city": "category"}), horizon=2000))
    assert not is_noted(family(visits(0).sort_values("city", kind="stable"), horizon=2000))


def test_a_default_control_that_came_late_is_noted():
    table = with_row(visits(0), arm="control")
    assert is_noted(family(table), "earlier looks may have compared other arms")
    assert not is_noted(family(table, control="control"), "earlier looks")


def test_a_period_brings_its_labels_together():
    cells = pd.MultiIndex.from_product([[1, 2], ["Oslo", "Lima"], ["b", "c"]])
    table = cells.to_frame(index=False, name=["day", "city", "arm"]).assign(n=5000, y=0.3)
    options = {"count": "n", "order": "day", "horizon": 80_000}
    assert not is_noted(family(table[:4], **options))
    assert is_noted(family(table.drop([2, 3]), **options))


def sound_family(seed):
    """Two to eight cities, the rarest with about 5% of the rows, and perhaps some with none."""
    rng = np.random.default_rng([seed, 1])
    n, size = rng.choice([200, 600, 2000]), rng.integers(2, 9)
    shares = 1 / np.arange(1, size + 1)
    cities = [*"ABCDEFGH"[: size - 1], None if seed % 3 == 0 else "Z"]
    table = visits(seed, n, effect=rng.choice([0, 0.12, 0.3]))
    table["city"] = rng.choice(cities, n, p=shares / shares.sum())
    return family(table, horizon=2000 if seed % 2 else None)


@pytest.mark.slow
def test_sound_families_are_seldom_noted():
    noted = sum(is_noted(sound_family(seed)) for seed in range(400))
    assert noted < 4


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [None, 1500])
def test_a_withdrawn_discovery_is_noted(horizon):
    withdrawn = 0
    for seed in range(100):
        rng = np.random.default_rng([seed, 2])
        table, cut = visits(seed, effect=0.13), rng.integers(800, 1490)
        table.loc[cut : cut + 2, "city"] = ["Pune", None, "Rome"]
        earlier, later = (family(table[:n], horizon=horizon) for n in (cut, cut + 10))
        found = [set(each.loc[each["discovery"], "city"]) for each in (earlier, later)]
        if not found[0] <= found[1]:
            withdrawn += 1
            assert is_noted(later)
    assert withdrawn
