"""The forecasting block."""

from .. import _checks
from ..estimation.estimator import Estimator
from ..fir.engine import Fir
from ..jobs.forecasting import Forecast
from ..solver.search import Choices, grid_size
from . import messages
from .chain import LONGEST_SEGMENT, USUAL_SEGMENT, Chain, stages_for
from .chain_solver import ChainSolver

# What can be foreseen rings for longer than the horizon, and the segments must resolve it.
_SEGMENT_PER_HORIZON = 16


class _ForecastSolver(ChainSolver):
    def _checked_horizon(self, horizon: float) -> float:
        return _checks.number("horizon", horizon, above=0, most=_checks.MAX_HORIZON)


class forecaster(Chain):
    """Predicts a stream from its own measured spectrum: output t estimates input t + `horizon`.

    The stream may drift or sit on an offset. Until the first solve, after 256 samples, the output repeats the input.
    ``status()["predicted_error"]`` is the expected mean squared error.
    Ports: ``command`` in, ``taps`` and ``status`` out.

    Parameters
    ----------
    horizon
        In samples, above 0, and may be fractional.
    samp_rate
        In Hz.
    ntaps
        A fixed number of taps. By default as many as it takes, in a long form if plain taps are too short.
    dtype
        `float` or `complex`.
    replay
        For files and simulations: wait for each solve, so that the output is the same at any speed.
    frozen
        Keep the first taps until `resume` is called.
    memory
        Seconds to average the spectrum over, or None for ever. A clear change is relearnt in any case.
    segment_length
        Samples in each segment of the spectrum estimate. Longer ones resolve narrower peaks, but need more data.
    crossfade
        Samples over which new taps are mixed in.
    buffer
        Items in each of the block's two buffers. By default about 0.1 s, from 4096 to 262144 items.
    """

    def __init__(
        self,
        *,
        samp_rate: float,
        horizon: float,
        ntaps: int | None = None,
        dtype: type = float,
        replay: bool = False,
        frozen: bool = False,
        memory: float | None = None,
        segment_length: int | None = None,
        crossfade: int = 0,
        buffer: int | None = None,
    ) -> None:
        is_complex = _checks.is_complex(dtype)
        solver = _ForecastSolver(Forecast(), Choices(ntaps=ntaps), horizon, frozen=frozen)
        if segment_length is None:
            segment_length = min(
                grid_size(max(_SEGMENT_PER_HORIZON * horizon, ntaps or 0), USUAL_SEGMENT), LONGEST_SEGMENT
            )
        estimator = Estimator(
            samp_rate=samp_rate,
            is_complex=is_complex,
            segment_length=segment_length,
            stages=stages_for(ntaps),
            memory=memory,
        )
        fir = Fir(messages.checked_taps([1.0], 1, is_complex), is_complex, exact=replay, has_pyramid=ntaps is None)
        super().__init__("forecaster", estimator, solver, fir, crossfade=crossfade, replay=replay, buffer=buffer)

    def set_horizon(self, horizon: float) -> None:
        self._solver.set_horizon(horizon)
