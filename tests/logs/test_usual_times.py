import numpy as np
import pandas as pd
import pytest

from seqbet.logs.log import with_usual_times
from seqbet.reading.order import read_order
from seqbet.reading.table import as_table

TIMES = pd.Series(pd.date_range("2027-01-09", periods=500, freq="37min"))


@pytest.mark.parametrize("dtype", ["string", object])
@pytest.mark.parametrize(
    "layout",
    [
        "%Y-%m-%d %H:%M:%S UTC",
        "%Y-%m-%dT%H:%M:%S.%f GMT",
        "%m/%d/%Y %H:%M:%S",
        "%m/%d/%Y %I:%M %p",
        "%m/%d/%Y %I:%M:%S %p",
        "%d.%m.%Y %H:%M",
    ],
)
def test_a_shortcut_reads_what_the_long_way_does(layout, dtype):
    column = as_table(TIMES.dt.strftime(layout).astype(dtype)).column("x")
    short = with_usual_times(column)
    assert short.values.dtype.kind == "M"
    quick, careful = read_order(short), read_order(column)
    assert quick.kind == careful.kind
    np.testing.assert_array_equal(quick.keys, careful.keys)


@pytest.mark.parametrize("other", ["01/03/2027 10:00", "01/13/2027 25:00", "13/13/2027 10:00"])
def test_what_is_ambiguous_or_impossible_is_left_to_be_refused(other):
    column = as_table(["01/02/2027 10:00", other]).column("x")
    assert with_usual_times(column) is column
    with pytest.raises(ValueError, match="Column 'x' has"):
        read_order(column)
