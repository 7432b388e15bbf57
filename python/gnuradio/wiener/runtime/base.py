"""What all our Python blocks share: cheap calls, no escaping exceptions, and a log that does not flood."""

import contextlib
import ctypes
import gc
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .._types import Array
from . import turns
from .buffers import LARGEST
from .lifetime import entrust_to_graph

_SECONDS_BETWEEN_REPEATS = 60.0
# In seconds: the longest that a block sleeps to let samples gather.
_NAP = 0.001
# A stream is fast if it brings this many items within a nap.
_FAST_CHUNK = 1000
# A live stream whose calls are worth no more items than this spends them in Python, and gains nothing from two cores.
_SLOW_CHUNK = 2048
# With more items waiting, even the largest buffer will soon hold up the source.
_MOST_BACKLOG = LARGEST // 2
_address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_Memory: Any = ctypes.c_char * (2**31 - 1)


def item_type(is_complex: bool) -> Any:
    return np.complex64 if is_complex else np.float32


@cache
def _collect_after_imports(modules: int) -> None:
    """Imports bring a full garbage collection near, and in a stream it would stop all Python blocks for 70 ms.

    The number of `modules` is only the cache's key, so that it collects again after further imports.
    """
    gc.collect()


class Block(gr.sync_block):
    def __init__(
        self,
        name: str,
        *,
        is_complex: bool = False,
        inputs: int = 0,
        outputs: int = 0,
        chunk: int = 0,
        more_outputs: int = 0,
    ) -> None:
        """A block whose input buffer holds several times `chunk` items lets about `chunk` gather for each call.

        Any `more_outputs` are real.
        """
        _collect_after_imports(len(sys.modules))
        self._item = np.dtype(item_type(is_complex))
        self._output_items = [self._item] * outputs + [np.dtype(np.float32)] * more_outputs
        super().__init__(name, [self._item] * inputs, self._output_items)
        self._handlers: dict[str, Callable[[Any], None]] = {}
        self._logged: dict[str, float] = {}
        self._thread_state = threading.local()
        self._runs, self._worthwhile_chunk = 0, chunk
        # It stays behind until it has caught up.
        self._last_call, self._is_behind = 0.0, False
        # The items that waited at the start of the present call, as far as there was room for their output.
        self._waiting = 0
        # A part of a larger block logs under that one's name.
        self.log = self.logger
        # What ended the stream early, if anything did.
        self.failure: Exception | None = None

    def to_basic_block(self) -> Any:
        entrust_to_graph(self)
        return super().to_basic_block()

    def _listen(self, port: str, method: str) -> None:
        """Have the method of that name handle a message port. It must be decorated with `handler`."""
        if port != "system":
            self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler_pybind(pmt.intern(port), method)

    def _discard_messages(self, port: str) -> None:
        while self.nmsgs(pmt.intern(port)):
            self.delete_head_nowait(pmt.intern(port))

    def _warn(self, cause: str, text: str) -> None:
        """Log `text`, unless the same cause was logged within the last minute."""
        now = time.monotonic()
        if now >= self._logged.get(cause, now):
            self._logged[cause] = now + _SECONDS_BETWEEN_REPEATS
            self.log.warn(text[:500])

    @contextlib.contextmanager
    def _logging_errors(self, cause: str) -> Iterator[None]:
        """For the handling of one message."""
        try:
            yield
        except Exception as error:
            self._warn(cause, f"ignored a message: {error}")

    def start(self) -> bool:
        # Without a hold on it, Python builds and frees a thread state for every call from the scheduler, which is
        # most of what a call costs. Both hooks run in the block's own thread.
        self._thread_state.token = ctypes.pythonapi.PyGILState_Ensure()
        self._runs += 1
        self._on_start()
        return True

    def stop(self) -> bool:
        try:
            self._on_stop()
        except Exception as error:  # One that escaped would abort the process.
            self._warn("stop", f"while stopping: {error}")
        if (token := vars(self._thread_state).pop("token", None)) is not None:
            ctypes.pythonapi.PyGILState_Release(token)
        return True

    def _on_start(self) -> None:
        """Runs at each start, and again after each ``unlock``, before any block of the graph works."""

    def _on_stop(self) -> None:
        """Runs when the block is done or the graph stops."""

    def handle_forecast(self, count: int, inputs: int) -> list[int]:
        return [count] * inputs

    def handle_general_work(self, count: int, available: Any, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        """As in GNU Radio's gateway, which however defines a new class to wrap each buffer."""
        self._waiting = count
        if self._worthwhile_chunk:
            # A backlog is worked off in steps, so that a stage which caused it can be dropped in time.
            count = min(count, 2 * self._worthwhile_chunk)
            self._is_behind = self._waiting > (count if self._is_behind else _MOST_BACKLOG)
        has_turn = 0 < self._worthwhile_chunk <= _SLOW_CHUNK and turns.take_stream_turn()
        try:
            done = self.work(
                [_wrapped(each, self._item, count) for each in inputs],
                [_wrapped(each, item, count) for each, item in zip(outputs, self._output_items, strict=False)],
            )
        except Exception as error:  # One that escaped would leave the rest of the graph waiting.
            self.failure = error
            self.log.error(f"ending the stream: {error}")
            return -1
        finally:
            if has_turn:
                turns.end_stream_turn()
        if done > 0:
            self.gateway.consume_each(done)
        if self._worthwhile_chunk and count > _FAST_CHUNK:
            self._let_samples_gather(count)
        return int(done)

    def _let_samples_gather(self, count: int) -> None:
        """On a fast stream, calls for every small chunk would take a whole core. A slow stream is never held up."""
        now = time.perf_counter()
        period, self._last_call = now - self._last_call, now
        if period < _NAP and count < self._worthwhile_chunk:
            # No longer than a worthwhile chunk takes to arrive, or the buffer would fill and stop the source.
            time.sleep(min(_NAP, period * (self._worthwhile_chunk / count - 1)))


def _wrapped(capsule: Any, item: np.dtype, count: int) -> Array:
    return np.frombuffer(_Memory.from_address(_address_of(capsule, None)), item, count)


def handler(method: Callable[[Any, Any], None]) -> Callable[[Any, Any], None]:
    """Log a bad message and carry on: an exception in a handler would kill the block's thread."""

    def guarded(self: Block, message: Any) -> None:
        with self._logging_errors(method.__name__):
            method(self, message)

    return guarded
