import threading

import numpy as np
import pytest

from lsmemory._runtime.threads import for_row_blocks


@pytest.mark.parametrize("workers", [1, 2, 50])
@pytest.mark.parametrize(("rows", "size"), [(1, 10), (7, 10**6), (1001, 1000)])
def test_every_row_is_visited_once(workers, rows, size):
    visits = []
    for_row_blocks(lambda block: visits.extend(range(block.start, block.stop)), rows, size, workers)
    assert np.array_equal(np.sort(visits), np.arange(rows))


@pytest.mark.parametrize("failure", [MemoryError, KeyboardInterrupt])
def test_failure_stops_the_work_and_leaves_no_thread(failure):
    done, threads, failed = [], threading.active_count(), threading.Event()

    def task(block):
        if block.start == 0:
            failed.set()
            raise failure
        failed.wait()
        done.append(np.sort(np.arange(100_000)[::-1])[0])

    with pytest.raises(failure):
        for_row_blocks(task, 10_000, 10**6, 3)
    assert len(done) < 9_999
    assert threading.active_count() == threads
