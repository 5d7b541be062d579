"""Batches of series, spread over threads, and the progress bar that their blocks advance."""

import ctypes
import queue
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from lsmemory._runtime.installation import optional_import

# Work per task, in samples: long enough to hide Python's overhead, short enough to keep a
# task's arrays in cache.
TASK_SIZE = 1 << 18

_PATIENCE = 0.05  # seconds. Not every wait can be interrupted, so none lasts longer
_BAR: ContextVar[Any] = ContextVar("bar", default=None)


def for_row_blocks(task: Callable[[slice], None], rows: int, row_size: int, workers: int) -> None:
    """Call `task` on consecutive blocks of rows.

    The blocks do not depend on `workers`, so neither do the results. Threads live for one
    call only, which leaves nothing behind to hang after a fork. Ctrl-C raises in all of them.
    """
    is_reporting = _BAR.get() is not None
    if 0 < rows * row_size <= TASK_SIZE and not is_reporting:
        return task(slice(0, rows))
    step = max(1, TASK_SIZE // max(row_size, 1))
    blocks = [slice(start, min(start + step, rows)) for start in range(0, rows, step)]
    if not (rows and is_reporting):
        return _Team(task, blocks, lambda count: None).run(workers)
    with _phase(rows) as advance:
        _Team(task, blocks, advance).run(workers)


class _Team:
    """The calling thread and its extra threads, which take blocks from one queue.

    The caller works as well. An executor would wake it for every block, to contend for the GIL.
    """

    def __init__(
        self, task: Callable[[slice], None], blocks: list[slice], advance: Callable[[int], None]
    ) -> None:
        self.task, self.pending, self.advance = task, deque(blocks), advance
        self.done: deque[int] = deque()  # the sizes of blocks that `advance` has yet to hear of
        self.failures: list[BaseException] = []
        self.busy: set[int] = set()  # the extra threads that may be interrupted
        self.lock = threading.Lock()  # held to interrupt a thread, and to leave `busy`
        self.exits: queue.SimpleQueue[None] = queue.SimpleQueue()
        self.is_interrupted = False

    def run(self, workers: int) -> None:
        count = min(workers, len(self.pending)) - 1
        threads = [threading.Thread(target=self._assist) for _ in range(count)]
        try:
            for thread in threads:
                thread.start()
            while self._take_block():
                self._report()
        except BaseException as failure:
            self.failures.append(failure)
        while True:
            try:
                self._wait_for(threads)
                break
            except BaseException as failure:
                self.failures.append(failure)
        if self.failures:
            raise self._interrupt() or self.failures[0]

    def _take_block(self) -> bool:
        if self.failures:
            return False
        try:
            block = self.pending.popleft()
        except IndexError:
            return False
        self.task(block)
        self.done.append(block.stop - block.start)
        return True

    def _report(self) -> None:
        """Only the caller draws the bar: a thread interrupted in tqdm would keep tqdm's lock."""
        while self.done and not self.failures:
            self.advance(self.done.popleft())

    def _assist(self) -> None:
        me = threading.get_ident()
        try:
            try:
                self.busy.add(me)
                while self._take_block():
                    pass
            finally:
                with self.lock:
                    self.busy.discard(me)
        except BaseException as failure:  # the one interrupt may land in the `finally` above
            self.failures.append(failure)
            self.busy.discard(me)
        self.exits.put(None)

    def _interrupt(self) -> BaseException | None:
        """After a mere error the others finish their blocks, which is safer than to stop them."""
        return next((f for f in self.failures if not isinstance(f, Exception)), None)

    def _wait_for(self, threads: list[threading.Thread]) -> None:
        while self.busy:
            if self._interrupt() and not self.is_interrupted:
                self.is_interrupted = True
                with self.lock:
                    for ident in list(self.busy):
                        _raise_in(ident)
            with suppress(queue.Empty):
                self.exits.get(timeout=_PATIENCE)
            self._report()
        # Only now, because before Python 3.13 an interrupted join takes its thread for finished.
        for thread in threads:
            if thread.is_alive():
                thread.join()
        self._report()


def _raise_in(ident: int) -> None:
    """Signals reach only the main thread. This raises in another at its next line of Python, or
    at a kernel's next `count_work`."""
    interrupt = ctypes.py_object(KeyboardInterrupt)
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(ident), interrupt)


def for_each(task: Callable[[int], None], count: int, workers: int = 1) -> None:
    """Call `task` on 0 to `count` - 1, where each is work enough by itself."""
    for_row_blocks(lambda one: task(one.start), count, TASK_SIZE, workers)


def for_rows(task: Callable[[int], None], rows: Sequence[int], row_size: int, workers: int) -> None:
    """Call `task` on each of the listed rows."""

    def run(block: slice) -> None:
        for row in rows[block]:
            task(row)

    for_row_blocks(run, len(rows), row_size, workers)


@contextmanager
def _phase(total: int) -> Iterator[Callable[[int], None]]:
    """Restart the bar, and give the function that advances it."""
    bar = _BAR.get()
    bar.reset(total)
    token = _BAR.set(None)
    try:
        yield bar.update
    finally:
        _BAR.reset(token)


@contextmanager
def with_bar() -> Iterator[None]:
    # tqdm.auto would warn in a notebook that lacks widgets.
    with optional_import("tqdm", "progress=True").tqdm(desc="lsmemory") as bar:
        token = _BAR.set(bar)
        try:
            yield
        finally:
            _BAR.reset(token)
