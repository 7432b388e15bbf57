"""State with named fields, for kernels.

A `Struct` holds numbers that a kernel changes in place. A `NamedTuple` of the array types below holds the arrays that
it works on. Either can be named in a kernel's signature.
"""

from functools import cache
from operator import itemgetter
from typing import Annotated, Any, get_args, get_type_hints

import numba
import numpy as np

from ._types import Array

# Arrays in C order, in single precision unless they are named otherwise.
Row = Annotated[Array, numba.f4[::1]]
Rows = Annotated[Array, numba.f4[:, ::1]]
Stack = Annotated[Array, numba.f4[:, :, ::1]]
Doubles = Annotated[Array, numba.f8[::1]]
# A field of a `Struct` with a value for the real and for the imaginary part.
Pair = Annotated[Array, (2,)]


class Struct:
    """Fields are annotated as numbers, or as ``Annotated[Array, shape]``. Those that are not given start at 0."""

    def __init__(self, **values: Any) -> None: ...

    def __new__(cls, **values: Any) -> Any:
        record = np.zeros(1, _with_attributes(cls))[0]  # type: ignore[arg-type]
        for name, value in values.items():
            record[name] = value
        return record


def _dtype(struct: type) -> np.dtype:
    hints = get_type_hints(struct, include_extras=True)
    fields = [(name, float, get_args(hint)[1]) if get_args(hint) else (name, hint) for name, hint in hints.items()]
    return np.dtype(fields, align=True)


@cache
def _with_attributes(struct: type) -> np.dtype:
    """NumPy's own records take ten microseconds over each attribute, which adds up on a stream of small chunks."""

    def attribute(name: str) -> property:
        return property(itemgetter(name), lambda record, value: record.__setitem__(name, value))

    dtype = _dtype(struct)
    attributes = {name: attribute(name) for name in dtype.names or ()}
    return np.dtype((type(struct.__name__, (np.void,), {"__slots__": (), **attributes}), dtype))


def numba_type(hint: Any) -> Any:
    if get_args(hint):
        return get_args(hint)[1]
    if issubclass(hint, Struct):
        return numba.from_dtype(_dtype(hint))
    if issubclass(hint, tuple):
        members = get_type_hints(hint, include_extras=True).values()
        return numba.types.BaseTuple.from_types([numba_type(each) for each in members], hint)
    return numba.from_dtype(np.dtype(hint))
