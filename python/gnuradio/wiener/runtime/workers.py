"""Giving independent jobs a core each. A solve is mostly Python, so threads would only get in each other's way."""

import contextlib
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
    cores = sorted(os.sched_getaffinity(0)) if sys.platform == "linux" else [0]
    if (workers := min(len(cores), count)) < 2 or multiprocessing.current_process().daemon:
        yield from map(job, range(count))
        return
    others, context = set(multiprocessing.active_children()), multiprocessing.get_context("fork")
    pool = ProcessPoolExecutor(workers, context, _begin, (job, cores, workers, context.Value("i")))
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


def _begin(job: Callable[[int], Any], cores: list[int], workers: int, begun: Any) -> None:
    global _job
    _job = job
    # A job's threads hand over to each other all the time, which is quickest if no other job shares their cores.
    with begun.get_lock(), contextlib.suppress(OSError):
        begun.value += 1
        os.sched_setaffinity(0, cores[begun.value - 1 :: workers])
    # The parent hears Ctrl-C too, and ends its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _work(index: int) -> Any:
    return _job(index)
