"""The choice between one thread and many, on a clock that the jobs move themselves."""

import threading

import pytest

from seqbet.support import threads


def played(monkeypatch, jobs, alone, on_threads):
    """The time that the jobs take by default, if one costs `alone(job)` or `on_threads(job)`."""
    costs, caller = [], threading.current_thread()
    monkeypatch.setattr(threads, "cores", lambda: 4)
    monkeypatch.setattr(threads, "perf_counter", lambda: sum(costs))

    def work(job):
        costs.append((alone if threading.current_thread() is caller else on_threads)(job))
        return -job

    assert threads.map_the_quicker_way(work, range(jobs), None, None) == [-j for j in range(jobs)]
    assert len(costs) == jobs
    return sum(costs)


@pytest.mark.parametrize("jobs", [0, 1, 2, 30, 300, 1000, 5000])
@pytest.mark.parametrize("seconds", [0.0002, 0.001, 0.01])
def test_jobs_that_threads_slow_by_a_third_lose_next_to_nothing(monkeypatch, jobs, seconds):
    spent = played(monkeypatch, jobs, lambda _: seconds, lambda _: seconds * 4 / 3)
    assert spent <= 1.025 * jobs * seconds


@pytest.mark.parametrize(("jobs", "seconds"), [(2000, 0.001), (200, 0.005), (20, 1.0)])
def test_jobs_that_threads_help_get_them(monkeypatch, jobs, seconds):
    assert played(monkeypatch, jobs, lambda _: seconds, lambda _: seconds / 4) < jobs * seconds / 2


def test_long_jobs_that_threads_slow_are_taken_off_them(monkeypatch):
    assert played(monkeypatch, 1000, lambda _: 0.1, lambda _: 0.2) < 103


def test_a_misleading_trial_is_put_right(monkeypatch):
    spent = played(monkeypatch, 5000, lambda _: 0.001, lambda job: 0.002 if job < 100 else 0.00025)
    assert spent < 2.5


def test_one_slow_job_does_not_commit_the_rest_to_threads(monkeypatch):
    spent = played(monkeypatch, 3000, lambda job: 0.05 if job == 1 else 0.001, lambda _: 0.002)
    assert spent < 3.3


@pytest.mark.parametrize("count", [None, 1, 3])
def test_the_first_error_is_raised_and_no_thread_is_left(count):
    def work(job):
        if job >= 700:
            raise KeyError(job)

    before = threading.active_count()
    with pytest.raises(KeyError, match="700"):
        threads.map_the_quicker_way(work, range(2000), count, None)
    assert threading.active_count() <= before
