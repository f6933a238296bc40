"""One table, taken to its result by every route."""

import dask.dataframe as dd
import pytest

import seqbet as sb
from tests.helpers import fed

QUIET = pytest.mark.filterwarnings("ignore::seqbet.GuaranteeWarning")


def says(result, words):
    return any(words in note for note in result.notes)


def cuts_of(table):
    return [1, 7, len(table) // 9, len(table) // 2 + 1]


def by_every_route(table, *names, file, **options):
    """The result in memory, once a saved monitor and Dask have been seen to give the same."""
    whole = sb.sequential_test(table, *names, **options)
    in_batches = fed(sb.monitor(*names, **options), table, cuts_of(table), file)
    on_dask = sb.sequential_test(dd.from_pandas(table, npartitions=3), *names, **options)
    for other in in_batches, on_dask:
        assert other.stopping_time == whole.stopping_time
        assert other.log_e_value == pytest.approx(whole.log_e_value, abs=1e-9)
        assert other.estimate == pytest.approx(whole.estimate, nan_ok=True)
        assert other.in_doubt == whole.in_doubt
    return whole


def watched_by_every_route(table, name, file, **options):
    whole, watch = sb.detect_change(table, name, **options), sb.change_monitor(name, **options)
    cuts = cuts_of(table)
    for start, end in zip([0, *cuts], [*cuts, len(table)], strict=True):
        watch.update(table.iloc[start:end]).save(file)
        watch = sb.ChangeMonitor.load(file)
    on_dask = sb.detect_change(dd.from_pandas(table, npartitions=3), name, **options)
    alarms = ["stopping_time", "direction", "repeats"]
    for other in watch.result(), on_dask:
        assert other.tidy()[alarms].equals(whole.tidy()[alarms])
        assert other.notes == whole.notes
    return whole
