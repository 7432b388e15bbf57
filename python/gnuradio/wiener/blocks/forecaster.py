"""The forecasting block."""

from .. import _checks
from ..estimation.estimator import Estimator
from ..jobs.forecasting import Forecast
from ..solver.search import Choices, grid_size
from ..streaming.fir import Fir
from . import messages
from .chain import Chain, stages_for
from .solver_block import SolverBlock


class _ForecastSolver(SolverBlock):
    def _checked_horizon(self, horizon: float) -> float:
        return _checks.number("horizon", horizon, above=0, most=_checks.MAX_HORIZON)


class forecaster(Chain):
    """Predicts a stream from its own measured spectrum: output t estimates input t + `horizon`.

    The stream may drift or sit on an offset. Until the first solve, after 256 samples, the output repeats the input.
    ``status()["predicted_error"]`` is the expected mean squared error. Ports are as in `live_filter`.

    Parameters
    ----------
    horizon
        In samples, above 0, and may be fractional.
    samp_rate, ntaps, dtype, replay, memory, segment_length, crossfade, buffer
        As in `live_filter`.
    """

    def __init__(
        self,
        *,
        samp_rate: float,
        horizon: float,
        ntaps: int | None = None,
        dtype: type = float,
        replay: bool = False,
        memory: float | None = None,
        segment_length: int | None = None,
        crossfade: int = 0,
        buffer: int | None = None,
    ) -> None:
        is_complex = _checks.is_complex(dtype)
        solver = _ForecastSolver(Forecast(), Choices(ntaps=ntaps), horizon)
        if segment_length is None:
            segment_length = min(grid_size(max(16 * horizon, ntaps or 0), 4096), 2**16)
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
