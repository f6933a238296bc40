"""Jobs on one thread and on many."""

import threading

import pytest

from seqbet.support import threads


@pytest.mark.parametrize("count", [None, 1, 3])
def test_the_first_error_is_raised_and_no_thread_is_left(count):
    def work(job):
        if job >= 700:
            raise KeyError(job)

    before = threading.active_count()
    with pytest.raises(KeyError, match="700"):
        threads.map_on_threads(work, range(2000), count, None)
    assert threading.active_count() <= before


@pytest.mark.parametrize("count", [None, 1, 3])
@pytest.mark.parametrize("jobs", [0, 1, 2, 1000])
def test_each_job_runs_once_and_keeps_its_place(jobs, count):
    done = []
    outcomes = threads.map_on_threads(
        lambda job: done.append(job) or -job, range(jobs), count, None
    )
    assert (outcomes, sorted(done)) == ([-job for job in range(jobs)], [*range(jobs)])
