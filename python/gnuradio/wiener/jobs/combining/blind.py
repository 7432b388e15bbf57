"""The designer of a combiner that must find the signal and its steering vector by itself."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._types import Array
from ...estimation.measurement import Measurement
from ...stages.report import Report
from ..designer import Solved
from ..effect import decibels
from ..job import JobSolution
from .designer import CombinerDesigner
from .grid import BIN_WORTH, Grid
from .matrices import apply, diagonal, inner, outer, power, whitener_of
from .reference import Reference
from .scene import Scene
from .taps import Beam

# The SNR that a signal is taken to have at the least. It then loses 0.1% of its amplitude.
_ASSUMED_SNR = 1000.0
# Between the signals, the nearest one's steering vector is kept too, more loosely, as a phasing knob would keep it.
_ASSUMED_SNR_BETWEEN = 50.0
# Against the signals' bins, those between them count this much.
_WEIGHT_BETWEEN = 0.02
# White noise that is added to each input, relative to its own. Without it, an empty band could get any gain.
_LOADING = 1e-5
# A second signal in a bin is taken to be this many times as loud as it is.
_OTHERS_WEIGHT = 10.0
# The longest taps, as a fraction of the segment. The spectra do not resolve longer ones.
_LONGEST_TAPS = 1 / 4
_SHORT_LENGTHS = (1, 3, 9)
# In samples. A crossfade runs two sets of taps, which a fast stream cannot afford for long.
_LONGEST_CROSSFADE = 2**14
# The offsets are averaged over this many blocks.
_MEAN_BLOCKS = 40
# A note is due when this fraction of the bins of the loudest signal hold another.
_OVERLAPPED = 0.25
# Input 0 hardly hears a signal if, even without the noise that the others share, its SNR is this fraction of theirs.
_DEAF = 0.003
_DEAF_WARNING = (
    "input 0 hardly hears the signal, and the output, which follows it, is as faint; put the best antenna on input 0"
)
# In dB.
_WORTH_A_DELAY = 3.0
_LATE_WARNING = "the inputs hear the signal or the noise at different times; delay={} would gain about {:.0f} dB"
_NO_SIGNAL = (
    "nothing stands above the noise floor, so input {} passes unchanged; if the signal fills half of the band or "
    "more, call learn_noise while it is absent"
)
_ONLY_LEARNT_NOISE = "nothing stands above the noise that was learnt, so input {} passes unchanged"
_OVERLAP = (
    "what stands above the floor comes from several directions, and all of it is kept; if some is noise, call "
    "learn_noise while the signal is absent, and if it is a filter's passband, decimate to that"
)
_HELD = "there is no signal now, so the weights are those for the last one"


class BlindDesigner(CombinerDesigner):
    """Each spectrum is of a fresh block of `block_seconds`."""

    def __init__(self, delay: int, grid: Grid, block_seconds: float) -> None:
        super().__init__(delay, grid)
        self._block_seconds = block_seconds
        self._scene: Scene | None = None
        self._reference: Reference | None = None
        self._last: JobSolution | None = None
        self._made_for: tuple[Any, ...] = ()
        # Blocks since the last solve, and the average of their means since the scene began.
        self._blocks, self._mean, self._mean_count = 0, np.zeros(1), 0

    def _joined(self, earlier: Measurement | None, later: Measurement) -> Measurement:
        if earlier is None or earlier.epoch != later.epoch:
            return later
        averages = earlier.averages + later.averages
        share = (later.averages / averages)[:, None, None]
        return replace(later, density=(1 - share) * earlier.density + share * later.density, averages=averages)

    def _take(self, measurement: Measurement) -> None:
        density = self._grid.place(measurement)
        if self._scene is None or self._made_for != (measurement.epoch, self._learnt):
            learnt = (self._grid.place(self._learnt), _averages(self._learnt)) if self._learnt else None
            self._scene, self._reference = Scene(self._grid, density.shape[1], learnt), None
            self._made_for, self._mean_count = (measurement.epoch, self._learnt), 0
        memory = (self._settings.memory or math.inf) / self._block_seconds
        self._scene.add(density, _averages(measurement), memory)
        self._blocks, self._mean_count = self._blocks + 1, min(self._mean_count + 1, _MEAN_BLOCKS)
        self._mean = self._mean + (measurement.mean - self._mean) / self._mean_count

    def wants_solve(self) -> bool:
        return self._noise_so_far is not None or (self._scene is not None and self._scene.has_news)

    def crossfade(self, solved: Solved) -> int:
        """Half a block, so that the weights of a fading signal glide."""
        return min(round(self._block_seconds * solved.measurement.samp_rate / 2), _LONGEST_CROSSFADE)

    def solve(self, measurement: Measurement, report: Report) -> JobSolution:
        scene = self._scene
        if scene is None or not scene.has_news:
            return self._last or self._pass(0, measurement, {}, {})
        moved, blocks, self._blocks = scene.update(), self._blocks, 0
        warnings = {f"input {index}": text for index, text in scene.warnings.items()}
        if scene.signals and len(scene.inputs) > 1:
            self._last = self._combine(scene, moved, blocks, measurement, warnings)
        else:
            note = _ONLY_LEARNT_NOISE if self._learnt else _NO_SIGNAL
            notes = [note.format(scene.inputs[0])] if len(scene.inputs) > 1 else []
            self._last = self._pass(scene.inputs[0], measurement, {"notes": notes, "signal_bands": []}, warnings)
        return self._last

    def _combine(
        self, scene: Scene, moved: Array, blocks: int, measurement: Measurement, warnings: dict[str, str]
    ) -> JobSolution:
        noise, grid = scene.noise.covariance, self._grid
        if self._reference is None or self._reference.weights.shape != noise.shape[:2]:
            self._reference = Reference(*noise.shape[:2])
        # A real stream has no phase that could be set freely.
        if measurement.is_complex and not scene.is_held:
            self._reference.follow(scene.signals, noise, moved, blocks)
        beam, weights = _pose(scene, self._reference.weights, grid)
        lengths = (*_SHORT_LENGTHS, int(_LONGEST_TAPS * grid.size / 2) + 1, int(_LONGEST_TAPS * grid.size) + 1)
        loading = _LOADING * np.diag(diagonal(weights * noise).mean(axis=0))
        weighted = replace(beam, noise=weights * noise + loading, signal=weights * beam.signal)
        taps = weighted.solve(self._delay, lengths)
        if self._delay < (ample := lengths[-1] // 2):
            gain = decibels(weighted.cost(taps, self._delay), weighted.cost(weighted.solve(ample, lengths[-1:]), ample))
            warnings |= {"late": _LATE_WARNING.format(ample, gain)} if gain > _WORTH_A_DELAY else {}
        if power(noise, grid.response(taps, self._delay)).sum() > noise[:, 0, 0].real.sum():
            # They have bought their gain with noise between the signals. With equal weights input 0 is the worst case.
            taps = beam.solve(self._delay, lengths)
        # The spectra leave out offsets, so the output is given the reference's.
        bias = complex((beam.reference[grid.dc] - taps.sum(axis=1)) @ self._mean[scene.inputs])
        if not self._reference.is_fading and _is_deaf(scene):
            warnings["deaf"] = _DEAF_WARNING
        edges = np.array([[each.bins.start, each.bins.stop - 1] for each in scene.signals]).ravel()
        findings = {
            "notes": _notes(scene),
            "signal_bands": (grid.cycles[edges] * measurement.samp_rate).tolist(),
            "tracking": self._reference.is_fading,
        }
        return self._solution(taps, scene.inputs, bias, measurement, findings, warnings)


def _averages(measurement: Measurement) -> float:
    """The segments behind each bin. The measurement counts what a bin adds to a wide band."""
    return float(measurement.averages.mean()) / BIN_WORTH


def _pose(scene: Scene, reference: Array, grid: Grid) -> tuple[Beam, Array]:
    """Also returns the weight of each bin."""
    noise = scene.noise.covariance
    known = np.concatenate([np.arange(each.bins.start, each.bins.stop) for each in scene.signals])
    nearest = np.rint(np.interp(np.arange(len(noise)), known, np.arange(len(known)))).astype(int)
    steering = np.concatenate([each.steering for each in scene.signals])[nearest]
    steering /= np.linalg.norm(apply(whitener_of(noise), steering), axis=1, keepdims=True)
    snr, weights = np.full(len(noise), _ASSUMED_SNR_BETWEEN), np.full(len(noise), _WEIGHT_BETWEEN)
    others, reference = np.zeros_like(noise), reference[known[nearest]]
    for each in scene.signals:
        presence = each.snr / (1 + each.snr)
        presence /= presence.max() or 1
        snr[each.bins] += presence * np.maximum(_ASSUMED_SNR, _OTHERS_WEIGHT * each.snr)
        weights[each.bins] += presence
        others[each.bins] = _OTHERS_WEIGHT * each.others
    # Each bin counts by the fraction of its noise that is left, and not by how loud that is.
    left = np.abs(inner(steering, reference)) ** 2
    weights /= np.maximum(left, np.median(left[known])) + 1e-300
    signal = snr[:, None, None] * outer(steering) + others
    return Beam(grid, noise, signal, reference), weights[:, None, None]


def _notes(scene: Scene) -> list[str]:
    if scene.is_held:
        return [_HELD]
    loudest = max(scene.signals, key=lambda each: each.snr.sum())
    return [_OVERLAP] if loudest.others.any(axis=(1, 2)).mean() > _OVERLAPPED else []


def _is_deaf(scene: Scene) -> bool:
    loudest = max(scene.signals, key=lambda each: each.snr.sum())
    own_noise = 1 / np.linalg.inv(scene.noise.covariance[loudest.bins])[:, 0, 0].real
    return bool(loudest.snr @ (np.abs(loudest.steering[:, 0]) ** 2 / own_noise) < _DEAF * loudest.snr.sum())
