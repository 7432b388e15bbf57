"""Sums of products for a batch of outputs at once, in registers. Each output sums its terms in one fixed order."""

from .._jit import inlined
from .._types import Array
from .lanes import LANES, WIDTH, add_scaled, load, store
from .planes import Four

# In floats.
BATCH = 4 * WIDTH


@inlined
def add_term(sums: Four, tap: float, floats: Array, at: int) -> Four:
    a, b, c, d = sums
    return (
        add_scaled(a, tap, load(floats, at, at + LANES)),
        add_scaled(b, tap, load(floats, at + 2 * LANES, at + 3 * LANES)),
        add_scaled(c, tap, load(floats, at + 4 * LANES, at + 5 * LANES)),
        add_scaled(d, tap, load(floats, at + 6 * LANES, at + 7 * LANES)),
    )


@inlined
def store_batch(out: Array, at: int, sums: Four) -> None:
    for total in sums:
        store(out, at, at + LANES, total)
        at += WIDTH
