"""Bad input names its cause, and the call to use."""

import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import seqbet as sb
from tests.estimands.terms.tables import TERMS, table
from worlds.tables import SCALE

ROWS = table(300).assign(
    kind=lambda rows: rows["plan"].astype("category"),
    user=lambda rows: "u" + rows["id"].astype(str),
    order_id=np.random.default_rng(0).choice(10**9, 300, replace=False),
    wild=lambda rows: rows["latency"].where(rows["id"] != 7, np.inf),
    signed=lambda rows: rows["latency"] - 100,
    n=1,
    typed=lambda rows: rows["latency"].astype(str),
    slip=lambda rows: rows["typed"].where(rows["id"] != 3, "#DIV/0!"),
)


@pytest.mark.parametrize(
    ("x", "options", "words"),
    [
        ("rank(kind) ~ arm", {}, "no order...distribution(kind)"),
        ("rank(plan) ~ arm", {}, "distribution(plan)...ordered categorical"),
        ("plan ~ arm", {}, "distribution(plan)"),
        ("stars ~ arm", {}, "rank(stars)"),
        ("median(stars) ~ arm", {}, "needs numbers...rank(stars)"),
        ("quantile(latency, 95) ~ arm", {}, "between 0 and 1...quantile(latency, 0.95)"),
        ("quantile(latency, 0) ~ arm", {}, "between 0 and 1, not 0"),
        ("quantile(latency, 1.0) ~ arm", {}, "between 0 and 1, not 1"),
        ("quantile(latency, -0.5) ~ arm", {}, "not -0.5"),
        ("quantile(latency) ~ arm", {}, "quantile(latency, 0.95)"),
        ("quantile(latency, high) ~ arm", {}, "quantile(latency, 0.95)"),
        ("median(latency, 0.5) ~ arm", {}, "only a column"),
        ("p95(latency) ~ arm", {}, "quantile(latency, 0.95)"),
        ("p999(latency)", {"mu": 1}, "quantile(latency, 0.999)"),
        ("percentile(latency, 90) ~ arm", {}, "quantile(latency, 0.9)"),
        ("mean(latency) ~ arm", {}, "write 'latency'"),
        ("log(latency) ~ arm", {}, "rank(latency)...make a column"),
        ("rank(latncy) ~ arm", {}, "no column 'latncy'...'latency'"),
        ("rank(latency / before) ~ arm", {}, "takes one column"),
        ("distribution(user) ~ arm", {}, "300 labels...unit="),
        ("distribution(typed) ~ arm", {}, "numbers as text...pd.to_numeric"),
        ("distribution(slip) ~ arm", {}, "'#DIV/0!' in row 3"),
        ("distribution(id) ~ arm", {}, "an id...unit="),
        ("distribution(order_id) ~ arm", {}, "an id"),
        *((f"{term} ~ arm", {"count": "n"}, "count cannot...a row per unit") for term in TERMS),
        ("rank(latency) ~ arm", {"relative": True}, "relative cannot...median(y)"),
        ("rank(latency) ~ arm", {"mu": 20}, "Cliff's delta...median(latency)"),
        ("rank(latency) ~ arm", {"clip": True}, "clip cannot"),
        ("rank(latency)", {"mu": 0}, "two arms or two columns...median(latency)"),
        ("distribution(latency)", {}, "two arms or two columns"),
        ("distribution(latency) ~ arm", {"alternative": "less"}, "alternative cannot...rank(y)"),
        ("distribution(plan) ~ arm", {"method": "ons"}, "method cannot"),
        ("distribution(plan) ~ arm", {"covariates": "before"}, "covariates cannot"),
        ("distribution(latency) ~ arm", {"mu": 1}, "mu cannot"),
        ("median(latency)", {"method": "ons"}, "needs mu, the quantile"),
        ("median(signed) ~ arm", {"relative": True}, "never negative"),
        ("median(latency) ~ arm", {"method": sb.Mixture(effect=5)}, "Mixture(effect=)...horizon="),
        ("rank(stars)", {"y": "plan"}, "but the scale is"),
    ],
)
def test_an_error(x, options, words):
    pattern = ".*".join(map(re.escape, words.split("...")))
    with pytest.raises(ValueError, match=pattern):
        sb.sequential_test(ROWS, x, **options)


def test_what_a_result_does_not_have():
    whole, mean = (
        sb.sequential_test(ROWS, x, bounds=None)
        for x in ("distribution(plan) ~ arm", "latency ~ arm")
    )
    with pytest.raises(ValueError, match=r"no interval.*plot\('distribution'\)"):
        whole.plot("interval")
    with pytest.raises(ValueError, match=r"no outlook.*simulate"):
        whole.outlook()
    with pytest.raises(ValueError, match=r"distribution\(latency\)"):
        mean.plot("distribution")
    with pytest.raises(ValueError, match="margin cannot"):
        sb.equivalence_test(ROWS, "distribution(plan) ~ arm", margin=0.1)


def test_a_small_table_of_means_points_to_ranks():
    assert "rank(y)" in str(sb.sequential_test(ROWS[:30], "before ~ arm", bounds=None))


def test_a_column_with_a_terms_name_comes_first():
    rows = ROWS.assign(**{"median(x)": ROWS["latency"], "count(x)": ROWS["before"]})
    options = {"bounds": (0, 300), "clip": True}
    plain = sb.sequential_test(rows, "latency ~ arm", **options).log_e_value
    assert sb.sequential_test(rows, "median(x) ~ arm", **options).log_e_value == plain
    assert sb.monitor("median(x) ~ arm", **options).update(rows).result().log_e_value == plain
    assert sb.sequential_test(rows, "median(x) / count(x) ~ arm", bounds=None).estimand == "ratio"
    with pytest.raises(ValueError, match="clip cannot"):
        sb.monitor("median(latency) ~ arm", **options).update(rows)


def test_later_batches_must_keep_the_scale():
    watch = sb.monitor("rank(stars) ~ arm").update(ROWS[:100])
    later, expected = ROWS[100:], sb.sequential_test(ROWS, "rank(stars) ~ arm").log_e_value
    assert watch.update(later.astype({"stars": str})).result().log_e_value == expected
    for stars in later["stars"].cat.reorder_categories(SCALE[::-1]), "superb":
        with pytest.raises(ValueError, match="but the scale is"):
            watch.update(later.assign(stars=stars))
    unknown = dd.from_pandas(ROWS, npartitions=2)
    unknown["stars"] = unknown["stars"].cat.as_unknown().cat.as_ordered()
    with pytest.raises(ValueError, match="does not know the categories"):
        sb.sequential_test(unknown, "rank(stars) ~ arm")


def test_too_many_labels_over_several_batches():
    rows = pd.DataFrame({"arm": ROWS["arm"], "page": "p" + (ROWS["id"] // 2).astype(str)})
    watch = sb.monitor("distribution(page) ~ arm").update(rows)
    with pytest.raises(ValueError, match="300 labels"):
        watch.update(rows.assign(page="other " + rows["page"]))


def test_labels_are_read_as_arms_are():
    plain = sb.sequential_test(ROWS, "distribution(plan) ~ arm")
    untidy = ROWS["plan"].where(ROWS["id"] % 5 > 0, " " + ROWS["plan"].str.upper())
    result = sb.sequential_test(ROWS.assign(plan=untidy), "distribution(plan) ~ arm")
    assert (result.log_e_value, "only in case" in result.notes[0]) == (plain.log_e_value, True)
    blank = sb.sequential_test(
        ROWS.assign(plan=ROWS["plan"].replace("pro", "")), "distribution(plan) ~ arm"
    )
    assert blank.arms["dropped"].sum() == (ROWS["plan"] == "pro").sum()
    numerals = sb.sequential_test(
        ROWS.assign(y=(ROWS["id"] % 5).astype(str)), "distribution(y) ~ arm"
    )
    assert "pd.to_numeric" in numerals.notes[0]
    flags = sb.sequential_test(ROWS.assign(y=ROWS["signed"] > 0), "distribution(y) ~ arm")
    assert set(flags.breakdown["label"]) == {False, True}
