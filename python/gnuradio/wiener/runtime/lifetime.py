"""Keeping Python blocks alive for as long as their flowgraph.

GNU Radio's C++ side points at a Python block without owning it, so a block built inline in ``connect`` would be
collected and crash the graph. ``connect`` announces itself only by calling ``to_basic_block``, so that call looks up
the stack for the graph and hands it a reference. The block is then freed with the graph, and no sooner.
"""

import inspect
from typing import Any

from gnuradio import gr

# From here to `connect` lie at most this function, `to_basic_block`, a comprehension and a helper.
_MAX_DEPTH = 5
# Blocks that were connected in some way that we do not recognise: a leak is better than a crash.
_UNCLAIMED: dict[int, Any] = {}


def entrust_to_graph(block: Any) -> None:
    frame = inspect.currentframe()
    for _ in range(_MAX_DEPTH):
        frame = frame and frame.f_back
        if frame and frame.f_globals.get("__name__") == gr.hier_block2.__module__:
            graph = frame.f_locals.get("self")
            if isinstance(graph, gr.hier_block2):
                _adopt(graph, block)
                return
    if not vars(block).get("_wiener_adopted"):
        _UNCLAIMED[id(block)] = block


def _adopt(graph: Any, block: Any) -> None:
    if graph is block:
        return
    vars(block)["_wiener_adopted"] = True
    _UNCLAIMED.pop(id(block), None)
    vars(graph).setdefault("_wiener_blocks", {})[id(block)] = block
    if not isinstance(graph, gr.top_block) and not hasattr(type(graph), "to_basic_block"):
        # A user's hierarchical block may be built inline too, and must outlive the blocks that it holds for us.
        def to_basic_block() -> Any:
            entrust_to_graph(graph)
            return graph._impl.to_basic_block()

        vars(graph)["to_basic_block"] = to_basic_block
