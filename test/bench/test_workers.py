import multiprocessing
import os
from math import sqrt
from time import sleep

import pytest

from mbtrack_ros.bench.cache import shared
from mbtrack_ros.bench.workers import start_workers


@pytest.mark.slow
def test_workers_answer_in_order_from_other_processes_and_pass_errors_on():
    with start_workers(2) as workers:
        assert workers.map(pow, [(2, n) for n in range(6)], "") == [1, 2, 4, 8, 16, 32]
        assert os.getpid() not in workers.map(os.getpid, [()], "")
        with pytest.raises(ValueError):
            workers.map(sqrt, [(4,), (-1,)], "")


@pytest.mark.slow
def test_a_failure_does_not_wait_for_the_jobs_under_way():
    with pytest.raises(ValueError), start_workers(2) as workers:
        workers.map(sleep, [(-1,), (3600,), (3600,)], "")
    assert not multiprocessing.active_children()


@pytest.mark.slow
def test_a_worker_that_dies_is_reported():
    with pytest.raises(OSError, match="worker process died"), start_workers(2) as workers:
        workers.map(os._exit, [(1,)], "")


def test_results_are_shared_within_a_run_only():
    calls = []

    @shared
    def double(value):
        calls.append(value)
        return 2 * value

    for _ in range(2):
        with start_workers(1):
            assert [double(1), double(2), double(1)] == [2, 4, 2]
    assert calls == [1, 2, 1, 2]
