"""Estimator, solver and FIR wired into one block: the body of every live job.

stream ─→ front ─┬─────────────────────────────────→ FIR ─→ output
                 └─ estimator ─(spectra)→ solver ─(taps)┘
"""

import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from gnuradio import blocks, gr

from .. import _checks
from ..analysis.fit import load_optimiser
from ..estimation.estimator import MAX_STAGES, Estimator
from ..jobs.designer import Designer
from ..runtime.base import Block, item_type
from ..runtime.buffers import buffer_items, size_output, worthwhile_chunk
from ..runtime.gate import END, Gate
from ..runtime.lifetime import entrust_to_graph
from ..runtime.overload import Overload
from ..runtime.tags import Radios
from ..solver.design import Design
from ..stages.report import Report
from ..stages.stage import Stage
from .controls import Controls
from .estimator_block import EstimatorBlock
from .fir_block import FirBlock, checked_crossfade
from .solve_log import SolveLog
from .solver_block import SolverBlock
from .stage_block import StageBlock

# Welch stages: enough to see the slope far below anything that plain taps resolve.
_PLAIN_STAGES = 5
# In samples: the segments that a block chooses for itself. Longer ones would take too long to average and to solve for.
USUAL_SEGMENT = 4096
LONGEST_SEGMENT = 2**16
# Live, the fraction of a core that the estimator may take, and beyond that its slow Welch stages alone.
_ESTIMATOR_CPU_SHARE = 0.04
_SLOW_STAGES_CPU_SHARE = 0.15


def stages_for(ntaps: int | None) -> int:
    """With no `ntaps`, the filter may be multirate, and so needs all that the record can resolve."""
    return _PLAIN_STAGES if ntaps else MAX_STAGES


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """What one job puts into a chain."""

    controls: Controls
    estimator: Estimator
    designer: Designer
    # The stage that holds the FIR, with any that follow it. And the type of what the designer sends it with the taps.
    fir: Stage
    parameters: type | None = None
    # Stages that come before both the FIR and the estimator. The FIR's block then gets the raw stream as a last input.
    front: Stage | None = None
    estimator_block: type[EstimatorBlock] = EstimatorBlock
    finds_bursts: bool = False
    is_multirate: bool = False
    # Whether the estimator is also given the output, or else the first input again, if it has a port for that.
    measures_output: bool = False
    # The length of record below which the FIR's initial taps stay.
    warm_up: int = 0
    has_spread: bool = False
    # Each input is first delayed by its place in `lags`, and the first one's tags by `tag_delay` more.
    lags: Sequence[int] = ()
    tag_delay: int = 0


@dataclass(frozen=True)
class Parts:
    """The insides of a chain, for the rest of the package."""

    recipe: Recipe
    log: SolveLog
    is_replaying: bool
    # The blocks that read the stream.
    readers: Sequence[Block]

    def report(self) -> Report:
        return _report_of(self.recipe)

    def why_idle(self) -> str | None:
        return self.log.why_idle(self.recipe.controls.settings, self.report())


class Outcome(Protocol):
    """Of an offline run, which another block has made on this one's behalf."""

    def status(self) -> dict[str, Any]: ...
    def design(self) -> Design | None: ...


def _report_of(recipe: Recipe) -> Report:
    return recipe.front.report() | recipe.fir.report() if recipe.front else recipe.fir.report()


class Chain(gr.hier_block2):
    # What the block was made with, so that an offline run can make another like it.
    _arguments: dict[str, Any]

    def __init__(self, name: str, recipe: Recipe, *, crossfade: int | None, replay: bool, buffer: int | None) -> None:
        estimator, self._controls, replay = recipe.estimator, recipe.controls, _checks.flag("replay", replay)
        crossfade = None if crossfade is None else checked_crossfade(crossfade)
        rate, channels = estimator.samp_rate, estimator.channels
        buffer = buffer_items(buffer, rate, replay=replay)
        if not replay:
            load_optimiser()
        size = np.dtype(item_type(estimator.is_complex)).itemsize
        sizes = [size] + [gr.sizeof_float] * recipe.has_spread
        super().__init__(
            name, gr.io_signature(channels, channels, size), gr.io_signature.makev(len(sizes), len(sizes), sizes)
        )

        # An estimator that reads the FIR's output cannot go ahead of it. And only the guard needs a bound on its lead.
        lead = buffer_items(None, rate, replay=True) if recipe.finds_bursts else END
        gate = Gate(is_strict=replay and not estimator.gauges, lead=lead)
        chunk, log = 0 if replay else worthwhile_chunk(buffer), SolveLog(recipe.designer)

        def stream_options(radios: int) -> dict[str, Any]:
            return {
                "samp_rate": rate,
                "is_complex": estimator.is_complex,
                "radios": Radios(radios, estimator.window.length),
                "overload": None if replay else Overload(slack=buffer // 4),
                "gate": gate,
                "chunk": chunk,
            }

        front = None
        if recipe.front:
            front = StageBlock("front", recipe.front, self._controls, inputs=1, **stream_options(1))
        fir = FirBlock(
            name,
            recipe.fir,
            self._controls,
            channels=channels,
            crossfade=0,
            replay=replay,
            parameters=recipe.parameters,
            tag_delay=recipe.tag_delay,
            inputs=channels + bool(front),
            more_outputs=int(recipe.has_spread),
            **stream_options(channels),
        )
        measurer = recipe.estimator_block(
            estimator,
            self._controls,
            replay=replay,
            cpu_share=_ESTIMATOR_CPU_SHARE,
            slow_share=_SLOW_STAGES_CPU_SHARE * recipe.is_multirate,
            gate=gate,
            chunk=chunk,
            finds_bursts=recipe.finds_bursts,
        )
        solver = SolverBlock(
            recipe.designer,
            self._controls,
            log,
            channels=channels,
            warm_up=recipe.warm_up,
            crossfade=crossfade,
            report=lambda: _report_of(recipe),
            gate=gate,
        )
        self._parts = Parts(recipe, log, replay, [measurer, fir, *filter(None, [front])])
        self._offline: Outcome | None = None
        for part in (solver, *self._parts.readers):
            part.log = fir.logger
        # The blocks whose output buffers we size, and to what.
        self._sized: list[Any] = [fir, *filter(None, [front])]
        self._buffer = buffer, size
        self._connect_streams(front, fir, measurer, size)
        self._connect_messages(fir, measurer, solver)
        weakref.finalize(
            self, _release_buffers, self._impl, [each.gateway for each in self._parts.readers]
        ).atexit = False

    # Whether the blocks upstream are known to have large buffers.
    _has_large_source = False

    def _connect_streams(self, front: Block | None, fir: Block, measurer: Block, size: int) -> None:
        recipe, inlets = self._parts.recipe, list[Any]()
        for port in range(channels := recipe.estimator.channels):
            way: list[Any] = [(self, port), *(blocks.delay(size, lag) for lag in recipe.lags[port : port + 1] if lag)]
            if not self._has_large_source:
                # A Python block needs large chunks to be fast, and we may not resize the buffer of the block upstream.
                way.append(blocks.copy(size))
                self._sized.append(way[-1])
            if len(way) > 1:
                self.connect(*way)
            inlets.append(way[-1])
            for reader in (fir, measurer):
                self.connect(front or inlets[port], (reader, port))
        if front:
            self.connect(inlets[0], front)
            self.connect(inlets[0], (fir, 1))
        if recipe.estimator.gauges:
            self.connect(fir if recipe.measures_output else inlets[0], (measurer, channels))
        for port in range(1 + recipe.has_spread):
            self.connect((fir, port), (self, port))

    def _connect_messages(self, fir: Block, measurer: Block, solver: Block) -> None:
        self.msg_connect(measurer, "spectra", solver, "spectra")
        self.msg_connect(solver, "fir_taps", fir, "taps")
        if self._parts.recipe.estimator.gauges:
            self.msg_connect(solver, "fir_taps", measurer, "taps")
        self.message_port_register_hier_in("command")
        self.msg_connect(self, "command", solver, "command")
        for port in ("taps", "status"):
            self.message_port_register_hier_out(port)
            self.msg_connect(solver, port, self, port)

    def to_basic_block(self) -> Any:
        entrust_to_graph(self)
        # It is being connected for a run of its own.
        self._offline = None
        for block in self._sized:
            size_output(block, *self._buffer)
        return self._impl.to_basic_block()

    def freeze(self) -> None:
        """Keep the present taps, and stop tracking. The spectrum is still measured."""
        self._controls.set(frozen=True)

    def resume(self) -> None:
        """Let the taps follow the spectrum again."""
        self._controls.set(frozen=False)

    def reset(self) -> None:
        """Forget the spectrum, the tones and a noise that was learnt. The taps run until there are new ones."""
        self._controls.set(reset=True)

    def set_memory(self, memory: float | None) -> None:
        """Average over about `memory` seconds from now on, or forever if None."""
        self._controls.set(memory=memory)

    def design(self) -> Design | None:
        """The latest design, or None before the first."""
        if self._offline:
            return self._offline.design()
        return self._parts.log.design(self._controls.settings, self._parts.report())

    def status(self) -> dict[str, Any]:
        """What the ``status`` port says, as a dictionary."""
        if self._offline:
            return self._offline.status()
        return self._parts.log.status(self._controls.settings, self._parts.report())


# These are functions, since a method would be part of every public block.
def parts_of(chain: Chain) -> Parts:
    return chain._parts


def arguments_of(chain: Chain, **changes: Any) -> dict[str, Any]:
    return chain._arguments | changes


def speak_for(chain: Chain, outcome: Outcome) -> None:
    """Until it runs again, the chain's status and design are those of an offline run."""
    chain._offline = outcome


def _release_buffers(hierarchy: Any, readers: list[Any]) -> None:
    """In C++, a hierarchical block with message ports holds itself for ever, and so its parts and their buffers."""
    hierarchy.disconnect_all()
    for reader in readers:
        reader.set_detail(None)
