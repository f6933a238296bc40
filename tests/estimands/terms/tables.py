"""One table with an outcome for every term."""

from worlds.tables import term_columns

table = term_columns

TERMS = "rank(stars)", "quantile(latency, 0.9)", "distribution(latency)", "distribution(plan)"


def arms(rows, column):
    return [rows[column][rows["arm"] == arm] for arm in ("old", "new")]
