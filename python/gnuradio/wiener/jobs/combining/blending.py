"""The designer of a combiner that is given each sensor's response. The output is the signal before the sensors."""

from collections.abc import Callable, Sequence

import numpy as np

from ..._types import Array
from ...estimation.measurement import Measurement
from ...stages.report import Report
from ...stages.settings import Settings
from ..job import JobSolution
from .designer import CombinerDesigner
from .grid import Grid, density_at, interpolated
from .matrices import among, diagonal, inner, outer, power, useless_inputs
from .sensor_noise import mvdr, noise_of_sensors
from .taps import Beam

Response = Callable[[Array], Array]

# The signal is taken to be this many times as loud as it is with its noise.
_ASSUMED_GAIN = 1000.0
# Where every sensor's power gain is below this fraction of its peak, the signal is given up.
_UNHEARD = 1e-6
# The longest taps as a fraction of the segment, and the grid as a multiple of it.
_LONGEST_TAPS = 1 / 2
_GRID_PER_SEGMENT = 2
_SHORT_LENGTHS = (1, 16, 128)
# In bins: where a response is read in place of 0 Hz.
_BESIDE_DC = 1e-4
# The gain there is at most this many times that in the next bin, or an integrator would swamp the whole solve.
_MOST_RISE_TO_DC = 4.0
# Relative to each input's power. It keeps the matrices positive definite.
_LOADING = 1e-9
# A warning is due when the signal's distortion is this fraction of its power.
_DISTORTED = 0.01
_DISTORTED_WARNING = (
    "{:.0f}% of the signal's power is distorted, since these responses cannot be undone in time; set a longer delay, "
    "or add a sensor that hears what these miss"
)


class BlendingDesigner(CombinerDesigner):
    def __init__(self, delay: int, segment: Grid, responses: Sequence[Response], samp_rate: float) -> None:
        """`segment` has the estimator's bins. The responses are tried at once, so that a bad one fails here."""
        super().__init__(delay, Grid(_GRID_PER_SEGMENT * segment.size, segment.is_complex))
        self._cycles = self._grid.cycles
        # An integrator is infinite at 0 Hz itself.
        freqs = np.where(self._cycles == 0, _BESIDE_DC / self._grid.size, self._cycles) * samp_rate
        self._steering = np.column_stack([each(freqs) for each in responses]).astype(complex).conj()
        at_dc, next_to_it = np.abs(self._steering[self._grid.dc :][:2])
        self._steering[self._grid.dc] /= np.maximum(at_dc / (_MOST_RISE_TO_DC * next_to_it + 1e-300), 1)
        if not (peaks := np.abs(self._steering).max(axis=0)).all():
            raise ValueError(f"responses[{peaks.argmin()}] must not be all zeros")
        self._reach = np.abs(self._steering / np.median(np.abs(self._steering), axis=0).clip(1e-3 * peaks)) ** 2

    def gain_at_dc(self, settings: Settings, measure_start: Callable[[], Measurement | None]) -> float:
        hears_dc = self._reach[self._grid.dc, 0] > _UNHEARD
        return float((1 / self._steering[self._grid.dc, 0]).real) if hears_dc else 0.0

    def solve(self, measurement: Measurement, report: Report) -> JobSolution:
        if measurement.averages.min() < len(measurement.mean):
            # So few segments make every input look like a copy of the others.
            return self._pass(0, measurement, {}, {})
        useless = useless_inputs(measurement.density)
        inputs = [each for each in range(len(measurement.mean)) if each not in useless] or [0]
        beam, heard = self._pose(measurement, inputs)
        longest = int(_LONGEST_TAPS * measurement.segment_length)
        taps = beam.solve(self._delay, [*(each for each in _SHORT_LENGTHS if each < longest), longest])
        warnings = {f"input {index}": text for index, text in useless.items()}
        missed = np.abs(inner(self._steering[:, inputs], self._grid.response(taps, self._delay)) - 1) ** 2
        if (distortion := float(heard @ missed / (heard.sum() or 1))) > _DISTORTED:
            warnings["distorted"] = _DISTORTED_WARNING.format(100 * distortion)
        return self._solution(taps, inputs, self._bias(measurement, taps, inputs), measurement, {}, warnings)

    def _pose(self, measurement: Measurement, inputs: list[int]) -> tuple[Beam, Array]:
        """Also returns the signal's spectrum."""
        cycles, steering = measurement.freqs / measurement.samp_rate, self._steering[:, inputs]
        density = among(measurement.density, inputs) * (1 + _LOADING * np.eye(len(inputs)))
        if self._learnt:
            noise = among(density_at(cycles, self._learnt), inputs)
            noise = noise + _LOADING * diagonal(density)[:, None] * np.eye(len(inputs))
        else:
            noise = noise_of_sensors(
                cycles, density, measurement.averages, interpolated(cycles, self._cycles, steering)
            )
        noise, density = (interpolated(self._cycles, cycles, each) for each in (noise, density))
        weights, reach = mvdr(noise, steering), self._reach[:, inputs].sum(axis=1)
        level = power(density, weights) * (reach / (reach + _UNHEARD)) ** 4
        signal = _ASSUMED_GAIN * level[:, None, None] * outer(steering)
        heard = (power(density, weights) - power(noise, weights)).clip(0) * (reach > _UNHEARD)
        return Beam(self._grid, noise, signal, weights), heard

    def _bias(self, measurement: Measurement, taps: Array, inputs: list[int]) -> complex:
        """The spectra leave out offsets. The output is given that of the first sensor that hears one."""
        means = measurement.mean[inputs]
        gains = self._steering[self._grid.dc, inputs].conj()
        hearing = np.flatnonzero(self._reach[self._grid.dc, inputs] > _UNHEARD)
        wanted = means[hearing[0]] / gains[hearing[0]] if len(hearing) else 0
        return complex(wanted - taps.sum(axis=1) @ means)
