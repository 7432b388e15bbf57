"""The forecasting block."""

from .. import _checks
from ..estimation.estimator import Estimator
from ..fir.engine import Fir
from ..jobs.forecasting import ForecastDesigner
from ..solver.search import Choices, grid_size
from ..stages.forecast.stage import ForecastTracker
from . import messages
from .chain import LONGEST_SEGMENT, USUAL_SEGMENT, Chain, Recipe, stages_for
from .controls import SOLVER_COMMANDS, Controls

# What can be foreseen rings for longer than the horizon, and the segments must resolve it.
_SEGMENT_PER_HORIZON = 16


def _horizon_rule(_: object, horizon: float) -> dict[str, float]:
    return {"horizon": _checks.number("horizon", horizon, above=0, most=_checks.MAX_HORIZON)}


class forecaster(Chain):
    """Predicts a stream from its own measured spectrum: output t estimates input t + `horizon`.

    The stream may drift or sit on an offset, and may be as short as a few dozen samples. Every forecast is checked one
    horizon later, and ``status()["predicted_error"]`` is the mean squared error of late.
    Ports: ``command`` in, ``taps`` and ``status`` out.

    Parameters
    ----------
    horizon
        In samples, above 0, and may be fractional.
    samp_rate
        In Hz.
    track
        Follow a spectrum that moves, learn trend and season from the first samples, and pass over glitches. False
        leaves only the solver's taps, which repeat the input for the first 256 samples.
    spread
        Add a second, real output: the standard deviation of each forecast's error.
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
        Samples over which new taps are mixed in. By default up to 2048, so that no swap clicks. 0 swaps at once.
    buffer
        Items in each of the block's two buffers. By default about 0.1 s, or 0.4 s in replay, up to 2^21 items.
    """

    def __init__(
        self,
        *,
        samp_rate: float,
        horizon: float,
        track: bool = True,
        spread: bool = False,
        ntaps: int | None = None,
        dtype: type = float,
        replay: bool = False,
        frozen: bool = False,
        memory: float | None = None,
        segment_length: int | None = None,
        crossfade: int | None = None,
        buffer: int | None = None,
    ) -> None:
        samp_rate, is_complex = _checks.number("samp_rate", samp_rate, above=0), _checks.is_complex(dtype)
        designer = ForecastDesigner(Choices(ntaps=ntaps))
        controls = Controls(("horizon", *SOLVER_COMMANDS), samp_rate=samp_rate, rules={"horizon": _horizon_rule})
        controls.set(horizon=horizon, track=track, frozen=frozen, memory=memory)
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
        recipe = Recipe(
            controls=controls,
            estimator=estimator,
            designer=designer,
            fir=ForecastTracker(fir, samp_rate, is_replay=replay),
            is_multirate=fir.has_pyramid,
            has_spread=_checks.flag("spread", spread),
        )
        super().__init__("forecaster", recipe, crossfade=crossfade, replay=replay, buffer=buffer)

    def set_track(self, track: bool) -> None:
        """Check the solver's taps against quicker forecasts, or with False leave only those taps."""
        self._controls.set(track=track)

    def set_horizon(self, horizon: float) -> None:
        self._controls.set(horizon=horizon)
