"""What a user would pick instead, each tuned with the answer in hand."""

import ctypes
from typing import Any

import numba
import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.signal

from .problems import Scenario, convolve, late_error

NLMS_FLOORS = (1e-9, 1e-3, 1e-1)


def _tuned(scenario: Scenario, response: Any, starts: list[Any]) -> float:
    """The least error of ``response(params, delay)``, where `delay` is z⁻¹, at its best gain."""
    angles, signal, noise = scenario.grid(2**15)
    delay, wanted = np.exp(-1j * angles), signal * np.exp(1j * angles * scenario.horizon)

    def error(params: Any) -> float:
        with np.errstate(all="ignore"):
            gain = response(params, delay)
            value = signal.mean() - abs(np.mean(wanted * gain.conj())) ** 2 / np.mean(
                (signal + noise) * np.abs(gain) ** 2
            )
        return float(value) if np.isfinite(value) else float(signal.mean())

    best = min(starts, key=error)
    return float(scipy.optimize.minimize(error, best, method="Nelder-Mead", options={"fatol": 1e-7, "xatol": 1e-3}).fun)


def butterworth_error(scenario: Scenario, peaks: list[Any]) -> float:
    """A band-pass of order 1 to 3, with its edges and gain searched. On a complex stream, a shifted low-pass too."""
    errors = []
    for order in (1, 2, 3):

        def band_pass(params: Any, delay: Any, order: int = order) -> Any:
            s, center, width = (1 - delay) / (1 + delay), np.exp(params[0]), np.exp(params[1])
            return 1 / np.polyval(np.poly(scipy.signal.buttap(order)[1]), (s * s + center**2) / (s * width))

        def shifted(params: Any, delay: Any, order: int = order) -> Any:
            turned = delay * np.exp(2j * np.arctan(np.exp(params[0])))
            low_pass = 1 / np.polyval(
                np.poly(scipy.signal.buttap(order)[1]), (1 - turned) / (1 + turned) / np.exp(params[1])
            )
            return low_pass * (1 - delay)

        centers = [np.tan(np.pi * abs(peak.center) / scenario.samp_rate) for peak in peaks]
        starts = [np.log([center, center * share]) for center in centers for share in (0.01, 0.03, 0.1, 0.3, 1, 3)]
        errors += [_tuned(scenario, each, starts) for each in (band_pass, shifted)[: 1 + (scenario.dtype is complex)]]
    return min(errors)


def white_kalman_error(scenario: Scenario, peaks: list[Any]) -> float:
    """A steady-state Kalman filter with a resonator for each peak and white noise of the best level.

    In 1/f noise its error grows with the length of the record. The grid stops it at about 2^15 samples.
    """
    poles = [np.exp(2 * np.pi * (1j * peak.center - peak.half_width) / scenario.samp_rate) for peak in peaks]
    drives = [peak.peak * scenario.samp_rate * (1 - abs(pole)) ** 2 for peak, pole in zip(peaks, poles, strict=True)]
    if scenario.dtype is float:
        poles, drives = poles + [pole.conjugate() for pole in poles], drives * 2
    # A negative horizon is a fixed-lag smoother, whose state also holds the past of the signal.
    size, lag = len(poles), max(-scenario.horizon, 0)
    step, seen = np.zeros((size + lag, size + lag), complex), np.append(np.ones(size), np.zeros(lag))
    step[:size, :size], step[size : size + 1] = np.diag(poles), seen
    step[size + 1 :, size:-1] = np.eye(max(lag - 1, 0))
    wanted = np.eye(size + lag)[-1] if lag else seen @ np.linalg.matrix_power(step, scenario.horizon)

    def response(params: Any, delay: Any) -> Any:
        noise = np.exp(np.clip(params[0], -30, 30))
        spread = scipy.linalg.solve_discrete_are(step.conj().T, seen[:, None], np.diag(drives + [0] * lag), noise)
        gain = spread @ seen / (seen @ spread @ seen + noise)
        # The impulse response is followed until it has died away.
        closed, state, taps = step - np.outer(gain, seen @ step), gain, np.zeros(len(delay) // 4, complex)
        for i in range(len(taps)):
            taps[i], state = wanted @ state, closed @ state
        return np.fft.fft(taps * np.exp(-1j * np.pi * np.arange(len(taps)) / len(delay)), len(delay))

    return _tuned(scenario, response, [[level] for level in np.arange(-4.0, 14, 2)])


def sample_fir_error(scenario: Scenario, measured: Any, target: Any) -> float:
    """Wiener-Hopf on the first half's sample autocorrelation and the model's cross-correlation.

    The length, and whether to difference first, are chosen with hindsight.
    """
    angles, signal, _ = scenario.grid()
    errors = []
    for zeros in range(scenario.zeros + 1):
        seen = np.diff(measured, zeros, prepend=[measured[0]] * zeros)
        half = seen[: len(seen) // 2] - seen[: len(seen) // 2].mean()
        own = scipy.signal.correlate(half, half)[len(half) - 1 :] / len(half)
        cross = np.fft.ifft(signal * np.exp(1j * angles * scenario.horizon) * (1 - np.exp(1j * angles)) ** zeros)
        cross = cross * np.exp(1j * np.pi * np.arange(len(angles)) / len(angles))
        for ntaps in (2**power for power in range(3, scenario.ntaps.bit_length())):
            taps = scipy.linalg.solve_toeplitz(own[:ntaps], cross[:ntaps])
            errors.append(late_error(convolve(seen, taps if scenario.dtype is complex else taps.real), target))
    return min(errors)


def trained_fir(measured: Any, truth: Any, ntaps: int = 256, lag: int = 0) -> Any:
    """The output of a least-squares filter that is given the true signal of the first half."""
    half = len(measured) // 2
    seen, wanted = measured[:half], np.roll(truth, lag)[:half]
    own, cross = (scipy.signal.correlate(each, seen)[half - 1 :][:ntaps] for each in (seen, wanted))
    return convolve(measured, scipy.linalg.solve_toeplitz(own, cross))


def speex(samples: Any, samp_rate: int) -> tuple[Any, int]:
    """speexdsp's noise suppressor with its defaults, in frames of 20 ms, and its delay. It needs libspeexdsp1."""
    library, frame = ctypes.CDLL("libspeexdsp.so.1"), samp_rate // 50
    library.speex_preprocess_state_init.restype = ctypes.c_void_p
    state = ctypes.c_void_p(library.speex_preprocess_state_init(frame, samp_rate))
    whole = np.rint(np.pad(samples, (0, frame)) * 2**15).clip(-(2**15), 2**15 - 1).astype(np.int16)
    for first in range(0, len(samples), frame):
        library.speex_preprocess_run(state, ctypes.c_void_p(whole[first:].ctypes.data))
    library.speex_preprocess_state_destroy(state)
    return whole[: len(samples)] / 2**15, frame


@numba.njit(fastmath=True)
def nlms(primary: Any, witness: Any, ntaps: int, step: float, floor: float) -> Any:
    """Vectorised, in the precision of its inputs, with a running sum for the witness's power.

    ``floor`` is the share of the witness's mean power that is added to that sum. It keeps the step in bounds while the
    witness is silent, but slows the learning on a random walk, so it is tuned like the step.
    """
    taps, out = np.zeros(ntaps, primary.dtype), primary.copy()
    zero, factor = taps[0], np.empty(1, primary.dtype)
    power = floor * ntaps * np.mean(witness**2) + np.sum(witness[:ntaps].astype(np.float64) ** 2)
    for n in range(ntaps, len(out)):
        recent, predicted = witness[n - ntaps + 1 : n + 1], zero
        power += np.float64(witness[n]) ** 2 - np.float64(witness[n - ntaps]) ** 2
        for k in range(len(taps)):
            predicted += taps[k] * recent[k]
        out[n] -= predicted
        factor[0] = step * out[n] / power
        push = factor[0]
        for k in range(len(taps)):
            taps[k] += push * recent[k]
    return out


@numba.njit(fastmath=True, error_model="numpy")
def rls(primary: Any, witness: Any, ntaps: int, forgetting: float) -> Any:
    taps, inverse, out = np.zeros(ntaps), 1e4 * np.eye(ntaps), primary.copy()
    for n in range(ntaps, len(out)):
        recent = witness[n - ntaps + 1 : n + 1].astype(np.float64)
        out[n] -= taps @ recent
        direction = inverse @ recent
        scale = 1 / (forgetting + recent @ direction)
        taps += direction * scale * out[n]
        scaled = direction * np.sqrt(scale)
        for i in range(ntaps):
            for j in range(ntaps):
                inverse[i, j] = (inverse[i, j] - scaled[i] * scaled[j]) * (1 / forgetting)
    return out


@numba.njit(fastmath=True, error_model="numpy")
def rls_forecast(series: Any, horizon: int, order: int, memory: float, on_steps: bool) -> Any:
    """From a constant and the latest values to the value ahead; or `on_steps`, from the latest steps to the change."""
    taps, inverse, out = np.zeros(order + 1), 1e4 * np.eye(order + 1), series.copy()
    inputs, base = series.copy(), series * on_steps
    inputs[1:] -= base[:-1]
    rows, forgetting = np.ones((2, order + 1)), 1 - 1 / memory
    for n in range(order + horizon, len(out)):
        rows[0, 1:], rows[1, 1:] = inputs[n - horizon - order + 1 : n - horizon + 1], inputs[n - order + 1 : n + 1]
        direction = inverse @ rows[0]
        scale = 1 / (forgetting + rows[0] @ direction)
        taps += direction * scale * (series[n] - base[n - horizon] - taps @ rows[0])
        scaled = direction * np.sqrt(scale)
        for i in range(order + 1):
            for j in range(order + 1):
                inverse[i, j] = (inverse[i, j] - scaled[i] * scaled[j]) * (1 / forgetting)
        out[n] = base[n] + taps @ rows[1]
    return out
