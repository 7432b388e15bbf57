"""Rows of numbers in a temporary file, so that memory stays flat however long a table is."""

import contextlib
import tempfile
import threading

import numpy as np

from ..._types import Array

# Enough to hide the cost of a call to NumPy, and a few megabytes for a wide table.
ROWS_AT_A_TIME = 2**14


class Spool:
    def __init__(self, width: int) -> None:
        self._width, self.rows = width, 0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._lock = threading.Lock()

    def __del__(self) -> None:
        # After a write that failed, closing would try it again.
        with contextlib.suppress(OSError, AttributeError):
            self._file.close()

    def append(self, rows: Array) -> None:
        """An array of rows by columns."""
        self._file.write(np.ascontiguousarray(rows, float).data)
        self._file.flush()
        self.rows += len(rows)

    def read(self, first: int, count: int) -> Array:
        # Two threads may take turns.
        with self._lock:
            self._file.seek(8 * self._width * first)
            data = self._file.read(8 * self._width * count)
        return np.frombuffer(data).reshape(count, self._width)
