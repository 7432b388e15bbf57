"""Estimator, solver and FIR wired into one block: the body of every live job."""

import weakref
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from gnuradio import blocks, gr

from ..analysis.fit import load_optimiser
from ..estimation.estimator import MAX_STAGES, Estimator
from ..fir.engine import Fir, Tracker
from ..runtime.base import item_type
from ..runtime.buffers import buffer_items, size_output, worthwhile_chunk
from ..runtime.gate import Gate
from ..runtime.lifetime import entrust_to_graph
from ..runtime.pacing import Budget
from ..solver.design import Design
from ..stages.front import Stages
from .chain_solver import ChainSolver
from .front import FrontBlock, LiveFir
from .hot_swap_fir import ChainFir
from .psd_estimator import ChainEstimator

# Enough to see the slope far below anything that plain taps resolve.
_PLAIN_STAGES = 5
# The segments that a block chooses for itself. Longer ones would take too long to average and to solve for.
USUAL_SEGMENT, LONGEST_SEGMENT = 4096, 2**16
# Live, the shares of a core that the estimator may take, and beyond that its slow stages alone.
_ESTIMATOR_CPU_SHARE, _SLOW_STAGES_CPU_SHARE = 0.04, 0.15


def stages_for(ntaps: int | None) -> int:
    """With no `ntaps`, the filter may take a long form, and so needs all that the record can resolve."""
    return _PLAIN_STAGES if ntaps else MAX_STAGES


class Parts(NamedTuple):
    estimator: ChainEstimator
    solver: ChainSolver
    fir_block: ChainFir
    front: FrontBlock | None

    @property
    def readers(self) -> list[Any]:
        """The blocks that read the stream."""
        return [self.estimator, self.fir_block, *filter(None, [self.front])]


class Chain(gr.hier_block2):
    def __init__(
        self,
        name: str,
        estimator: Estimator,
        solver: ChainSolver,
        fir: Fir,
        *,
        crossfade: int,
        replay: bool,
        buffer: int | None,
        tag_delay: int = 0,
        stages: Stages | None = None,
        has_spread: bool = False,
        lags: Sequence[int] = (),
        estimator_block: type[ChainEstimator] = ChainEstimator,
    ) -> None:
        """Each input is first delayed by its place in `lags`."""
        if not replay:
            load_optimiser()
        buffer = buffer_items(buffer, estimator.samp_rate, replay=replay)
        streams, size = estimator.channels, np.dtype(item_type(estimator.is_complex)).itemsize
        sizes = [size] + [gr.sizeof_float] * has_spread
        super().__init__(
            name, gr.io_signature(streams, streams, size), gr.io_signature.makev(len(sizes), len(sizes), sizes)
        )
        self._solver, chunk = solver, 0 if replay else worthwhile_chunk(buffer)
        # A canceller's estimator reads the FIR's output, and so cannot go ahead of it.
        gate = Gate() if replay and streams == 1 else None
        slow_share = _SLOW_STAGES_CPU_SHARE if fir.has_pyramid else 0.0
        self._estimator = estimator_block(
            estimator,
            interval=None,
            replay=replay,
            cpu_share=_ESTIMATOR_CPU_SHARE,
            slow_share=slow_share,
            gate=gate,
            chunk=chunk,
        )
        make: Any = partial(LiveFir, samp_rate=estimator.samp_rate, lag=stages.lag) if stages else ChainFir
        make = partial(make, more_outputs=int(has_spread), budget=None if replay else Budget(estimator.samp_rate))
        self._fir = make(name, fir, crossfade=crossfade, replay=replay, tag_delay=tag_delay, gate=gate, chunk=chunk)
        outdated = self._estimator.outdated
        front = (
            FrontBlock(
                stages,
                outdated,
                None if replay else Budget(estimator.samp_rate),
                is_complex=estimator.is_complex,
                chunk=chunk,
            )
            if stages
            else None
        )
        solver.attach(self._estimator, self._fir, gate)
        self._parts = Parts(self._estimator, solver, self._fir, front)
        for part in (solver, *self._parts.readers):
            part.log = self._fir.logger
        # A Python block needs large chunks to be fast, and we may not resize the buffer of the block upstream.
        self._inlets = inlets = [blocks.copy(size) for _ in range(streams)]
        for stream, inlet in enumerate(inlets):
            size_output(inlet, buffer, size)
            delays = [blocks.delay(size, lag) for lag in lags[stream : stream + 1] if lag]
            self.connect((self, stream), *delays, inlet)
            self.connect(front or inlet, (self._fir, stream))
            self.connect(front or inlet, (self._estimator, stream))
        if front:
            size_output(front, buffer, size)
            self.connect(inlets[0], front)
            self.connect(inlets[0], (self._fir, 1))
        size_output(self._fir, buffer, size)
        for output in range(len(sizes)):
            self.connect((self._fir, output), (self, output))
        self.msg_connect(self._estimator, "spectra", solver, "spectra")
        self.msg_connect(solver, "taps", self._fir, "taps")
        if estimator.gauges:
            self.msg_connect(solver, "taps", self._estimator, "taps")
            # A drive shows nothing of what is left, so the primary stands in for it.
            self.connect(self._fir if isinstance(fir, Tracker) else inlets[0], (self._estimator, streams))
        self.message_port_register_hier_in("command")
        self.msg_connect(self, "command", solver, "command")
        self.msg_connect(self, "command", self._estimator, "command")
        for port in ("taps", "status"):
            self.message_port_register_hier_out(port)
            self.msg_connect(solver, port, self, port)
        readers = [each.gateway for each in self._parts.readers]
        weakref.finalize(self, _release_buffers, self._impl, readers).atexit = False

    def to_basic_block(self) -> Any:
        entrust_to_graph(self)
        return self._impl.to_basic_block()

    def freeze(self) -> None:
        """Keep the present taps, and stop tracking. The spectrum is still measured."""
        self._solver.freeze()

    def resume(self) -> None:
        """Let the taps follow the spectrum again."""
        self._solver.resume()

    def reset(self) -> None:
        """Forget the measured spectrum, and a noise that was learnt. The present taps run until there is a new one."""
        self._estimator.reset()

    def set_memory(self, memory: float | None) -> None:
        """Average over about `memory` seconds from now on, or forever if None."""
        self._estimator.set_memory(memory)

    def design(self) -> Design | None:
        """The latest design, or None before the first."""
        return self._solver.design()

    def status(self) -> dict[str, Any]:
        """What the ``status`` port says, as a dictionary."""
        return self._solver.status()


def parts_of(chain: Chain) -> Parts:
    """For the rest of the package. As an attribute, it would be part of every public block."""
    return chain._parts


def leave_out_idle_front(chain: Chain) -> None:
    """This saves two copies of the stream. Its source must have a large buffer, and its settings must stay."""
    (inlet,), (estimator, _, fir, front) = chain._inlets, chain._parts
    if not (front and front.is_idle):
        return
    for edge in ((chain, inlet), (inlet, front), (inlet, (fir, 1)), (front, fir), (front, estimator)):
        chain.disconnect(*edge)
    for reader in (estimator, fir, (fir, 1)):
        chain.connect(chain, reader)


def _release_buffers(hierarchy: Any, readers: list[Any]) -> None:
    """In C++, a hierarchical block with message ports holds itself for ever, and so its parts and their buffers."""
    hierarchy.disconnect_all()
    for reader in readers:
        reader.set_detail(None)
