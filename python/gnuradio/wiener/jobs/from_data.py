"""A design from samples of the target and of the inputs, such as a calibration run in which the truth was known.

The record is split in time, since neighbouring samples are not independent. Each length is fitted on the first 60% and
validated on the next 20%. The best is fitted on those 80%, and its error on the last 20%, which had no part in any
choice, is what the report states. The taps that are returned are then fitted on the whole record.
"""

import math
from typing import Any

import numpy as np
import scipy.fft
import scipy.signal
from numpy.typing import ArrayLike

from .. import _checks
from .._types import Array
from ..solver.design import MAX_AUTOMATIC_TAPS, Design, check_horizon, fir_response
from ..solver.least_squares import LeastSquares
from ..solver.report import Report

# Fractions of the record at which the validation and the held-out samples begin.
_VALIDATION_START = 0.6
_HELD_OUT_START = 0.8
_MIN_SAMPLES = 32
# Least squares adds about taps/samples to the relative error, so more taps than this allows would fit mostly noise.
_MIN_SAMPLES_PER_TAP = 4
# The shortest length wins among those within this fraction of the least validation error.
_LENGTH_TOLERANCE = 2e-3
# The taps are too short if the last doubling that was allowed still cut the error to this fraction.
_STILL_FALLING = 0.9
# The inputs explain nothing if the held-out error is above this fraction of that of the best constant.
_UNEXPLAINED = 0.95
# A held-out error of this many times the training error is worth a warning.
_POOR_GENERALISATION = 2.0
# A relative error below this is lost in the rounding of a single-precision stream.
_NEGLIGIBLE_ERROR = 1e-12
# The Kaiser-windowed sinc for a fractional horizon: samples to each side, and β for 80 dB up to 0.46 of the rate.
_SINC_REACH = 32
_SINC_BETA = 8.0
# In samples: the range of the Welch segments behind the report's curves.
_MIN_SEGMENT = 2**10
_MAX_SEGMENT = 2**14


def design_from_data(
    x: ArrayLike, y: ArrayLike, samp_rate: float, horizon: float = 0, ntaps: int | None = None
) -> Design:
    """Learn the causal FIR filter that best estimates x[t + horizon] from y up to t.

    Give the whole result to `hot_swap_fir`, which then has an input for each row of `y`. The report's
    ``held_out_error`` is the mean squared error on the last fifth of the samples, of a fit that never saw them.

    Parameters
    ----------
    x
        Samples of the target.
    y
        Samples of the input, taken at the same times; or up to 8 inputs, with a row each.
    samp_rate
        In Hz.
    horizon
        In samples, and may be fractional. A negative one trades delay for accuracy.
    ntaps
        For each input. By default, the power of two that does best on samples that it was not fitted to.

    Examples
    --------
    >>> import numpy as np
    >>> from gnuradio import wiener
    >>> y = np.random.default_rng(0).standard_normal(1000)
    >>> result = wiener.design_from_data(x=np.convolve(y, [2, -1])[:1000] + 5, y=y, samp_rate=100)
    >>> result.taps.round(3).tolist(), round(result.bias, 3)
    ([2.0, -1.0], 5.0)
    """
    samp_rate = _checks.number("samp_rate", samp_rate, above=0)
    if ntaps is not None:
        ntaps = _checks.integer("ntaps", ntaps, 1, _checks.MAX_DESIGN_TAPS)
    horizon = check_horizon(horizon, ntaps)
    streams = _checked_streams(x, y)
    warnings = _fill_gaps(streams)
    streams = _aligned(streams, horizon)
    lengths = _lengths(ntaps, horizon, len(streams) - 1, streams.shape[1])
    means, scales, flat = _standardise(streams)
    warnings += flat
    target, inputs = streams[0], streams[1:]

    length, too_short = (ntaps, []) if ntaps else _best_length(target, inputs, lengths)
    scores, unreliable = _held_out_scores(target, inputs, length, scales[0] ** 2)
    taps, constant = LeastSquares(target, inputs, length).fit(length)
    residual = _residual(target, inputs, taps, constant, length - 1)

    taps = taps * (scales[0] / scales[1:, None])
    bias = means[0] + scales[0] * constant - taps.sum(axis=1) @ means[1:]
    facts = {"ntaps": length, "dc_zeros": 0, "warnings": warnings + too_short + unreliable}
    curves = _curves(scales[0] * target, scales[1] * inputs[0], scales[0] * residual, taps[0], samp_rate)
    report = Report(scores | facts | curves)
    return Design(taps[0] if len(taps) == 1 else taps, samp_rate, horizon, report, bias=bias.item())


def _name(row: int, rows: int) -> str:
    return "x" if row == 0 else "y" if rows == 2 else f"y[{row - 1}]"


def _checked_streams(x: ArrayLike, y: Any) -> Array:
    """A copy in double precision, with the target in row 0 and the inputs below it."""
    target = _checks.samples("x", x)
    if not isinstance(y, list | tuple):
        y = np.asarray(y)
    has_rows = y.ndim == 2 if isinstance(y, np.ndarray) else bool(y) and np.ndim(y[0]) > 0
    rows = y if has_rows else [y]
    if not 1 <= len(rows) <= _checks.MAX_WITNESSES:
        raise ValueError(
            f"y must have a row for each of 1 to {_checks.MAX_WITNESSES} inputs, got {len(rows)} rows; "
            "if the inputs are its columns, give y.T"
        )
    streams = [target]
    for number, row in enumerate(rows, 1):
        name = _name(number, len(rows) + 1)
        streams.append(_checks.samples(name, row))
        if len(row) != len(target):
            raise ValueError(f"x and {name} must be equally long, got {len(target)} and {len(row)} samples")
        if np.iscomplexobj(row) != np.iscomplexobj(target):
            real = name if np.iscomplexobj(target) else "x"
            raise ValueError(f"x and {name} must be both real or both complex, but only {real} is real")
    return np.array(streams, dtype=np.result_type(target, float))


def _fill_gaps(streams: Array) -> list[str]:
    """Bridge NaN and Inf with straight lines, in place. Returns the warnings."""
    warnings = []
    for row, stream in enumerate(streams):
        is_known = np.isfinite(stream)
        if is_known.all():
            continue
        name, missing = _name(row, len(streams)), np.flatnonzero(~is_known)
        if 2 * len(missing) > len(stream):
            raise ValueError(f"most of {name} is NaN or Inf: {len(missing)} of {len(stream)} samples")
        stream[missing] = np.interp(missing, np.flatnonzero(is_known), stream[is_known])
        warnings.append(f"{name} is NaN or Inf in {len(missing)} of {len(stream)} samples, which were interpolated")
    return warnings


def _aligned(streams: Array, horizon: float) -> Array:
    """With x[t + horizon] above y[t], for every t at which both are known."""
    target, shift = streams[0], math.floor(horizon)
    if (fraction := horizon - shift) and len(target) >= 2 * _SINC_REACH:
        times = np.arange(1 - _SINC_REACH, _SINC_REACH + 1) - fraction
        kernel = np.sinc(times) * np.i0(_SINC_BETA * np.sqrt(1 - (times / _SINC_REACH) ** 2))
        target = scipy.signal.oaconvolve(target, kernel[::-1] / kernel.sum(), "valid")
        shift -= _SINC_REACH - 1
    elif fraction:
        target = target[:0]
    first = max(-shift, 0)
    end = max(min(streams.shape[1], len(target) - shift), first)
    return np.vstack([target[first + shift : end + shift], streams[1:, first:end]])


def _lengths(ntaps: int | None, horizon: float, inputs: int, samples: int) -> list[int]:
    """The lengths to try, all of which reach back to the target."""
    shortest = ntaps or 2 ** math.ceil(math.log2(max(1 - horizon, 1)))
    needed = max(math.ceil(_MIN_SAMPLES_PER_TAP * shortest * inputs / _VALIDATION_START), _MIN_SAMPLES)
    if samples < needed:
        raise ValueError(
            f"x and y must overlap by at least {needed} samples for ntaps={shortest} and horizon={horizon:g}, "
            f"got {samples}"
        )
    # The block recursion takes time as taps²·inputs³, so several inputs get fewer taps.
    longest = min(MAX_AUTOMATIC_TAPS / inputs, _VALIDATION_START * samples / (_MIN_SAMPLES_PER_TAP * inputs))
    lengths = [shortest]
    while not ntaps and 2 * lengths[-1] <= longest:
        lengths.append(2 * lengths[-1])
    return lengths


def _standardise(streams: Array) -> tuple[Array, Array, list[str]]:
    """Bring each row to zero mean and unit power, in place. Returns the means, the scales and the warnings."""
    is_constant = (streams == streams[:, :1]).all(axis=1)
    if is_constant[0] or is_constant[1:].all():
        raise ValueError(f"{'x' if is_constant[0] else 'y'} is constant, so there is nothing to learn from")
    means = np.where(is_constant, streams[:, 0], streams.mean(axis=1))
    streams -= means[:, None]
    with np.errstate(over="ignore"):
        scales = np.where(is_constant, 1.0, streams.std(axis=1))
    if not (np.isfinite(scales) & (scales > 0)).all():
        raise ValueError("the samples are too large or too small for double precision")
    streams /= scales[:, None]
    names = [_name(row, len(streams)) for row in np.flatnonzero(is_constant).tolist()]
    return means, scales, [f"{name} is constant, so its taps are 0" for name in names]


def _residual(target: Array, inputs: Array, taps: Array, constant: complex, start: int) -> Array:
    """x − x̂ from sample `start` on."""
    recent = inputs[:, start - (taps.shape[1] - 1) :]
    estimate = sum(scipy.signal.oaconvolve(stream, row, "valid") for stream, row in zip(recent, taps, strict=True))
    return target[start:] - constant - estimate


def _power(samples: Array) -> float:
    return float(np.mean(np.abs(samples) ** 2))


def _best_length(target: Array, inputs: Array, lengths: list[int]) -> tuple[int, list[str]]:
    """By the error on the validation samples. Also returns the warnings."""
    start, end = int(_VALIDATION_START * len(target)), int(_HELD_OUT_START * len(target))
    training = LeastSquares(target[:start], inputs[:, :start], lengths[-1])
    errors = np.array([_power(_residual(target[:end], inputs[:, :end], *training.fit(n), start)) for n in lengths])
    errors += _NEGLIGIBLE_ERROR
    best = lengths[int(np.argmax(errors <= errors.min() * (1 + _LENGTH_TOLERANCE)))]
    if len(lengths) == 1 or errors[-1] > _STILL_FALLING * errors[:-1].min():
        return best, []
    is_capped = 2 * best * len(inputs) > MAX_AUTOMATIC_TAPS
    cure = "raise ntaps, or lower the sample rate" if is_capped else "give a longer record"
    return best, [f"the error was still falling at {best} taps, the most that were tried; {cure}"]


def _held_out_scores(target: Array, inputs: Array, ntaps: int, unit: float) -> tuple[dict[str, Any], list[str]]:
    """The report's figures, in which a power of 1 becomes `unit`, and the warnings."""
    start = int(_HELD_OUT_START * len(target))
    taps, constant = LeastSquares(target[:start], inputs[:, :start], ntaps).fit(ntaps)
    residual = _residual(target, inputs, taps, constant, ntaps - 1)
    held_out = len(target) - start
    training_error, error = _power(residual[:-held_out]), _power(residual[-held_out:])
    error_of_constant = _power(target[start:] - target[:start].mean())
    warnings = []
    if error > _POOR_GENERALISATION * training_error + _NEGLIGIBLE_ERROR:
        warnings.append(
            f"the error on the held-out samples is {error / (training_error + _NEGLIGIBLE_ERROR):.3g} times that on "
            "the fitted ones, so the streams change or drift; give a longer record, or one that is like the later use"
        )
    if error > _UNEXPLAINED * error_of_constant:
        warnings.append(
            "y explains nothing of x on the held-out samples; if y lags behind x, set horizon to minus that lag"
        )
    tiny = np.finfo(float).tiny
    scores = {
        "predicted_error": float(unit * error),
        "held_out_error": float(unit * error),
        "held_out_snr_db": 10 * (math.log10(np.var(target[start:]) + tiny) - math.log10(error + tiny)),
        "held_out_samples": held_out,
        "training_error": float(unit * training_error),
    }
    return scores, warnings


def _curves(target: Array, stream: Array, residual: Array, taps: Array, samp_rate: float) -> dict[str, Array]:
    """The report's curves by Welch's method. All but the error are the first input's."""
    segment = min(int(np.clip(4 * len(taps), _MIN_SEGMENT, _MAX_SEGMENT)), len(residual) // 2)
    is_complex = np.iscomplexobj(target)
    freqs = (scipy.fft.fftfreq if is_complex else scipy.fft.rfftfreq)(segment, 1 / samp_rate)
    # Ascending, and without the bin at 0 Hz, as in every report.
    bins = 1 + np.argsort(freqs[1:])

    def density(first: Array, second: Array) -> Array:
        options = {"window": "blackmanharris", "nperseg": segment, "detrend": False, "return_onesided": False}
        return np.abs(scipy.signal.csd(first, second, samp_rate, **options)[1][bins])

    response = fir_response(taps, freqs[bins], samp_rate)
    return {
        "freqs": freqs[bins],
        "s_yy": density(stream, stream),
        "s_xy": density(stream, target),
        "gain": np.abs(response),
        "phase": np.angle(response),
        "error_spectrum": density(residual, residual),
    }
