import _thread
import signal
import threading
import time

import numpy as np
import pytest

from lsm_core import wavelet_energy
from lsm_core.pyramid import Pyramid
from lsmemory._runtime.threads import for_each, for_row_blocks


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


def in_python():
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        pass


def in_a_kernel():
    """For a minute or so."""
    endless, one = np.broadcast_to(1.0, (1, 3 * 10**10)), np.ones(1)
    cells = wavelet_energy.Cells(*np.ones((3, 1), np.int64), 0, 1)
    wavelet_energy.by_cell(Pyramid(np.ones(2), [9], False), endless, one, one, cells)


@pytest.fixture
def ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield _thread.interrupt_main
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("long_task", [in_python, in_a_kernel])
@pytest.mark.parametrize("callers_wait", [False, True])
@pytest.mark.parametrize("depth", [1, 2])
def test_ctrl_c_stops_every_thread_inside_its_task(ctrl_c, long_task, callers_wait, depth):
    """The barrier gives each thread one task. A thread that was not stopped would finish it."""
    threads, finished, callers = threading.active_count(), [], set()
    all_inside = threading.Barrier(2**depth + 1)

    def spread(levels):
        if levels:
            callers.add(threading.get_ident())
            return for_each(lambda _: spread(levels - 1), 2, workers=2)
        all_inside.wait(60)
        if not (callers_wait and threading.get_ident() in callers):
            long_task()
            finished.append(True)

    def press():
        all_inside.wait(60)
        time.sleep(0.05)  # the test holds without this, but might not reach the kernel or the wait
        ctrl_c()

    user = threading.Thread(target=press)
    user.start()
    with pytest.raises(KeyboardInterrupt):
        spread(depth)
    user.join()
    assert not finished
    assert threading.active_count() == threads


def test_an_error_lets_the_other_threads_finish_their_blocks():
    both_inside, finished = threading.Barrier(2), []

    def task(_):
        both_inside.wait(60)
        if threading.current_thread() is threading.main_thread():
            raise ValueError("of the task")
        time.sleep(0.1)
        finished.append(True)

    with pytest.raises(ValueError, match="of the task"):
        for_each(task, 9, workers=2)
    assert finished == [True]
