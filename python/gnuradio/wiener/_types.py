"""Type names that every stage shares."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
