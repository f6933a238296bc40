"""Ids of several columns, covariates by metric, and advice that the call can follow."""

import inspect
import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from tests.everyday.routes import QUIET
from tests.helpers import verdict


@pytest.fixture
def answers():
    rng = np.random.default_rng(1)
    levels = [["math", "code", "law"], range(40), [0, 1], ["old", "new"]]
    table = pd.MultiIndex.from_product(levels, names=["task", "doc", "seed", "model"]).to_frame(
        False
    )
    table["ok"] = rng.random(480) < np.where(table["model"] == "new", 0.7, 0.4)
    return table.assign(id=np.arange(480) // 2).sample(frac=0.95, random_state=1)


@pytest.mark.parametrize("names", [list, tuple, pd.Index])
def test_several_columns_pair_as_one_id_does(answers, names):
    def results(table, pair):
        family = sb.sequential_family(table, "ok", group="model", pair=pair)
        return (
            verdict(sb.sequential_test(table, "ok ~ model", pair=pair)),
            verdict(sb.equivalence_test(table, "ok ~ model", pair=pair, margin=0.5)),
            sb.best_arm(table, "ok ~ model", pair=pair).tidy()["p_value"].tolist(),
            family["e_value"].item(),
        )

    several, answers = names(["task", "doc", "seed"]), answers.reset_index(drop=True)
    assert results(answers, several) == results(answers, "id")
    if names is list:
        assert results(dd.from_pandas(answers, npartitions=2), several) == results(answers, "id")


def test_too_few_columns_of_an_id_are_refused(answers):
    with pytest.raises(ValueError, match="list every column of their id"):
        sb.sequential_test(answers, "ok ~ model", pair=["task", "doc"])


@pytest.fixture
def users():
    rng = np.random.default_rng(2)
    table = pd.DataFrame(rng.random((900, 2)), columns=["a0", "b0"])
    table["arm"], table["town"] = rng.integers(2, size=900), rng.choice(["x", "y", "z"], 900)
    for name in "abc":
        table[name] = (table.get(f"{name}0", 0.5) + rng.random(900)) / 2
    return table


@pytest.mark.parametrize("on_dask", [False, True])
def test_each_metric_has_its_own_covariates(users, on_dask):
    own = {"a": "a0", "rank(b)": ["town", "b0"]}
    table = dd.from_pandas(users, npartitions=3) if on_dask else users
    family = sb.sequential_family(table, [*own, "c"], group="arm", covariates=own)
    alone = [sb.sequential_test(users, f"{m} ~ arm", covariates=own.get(m)) for m in [*own, "c"]]
    assert family["e_value"].tolist() == pytest.approx([result.e_value for result in alone])


@pytest.mark.parametrize(
    ("covariates", "message"),
    [({"d": "a0"}, "'d'"), ({"a": "b"}, "an outcome"), ({"a": "z"}, "'z'")],
)
def test_covariates_by_metric_are_checked(users, covariates, message):
    with pytest.raises((ValueError, KeyError), match=message):
        sb.sequential_family(users, ["a", "b"], group="arm", covariates=covariates)


@pytest.mark.parametrize(
    "call",
    [
        lambda table, **more: sb.sequential_test(table, "a ~ arm", **more),
        lambda table, **more: sb.equivalence_test(table, "a ~ arm", margin=0.1, **more),
        lambda table, **more: sb.sequential_family(table, "a", group="arm", **more),
        lambda table, **more: sb.sequential_family(
            table, "a", group="arm", covariates={"a": more["covariates"]}
        ),
        lambda table, **more: sb.best_arm(table, "a ~ arm", **more),
        lambda table, **more: sb.monitor("a ~ arm", **more),
    ],
)
def test_too_many_covariates_are_refused_before_any_is_read(users, call):
    with pytest.raises(ValueError, match="the limit is 1,000"):
        call(users, covariates=[f"z{i}" for i in range(1001)])


def faulty_tables():
    rng, n = np.random.default_rng(3), 600
    sound = pd.DataFrame({"arm": rng.choice(["A", "B"], n), "y": rng.random(n)})
    swinging = rng.random(n) < np.where(np.arange(n) // 30 % 2, 0.8, 0.2)
    return [
        sound.assign(arm=np.where(np.arange(n) // 30 % 2, "A", "B")),
        sound.assign(arm=np.where(swinging, "A", "B")),
        sound.assign(arm=np.arange(n)),
        sound.assign(arm=rng.choice(list("ABC"), n)),
        sound.assign(y=sound["y"] * 50),
        sound.assign(y=sound["y"] / 1000),
        sound.assign(y=sound["y"].mask(sound["y"] > 0.9, np.inf)),
        sound.assign(y=sound["y"].mask((sound["arm"] == "A") & (sound["y"] > 0.5))),
        sound.assign(y=rng.choice(["good", "bad", "fair"], n)),
        sound.assign(y=[f"u{i}" for i in range(n)]),
        sound.sort_values("y"),
        sound.sort_values("arm"),
        sound[:2].assign(arm=["A", "B"]),
    ]


CALLS = {
    "best_arm": lambda table, **more: sb.best_arm(table, "y ~ arm", **more),
    "equivalence_test": lambda table, **more: sb.equivalence_test(
        table, "y ~ arm", margin=0.1, **more
    ),
    "monitor": lambda table, **more: sb.monitor("y ~ arm", **more).update(table).result(),
    "watch of arms": lambda table, **more: sb.detect_change(table, "y ~ arm", **more),
    "watch": lambda table, **more: sb.detect_change(table, "y", **more),
    "live watch": lambda table, **more: sb.change_monitor("y ~ arm", **more).update(table).result(),
}


def advice(call, table, **more):
    try:
        return " ".join(call(table, **more).notes)
    except (TypeError, ValueError) as error:
        return str(error)


@QUIET
@pytest.mark.parametrize("call", CALLS)
def test_advice_names_only_arguments_that_the_call_takes(call):
    tables = faulty_tables()
    texts = [advice(CALLS[call], table) for table in tables]
    texts += [advice(CALLS[call], table, bounds=None) for table in tables]
    own = [part for text in texts for part in text.split(". ") if "sequential_" not in part]
    named = set(re.findall(r"\b(\w+)=", " ".join(own)))
    named &= set(inspect.signature(sb.sequential_test).parameters)
    assert named or call == "watch"
    for name in named:
        refusal = advice(CALLS[call], tables[4], **{name: "y"})
        assert not re.search("unexpected|does not take|takes no|no argument", refusal), name
