import itertools
import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd

import seqbet as sb
from tests.helpers import assert_rate_at_most


def assert_rare(happens, limit=0.005, runs=1000):
    """`happens` draws from a generator. By default, its rate must be significantly below 1%."""
    rng = np.random.default_rng(0)
    assert_rate_at_most([happens(rng) for _ in range(runs)], limit)


def noted(words, table, **options):
    return any(words in note for note in sb.sequential_test(table, **options).notes)


def warned(call, *arguments, **options):
    """The texts of the GuaranteeWarnings that a call issues."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments, **options)
    return [str(each.message) for each in caught if each.category is sb.GuaranteeWarning]


def warnings_everywhere(table, x, folder, **options):
    """The warnings in memory, having checked that a saved monitor and Dask give the same."""
    table = pd.DataFrame(table)
    in_memory = warned(sb.sequential_test, table, x, **options)
    assert warned(sb.sequential_test, dd.from_pandas(table, 3), x, **options) == in_memory
    if "count" in options and "~" in x and "order" not in options:  # a monitor needs periods
        return "\n".join(in_memory)
    watch = sb.monitor(x, **options)
    cuts = [0, 1, *np.linspace(30, len(table), 6).astype(int)]
    for start, end in itertools.pairwise(cuts):
        watch.update(table[start:end]).save(folder / "watch.json")
        watch = sb.Monitor.load(folder / "watch.json")
    assert warned(watch.result) == in_memory
    return "\n".join(in_memory)
