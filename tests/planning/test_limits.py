import pytest

import seqbet as sb
from seqbet.support.threads import QUEUED_PER_THREAD, map_on_threads


def test_too_many_runs_are_refused_before_any_is_drawn():
    with pytest.raises(ValueError, match="runs=1,000,001 is past the limit of 1,000,000"):
        sb.simulate(lambda rng, n: 1 / 0, n=10, runs=1_000_001, mu=0.5)


def test_jobs_are_queued_a_few_at_a_time_and_come_back_in_order():
    done = []

    class Jobs(list):
        def __iter__(self):
            for job in super().__iter__():
                assert job - len(done) <= 2 * QUEUED_PER_THREAD
                yield job

    def work(job):
        done.append(job)
        return -job

    assert map_on_threads(work, Jobs(range(3000)), 2, None) == [-job for job in range(3000)]
