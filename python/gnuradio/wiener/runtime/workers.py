"""Giving independent tasks a core each. A solve is mostly Python, so threads would only get in each other's way.

Importing GNU Radio starts threads, and a process with threads cannot be forked safely. So each worker is a fresh
interpreter, which gets the job through cloudpickle. Unlike those of `multiprocessing`, it does not run the user's
script again, and the job may be a lambda.

The caller works through the tasks too, and a worker takes one only when it has started up. So a short job never waits
for the workers. Whatever they cannot do falls to the caller, where an error has its true type and traceback.
"""

import contextlib
import gc
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from multiprocessing.connection import Connection, Pipe
from types import ModuleType
from typing import Any

import cloudpickle
from gnuradio import gr

from .processors import usable_processors

# The caller hears Ctrl-C too, and ends its workers. The arguments are a file descriptor and the caller's import path.
_BOOTSTRAP = f"""
import gc, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
gc.disable()
sys.path[:] = sys.argv[2:]
from {__name__} import serve
serve(int(sys.argv[1]))
"""


def in_workers(job: Callable[[Any], Any], tasks: Sequence[Any]) -> Generator[Any, None, None]:
    """``map(job, tasks)``, on all the usable cores of Linux. Elsewhere, or if the job does not pickle, on one."""
    processes = min(usable_processors(), len(tasks)) if _may_start_workers() else 1
    if processes < 2 or (pickled_job := _pickled(job)) is None:
        yield from map(job, tasks)
        return
    # A job's threads hand over to each other all the time, which is quickest if no other job shares their cores.
    cores = sorted(os.sched_getaffinity(0))
    own_cores, *shares = (cores[first::processes] for first in range(processes))
    queue = _TaskQueue(len(tasks))
    with contextlib.ExitStack() as stack:
        for share in shares:
            # The system may allow no more processes.
            with contextlib.suppress(OSError):
                stack.enter_context(_worker(pickled_job, share, tasks, queue))
        for wanted in range(len(tasks)):
            while (index := queue.take_unless_done(wanted)) is not None:
                with _pinned_to(own_cores):
                    queue.finish(index, job(tasks[index]))
            yield queue.pop_result(wanted)


def _may_start_workers() -> bool:
    """Not in a worker of the user's own pool, which has its share of the cores, nor in a bundled application."""
    return sys.platform == "linux" and not multiprocessing.current_process().daemon and not hasattr(sys, "frozen")


def _pickled(job: Callable[[Any], Any]) -> bytes | None:
    """The user's own modules go by value. Imported afresh, they would lose whatever has been set in them since."""
    with contextlib.ExitStack() as stack:
        try:
            for name, module in list(sys.modules.items()):
                if _is_users_own(name, module) and name not in cloudpickle.list_registry_pickle_by_value():
                    cloudpickle.register_pickle_by_value(module)
                    stack.callback(cloudpickle.unregister_pickle_by_value, module)
            return bytes(cloudpickle.dumps(job))
        except Exception:  # What a user's function holds may refuse in any way.
            return None


def _is_users_own(name: str, module: Any) -> bool:
    # Not by getattr, which would make a lazy module load.
    fields = vars(module) if type(module) is ModuleType else {}
    path = str(fields.get("__file__"))
    package = name.partition(".")[0]
    is_library = package in sys.stdlib_module_names or package == "gnuradio" or f"-packages{os.sep}" in path
    return path.endswith(".py") and fields["__name__"] == name and not is_library


@contextlib.contextmanager
def _pinned_to(cores: list[int]) -> Iterator[None]:
    """This thread, and the threads that it starts meanwhile."""
    before = os.sched_getaffinity(0)
    with contextlib.suppress(OSError):
        os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            os.sched_setaffinity(0, before)


class _TaskQueue:
    """The indices of the tasks that nobody has taken, and the results of those that are done."""

    def __init__(self, count: int) -> None:
        self._waiting = deque(range(count))
        self._results: dict[int, Any] = {}
        self._has_lost_a_worker = False
        self._changed = threading.Condition()

    def take(self) -> int | None:
        with self._changed:
            return self._waiting.popleft() if self._waiting else None

    def take_unless_done(self, wanted: int) -> int | None:
        """Waits until there is a task to take, or else the `wanted` one is done."""
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or wanted in self._results or self._has_lost_a_worker)
            if self._has_lost_a_worker:
                raise OSError("a worker process died; the machine may be out of memory")
            return None if wanted in self._results else self._waiting.popleft()

    def finish(self, index: int, result: Any) -> None:
        with self._changed:
            self._results[index] = result
            self._changed.notify()

    def give_back(self, index: int, *, has_died: bool) -> None:
        with self._changed:
            self._waiting.appendleft(index)
            self._has_lost_a_worker |= has_died
            self._changed.notify()

    def pop_result(self, index: int) -> Any:
        with self._changed:
            return self._results.pop(index)


@contextlib.contextmanager
def _worker(pickled_job: bytes, cores: list[int], tasks: Sequence[Any], queue: _TaskQueue) -> Iterator[None]:
    """A process, and a thread here that hands it tasks."""
    connection, far_end = Pipe()
    with far_end:
        command = [sys.executable, "-c", _BOOTSTRAP, str(far_end.fileno()), *map(str, sys.path)]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[far_end.fileno()])
    setup = pickled_job, cores, gr.logging().default_level().name
    dispatcher = threading.Thread(target=_dispatch, args=(connection, setup, tasks, queue), daemon=True)
    with connection, process:
        dispatcher.start()
        try:
            yield
        finally:
            process.kill()
            dispatcher.join()


def _dispatch(connection: Connection, setup: tuple[Any, ...], tasks: Sequence[Any], queue: _TaskQueue) -> None:
    try:
        connection.send(setup)
        connection.recv()
    except (EOFError, OSError):
        return
    while (index := queue.take()) is not None:
        try:
            connection.send(tasks[index])
            is_done, result = connection.recv()
        except Exception as error:
            queue.give_back(index, has_died=isinstance(error, EOFError | OSError))
            return
        if not is_done:
            queue.give_back(index, has_died=False)
            return
        queue.finish(index, result)


def serve(descriptor: int) -> None:
    """A worker's whole life. It ends in silence if the job does not load, or the caller has gone."""
    threading.Thread(target=_exit_with_the_caller, daemon=True).start()
    with contextlib.suppress(Exception), Connection(descriptor) as connection:
        pickled_job, cores, log_level = connection.recv()
        job = pickle.loads(pickled_job)
        gr.logging().set_default_level(getattr(gr.log_levels, log_level))
        # What the imports made all stays, so the collector need never search it.
        gc.freeze()
        gc.enable()
        with _pinned_to(cores):
            connection.send("ready")
            while True:
                task = connection.recv()
                try:
                    result = job(task)
                    sys.stdout.flush()
                    connection.send((True, result))
                except Exception:
                    connection.send((False, None))


def _exit_with_the_caller() -> None:
    """Standard input is a pipe that only the caller holds, so it ends when the caller does, even by SIGKILL."""
    os.read(0, 1)
    os._exit(1)
