"""A long table's path is put together from chunks that threads play again."""

import pandas as pd
import pytest

import seqbet as sb
from seqbet.designs import fold
from seqbet.support import threads
from tests.contract import tables as bounded
from tests.estimands import cases as unbounded
from tests.helpers import slow_but

CASES = {
    **{name: (bounded.table, each) for name, each in bounded.DESIGNS.items()},
    **{f"unbounded {name}": (unbounded.table, each) for name, each in unbounded.CALLS.items()},
}


# A chunk of 7 rows often completes no block or period, and chunks of 100 end on the last row.
@pytest.mark.parametrize("chunk", [7, 100])
@pytest.mark.parametrize("horizon", [None, 250])
@pytest.mark.parametrize("case", slow_but(CASES, "blocks", "periods", "unbounded arms"))
def test_chunks_change_nothing(monkeypatch, case, horizon, chunk):
    table, options = CASES[case]
    rows = table(0, 300)
    in_one_chunk = sb.sequential_test(rows, horizon=horizon, **options).path
    monkeypatch.setattr(fold, "CHUNK", chunk)
    monkeypatch.setattr(threads, "cores", lambda: 3)
    path = sb.sequential_test(rows, horizon=horizon, **options).path
    pd.testing.assert_frame_equal(
        path.drop(columns="bet"), in_one_chunk.drop(columns="bet"), check_exact=True
    )
    assert path["bet"].to_numpy() == pytest.approx(in_one_chunk["bet"].to_numpy(), abs=1e-9)
