"""The live Wiener filter."""

import os
from collections.abc import Sequence

import numpy as np

from .. import _checks
from .._types import Array
from .._units import delay_of
from ..estimation.estimator import Estimator
from ..files.designs import design_for
from ..fir.engine import Fir
from ..jobs.filter_designer import LiveFilterDesigner
from ..jobs.job import tabulate_model
from ..jobs.response import ResponseLike
from ..models.grid import trapezoid_weights
from ..models.spectra import Density, Spectrum
from ..solver.design import Design, check_horizon
from ..solver.search import Choices, grid_size
from ..stages.blanker.stage import USEFUL_DELAY
from ..stages.bursts.parameters import BurstParameters
from ..stages.bursts.stage import BurstTracker
from ..stages.front import front_stages, load_kernels
from ..stages.guard import Guard
from ..stages.meter import Meter
from ..stages.pipeline import Pipeline
from ..stages.removal import DEFAULT_KEEP, Names, Removal
from . import messages
from .chain import LONGEST_SEGMENT, USUAL_SEGMENT, Chain, Recipe, stages_for
from .controls import COMMANDS, Controls, noise_rule, notch_rule, response_rule
from .tap_solver import Model, first_model, horizon_rule

# A saved design runs until the stream has been measured for this many times its length.
_WARM_UP_LENGTHS = 32
# The stage that measures a peak has at most this many times its frequency as its rate.
_RATE_PER_PEAK = 64
# With this many bins across it, a peak rings for about a third of a segment.
_BINS_PER_PEAK = 8
# A model that is narrower than this fraction of the rate is a power law, which has no width to resolve.
_NO_WIDTH = 1e-7
_SHORTEST_SEGMENT = 1024


class live_filter(Chain):
    """Learns a stream's spectrum and keeps the best causal filter running on it.

    Output t estimates the signal at t + `horizon` from the inputs up to t. Until the first solve, after 256 samples,
    the input passes unchanged, or with a model or a `response` the output is 0.
    Ports: ``command`` in, ``taps`` and ``status`` out.

    Parameters
    ----------
    samp_rate
        In Hz.
    signal, noise
        At most one: the spectrum of the signal; or that of the noise, and all that exceeds it is signal. Each is a
        model, a function of an array of Hz, or model text.
    band
        With no model, (low, high) in Hz: only what lies there can be signal.
    response
        The sensor's: an impulse response, or a function from Hz to complex gain such as a `Table`. The output then
        estimates the signal before the sensor, which is also what a `signal` model describes.
    keep
        With no model, the parts of the spectrum that are signal: any of "humps" (channels and resonances), "lines"
        (tones), "drift" (what keeps rising towards DC) and "floor" (the flat level). The others are noise.
    remove
        In place of `keep`, what is noise: any of "floor" (hiss), "drift" (the offset and the slow end), "lines" (tones
        that stay on), "hum" (mains and its harmonics) and "impulses" (clicks, gaps and clipping). All else stays. The
        last two work with a model too. Impulses get up to half of the delay. "hiss", "tones" and "clicks" are accepted
        for "floor", "lines" and "impulses".
    notch
        In Hz: tones to remove from the first sample, whatever else is set. Each is followed nearby.
    min_duration
        In seconds: how long a tone that was not named must last before "lines" or "hum" removes it.
    max_reduction
        The maximum attenuation of the noise, in dB. 0 is a bypass with the same delay.
    track
        Follow a signal that comes and goes, such as speech or packets, and tones that move. False leaves only the
        solver's taps, and the repair if it is named. With a `signal` model no bursts are followed.
    ntaps
        A fixed number of taps. By default as many as it takes, in a long form if plain taps are too short.
    horizon
        Output t estimates the signal at t + horizon. A negative number of samples trades delay for accuracy.
    dtype
        `float` or `complex`.
    replay
        For files and simulations: wait for each solve, so that the output is the same at any speed.
    initial
        A `Design`, or the path of a saved one, to run while the stream is first measured.
    frozen
        Keep the initial taps until `resume` is called.
    memory
        Seconds to average the spectrum over, or None for ever. A clear change is relearnt in any case.
    segment_length
        Samples in each segment of the spectrum estimate. Longer ones resolve narrower peaks, but need more data.
    window, overlap
        The taper of each segment, such as "hann" or "slepian", and the share of it that the next one repeats.
    stages
        Each stage after the first resolves the low end four times more finely. By default the record decides.
    order, f0
        The number of basis functions, and their frequency scale in Hz. By default both are searched for.
    exponents, corner
        The preconditioner goes as f^exponents[0] below `corner` Hz and as f^exponents[1] above. By default they
        follow the slopes of the spectrum.
    crossfade
        Samples over which new taps are mixed in. By default up to 2048, so that no swap clicks. 0 swaps at once.
    buffer
        Items in each of the block's two buffers. By default about 0.1 s, or 0.4 s in replay, up to 2^21 items.
    """

    # A block that is never switched to the blanker or the notch saves a copy of the stream without them.
    _has_front = True

    def __init__(
        self,
        *,
        samp_rate: float,
        signal: Model | None = None,
        noise: Model | None = None,
        band: tuple[float, float] | None = None,
        response: ResponseLike | None = None,
        keep: Names = DEFAULT_KEEP,
        remove: Names | None = None,
        notch: float | Sequence[float] = (),
        min_duration: float | None = None,
        max_reduction: float | None = None,
        track: bool = True,
        ntaps: int | None = None,
        horizon: float = 0,
        dtype: type = float,
        replay: bool = False,
        initial: Design | str | os.PathLike[str] | None = None,
        frozen: bool = False,
        memory: float | None = None,
        segment_length: int | None = None,
        window: str = "hann",
        overlap: float = 0.5,
        stages: int | None = None,
        order: int | None = None,
        f0: float | None = None,
        exponents: tuple[float, float] | None = None,
        corner: float | None = None,
        crossfade: int | None = None,
        buffer: int | None = None,
    ) -> None:
        arguments = {name: value for name, value in locals().items() if name not in ("self", "__class__")}
        samp_rate, is_complex = _checks.number("samp_rate", samp_rate, above=0), _checks.is_complex(dtype)
        choices = Choices(ntaps=ntaps, order=order, f0=f0, exponents=exponents, corner=corner).checked(samp_rate)
        if band is not None:
            low, high = _checks.interval("band", band)
            lowest, highest = -samp_rate / 2 if is_complex else 0, samp_rate / 2
            if low >= highest or high <= lowest:
                raise ValueError(f"band must overlap {lowest:g} to {highest:g} Hz, got {band}")
        removal, horizon = Removal.of(keep, remove), check_horizon(horizon, choices.ntaps)
        # The blanker gets half of the delay, except that a saved design needs the whole of it.
        has_share = self._has_front and "impulses" in removal.names and initial is None
        blanker_delay = min(max(int(-horizon), 0) // 2, USEFUL_DELAY) * has_share
        fir_delay = delay_of(horizon) - blanker_delay
        rules = {
            "horizon": horizon_rule(choices, blanker_delay),
            "notch": notch_rule(samp_rate, is_complex),
            "response": response_rule(samp_rate, is_complex),
            "noise": noise_rule(samp_rate, is_complex),
        }
        controls = Controls(COMMANDS, samp_rate=samp_rate, rules=rules, prepare=load_kernels)
        controls.set(horizon=horizon, track=track, frozen=frozen, memory=memory, max_reduction=max_reduction)
        controls.set(notch=notch, min_duration=min_duration, response=response)
        controls.set(
            **{"remove": remove} if removal.is_named else {"keep": keep}, **first_model(signal, noise, band, removal)
        )

        if initial is not None:
            taps: Design | Array = design_for(initial, samp_rate)
        else:
            taps = (
                np.zeros(1)
                if controls.settings.has_model or response is not None
                else np.append(np.zeros(fir_delay), 1)
            )
        if segment_length is None:
            segment_length = _segment_length(controls.settings.signal, samp_rate, is_complex, choices.ntaps)
        estimator = Estimator(
            samp_rate=samp_rate,
            is_complex=is_complex,
            segment_length=segment_length,
            window=window,
            overlap=overlap,
            stages=stages_for(choices.ntaps) if stages is None else stages,
            memory=memory,
        )
        first = messages.taps_of(taps, is_complex)
        fir = Fir(first, is_complex, exact=replay, has_pyramid=ntaps is None or bool(first.tail))
        delays = {"upstream_delay": blanker_delay, "fir_delay": fir_delay}
        recipe = Recipe(
            controls=controls,
            estimator=estimator,
            designer=LiveFilterDesigner(choices, blanker_delay),
            front=front_stages(samp_rate, fir.dtype, blanker_delay) if self._has_front else None,
            fir=Pipeline(
                BurstTracker(fir, samp_rate, fir_delay),
                Guard(samp_rate, fir.dtype, **delays),
                Meter(samp_rate, fir.dtype, is_live=not replay, **delays),
            ),
            parameters=BurstParameters,
            finds_bursts=True,
            is_multirate=fir.has_pyramid,
            warm_up=_WARM_UP_LENGTHS * max(len(taps.taps), 256) if isinstance(taps, Design) else 0,
        )
        super().__init__("live_filter", recipe, crossfade=crossfade, replay=replay, buffer=buffer)
        self._arguments = arguments

    def set_signal(self, signal: Model | None) -> None:
        """Switch to this signal model and measure the stream afresh, or with None switch to no model."""
        self._controls.set(signal=signal)

    def set_noise(self, noise: Model | None) -> None:
        """Switch to this noise model, or with None to no model."""
        self._controls.set(noise=noise)

    def set_band(self, band: tuple[float, float] | None) -> None:
        """Switch to no model, and keep only what is within `band` Hz, or with None anywhere."""
        self._controls.set(band=band)

    def set_response(self, response: ResponseLike | None) -> None:
        self._controls.set(response=response)

    def set_keep(self, keep: Names) -> None:
        """Switch to no model, and keep these parts of the spectrum."""
        self._controls.set(keep=keep)

    def set_remove(self, remove: Names | None) -> None:
        """Remove these and nothing else, or with None the default. A model stays if they are only hum and impulses.

        The blanker keeps the share of the delay that it got when the block was made, which is none without "impulses".
        """
        self._controls.set(remove=remove)

    def set_notch(self, notch: float | Sequence[float]) -> None:
        self._controls.set(notch=notch)

    def set_min_duration(self, min_duration: float | None) -> None:
        self._controls.set(min_duration=min_duration)

    def set_max_reduction(self, max_reduction: float | None) -> None:
        self._controls.set(max_reduction=max_reduction)

    def learn_noise(self, seconds: float | None = None) -> None:
        """Take what the stream holds next as the noise model, so call it while there is no signal.

        It listens for `seconds`: by default 1, or for 8192 samples if they take longer. It stops early if the level
        jumps. Meanwhile the taps stay as they are, and the status has the state "learning noise".
        """
        self._controls.set(learn_noise=True, noise_seconds=seconds)

    def set_track(self, track: bool) -> None:
        """Follow a signal that comes and goes, or with False leave only the solver's taps."""
        self._controls.set(track=track)

    def set_horizon(self, horizon: float) -> None:
        self._controls.set(horizon=horizon)


class BareFilter(live_filter):
    """For a stream that needs neither the blanker nor the notch, or has been through them, from a large buffer."""

    _has_front, _has_large_source = False, True


def _segment_length(model: Density | None, samp_rate: float, is_complex: bool, ntaps: int | None) -> int:
    if ntaps is not None:
        return grid_size(4 * ntaps, _SHORTEST_SEGMENT) if ntaps <= _SHORTEST_SEGMENT else ntaps
    if not isinstance(model, Spectrum):
        return USUAL_SEGMENT
    try:
        freqs, density = tabulate_model("signal", model, samp_rate, is_complex)
    except Exception:  # A model that fails is the solver's to report.
        return USUAL_SEGMENT
    width = (trapezoid_weights(freqs) * density).sum() / max(density.max(), 1e-300)
    if width <= _NO_WIDTH * samp_rate:
        return USUAL_SEGMENT
    # A peak at a low frequency is left to a slow stage, and to the long form, each of which has a rate to suit it.
    rate = min(samp_rate, _RATE_PER_PEAK * (abs(freqs[density.argmax()]) + width))
    return min(grid_size(_BINS_PER_PEAK * rate / width, USUAL_SEGMENT), LONGEST_SEGMENT)
