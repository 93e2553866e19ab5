"""Run tasks on this machine's cores."""

import itertools
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool

from vtsim.studies.sweep.task import Outcome, Task, perform

_DIED = Outcome(error="the process that ran this case died; it may have run out of memory")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def run_locally(tasks: Mapping[int, Task], jobs: int) -> Iterator[tuple[int, Outcome]]:
    """Outcomes as they come. If a worker dies, the cases in hand are tried again, each alone."""
    if min(jobs, len(tasks)) <= 1:
        yield from ((index, perform(task)) for index, task in tasks.items())
        return
    any(task.warm_up() for task in itertools.islice(tasks.values(), 10))
    waiting = iter(tasks.items())
    while suspects := (yield from _pool(waiting, min(jobs, len(tasks)))):
        for index in suspects:
            if (yield from _pool(iter([(index, tasks[index])]), 1)):
                yield index, _DIED


def _pool(
    waiting: Iterator[tuple[int, Task]], jobs: int
) -> Generator[tuple[int, Outcome], None, list[int]]:
    """Returns the cases that were in hand when a worker died."""
    # A forked worker inherits the loaded kernels. Elsewhere each reads them from the cache once.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(jobs, context, initializer=_serve)
    futures: dict[Future[Outcome], int] = {}
    in_hand: set[int] = set()
    try:
        while True:
            for index, task in itertools.islice(waiting, 2 * jobs - len(futures)):
                in_hand.add(index)
                futures[pool.submit(perform, task)] = index
            if not futures:
                return []
            for future in wait(futures, return_when=FIRST_COMPLETED).done:
                yield futures[future], future.result()
                in_hand.remove(futures.pop(future))
    except BrokenProcessPool:
        return sorted(in_hand)
    finally:
        if in_hand:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
        pool.shutdown(cancel_futures=True)


def _serve() -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow, daemon=True).start()
