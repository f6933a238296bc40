"""One table, and the arguments that test it under every design."""

from worlds.summaries import so_far
from worlds.tables import every_column

table = every_column

DESIGNS = {
    "one sample": {"x": "y", "mu": 0.2},
    "paired": {"x": "y", "y": "before", "mu": -0.1, "order": "day"},
    "blocks": {"x": "y ~ arm", "order": "day"},
    "known allocation": {"x": "y ~ arm", "allocation": 0.5, "mu": 0.1, "treatment": "new"},
    "allocation column": {"x": "y ~ arm", "allocation": "p"},
    "covariates": {"x": "y ~ arm", "covariates": ["before", "city"]},
    "two of three arms": {"x": "y ~ three", "control": "old", "treatment": "new"},
    "periods": {"x": "y ~ arm", "count": "units", "order": "day"},
    "one-sample periods": {"x": "y", "mu": 0.2, "count": "units", "order": "day"},
    "paired periods": {"x": "y", "y": "before", "count": "units", "order": "day"},
    "one period": {"x": "y", "mu": 0.2, "count": "units"},
}


def summarised(rows, outcome, by):
    """A row for each day and group, with the outcome's mean, total and variance."""
    groups = rows.dropna(subset=outcome).groupby(["day", *by])[outcome]
    columns = {outcome: "mean", "total": "sum", "var": "var", "units": "size"}
    return groups.agg(**columns).reset_index()


def running(rows, outcome, by):
    return summarised(so_far(rows), outcome, by)
