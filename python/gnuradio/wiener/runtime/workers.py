"""Giving independent jobs a core each. A solve is mostly Python, so threads would only get in each other's way."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Generator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any

_job: Callable[[int], Any]


def in_workers(job: Callable[[int], Any], count: int) -> Generator[Any, None, None]:
    """The results of ``job(0)`` and so on, in order. They must pickle, but the job need not, since it is forked.

    Only Linux forks safely, so elsewhere the jobs run here, one after another.
    """
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else 1
    if min(cores, count) < 2 or multiprocessing.current_process().daemon:
        yield from map(job, range(count))
        return
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(min(cores, count), multiprocessing.get_context("fork"), _begin, (job,))
    try:
        yield from pool.map(_work, range(count))
    except BrokenProcessPool:
        raise OSError("a worker process died; the machine may be out of memory") from None
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _begin(job: Callable[[int], Any]) -> None:
    global _job
    _job = job
    # The parent hears Ctrl-C too, and ends its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _work(index: int) -> Any:
    return _job(index)
