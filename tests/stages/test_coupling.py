"""The canceller's tracker on arrays. The test plays the solver, and hands it the coupling's first taps."""

import numpy as np
import pytest
from gnuradio.wiener.fir.engine import Fir, Taps
from gnuradio.wiener.stages.coupling.drift import DcGainTracker
from gnuradio.wiener.stages.coupling.parameters import WHITENER_LENGTH, CouplingParameters, prior_of
from gnuradio.wiener.stages.coupling.stage import CouplingTracker
from gnuradio.wiener.stages.settings import Settings
from gnuradio.wiener.stages.stage import NewTaps

from benchmarks.problems import convolve
from benchmarks.streams import power
from tests.support import white

COUNT = 2**14
TIMES = np.arange(COUNT)
COUPLING = 30 * np.array([0, 0.8, -0.5, 0.3, 0.1])
BOTH = pytest.mark.parametrize("dtype", [float, complex])


def track(primary, witness, solved=COUPLING, chunk=COUNT, **settings):
    """The output and the report. The witness must be white."""
    rows = np.array([np.eye(len(solved))[0], -solved], primary.dtype)
    fir = Fir(Taps(rows * [[1], [0]]), np.iscomplexobj(primary), exact=True)
    stage = CouplingTracker(fir, delay=0, memory=1024)
    stage.configure(Settings(**settings))
    whitener = np.eye(WHITENER_LENGTH)[0] / primary.std()
    prior = prior_of(rows[1:], np.array([primary.var() / witness.var()]), 32)
    stage.swap(NewTaps(Taps(rows), serial=1, parameters=CouplingParameters(whitener, prior, np.zeros(1), False, False)))
    inputs, out = np.array([primary, witness], fir.dtype), np.empty(len(primary), fir.dtype)
    for first in range(0, len(out), chunk):
        stage.process(list(inputs[:, first : first + chunk]), [out[first : first + chunk]])
    return out, stage.report()


def streams(dtype=float):
    """The signal and the witness."""
    return white(COUNT, dtype), white(COUNT, dtype, seed=1)


@pytest.mark.bounds
@BOTH
def test_true_taps_leave_the_signal_and_the_reduction_is_the_couplings_gain(dtype):
    signal, witness = streams(dtype)
    out, report = track(signal + convolve(witness, COUPLING), witness)
    assert out[512:] == pytest.approx(signal[512:], abs=1e-4)
    assert report.status["reduction_db"] == pytest.approx(10 * np.log10(1 + COUPLING @ COUPLING), abs=0.7)
    assert (report.serial, report.status["tracking"]) == (1, False)


def test_harmful_taps_get_no_weight():
    signal, witness = streams()
    assert track(signal, witness, track=False)[0][64:] == pytest.approx(signal[64:], abs=1e-6)


def test_taps_that_stop_helping_are_dropped_within_a_tile():
    signal, witness = streams()
    out = track(signal + convolve(witness, COUPLING) * (TIMES < 9000), witness, track=False)[0]
    assert out[9032:] == pytest.approx(signal[9032:], abs=1e-4)


@pytest.mark.bounds
@BOTH
def test_a_steady_drift_of_the_gain_leaves_no_lag_in_any_chunks(dtype):
    signal, witness = streams(dtype)
    gains = 1 + (0.5j if dtype is complex else 0.5) * TIMES / COUNT
    primary = signal + gains * convolve(witness, COUPLING)
    out, report = track(primary, witness)
    assert power((out - signal)[COUNT // 2 :]) < 0.05 * power(signal)
    assert report.coupling[1][0, :5] == pytest.approx(gains[-1] * COUPLING, abs=0.3)
    assert report.status["tracking"]
    assert np.array_equal(out, track(primary, witness, chunk=77)[0])
    # Fixed taps leave the whole change.
    fixed = track(primary, witness, track=False)[0]
    assert fixed[512:] == pytest.approx((primary - convolve(witness, COUPLING))[512:], abs=1e-3)


@pytest.mark.bounds
@BOTH
def test_a_jump_is_caught_within_a_few_lengths_of_the_filter(dtype):
    signal, witness = streams(dtype)
    primary = signal + np.where(TIMES < 9000, convolve(witness, COUPLING), convolve(witness, COUPLING[::-1]))
    errors = np.abs(track(primary, witness)[0] - signal) ** 2 / power(signal)
    assert errors[9200:9500].mean() < 2
    assert errors[14_000:].mean() < 0.1


def test_a_loud_voice_in_the_primary_is_not_learnt_from():
    signal, witness = streams()
    signal = signal + 100 * np.sin(0.2 * TIMES) * (abs(TIMES - 9000) < 1000)
    out = track(signal + convolve(witness, COUPLING), witness)[0]
    assert power((out - signal)[10_100:]) < 0.05


@pytest.mark.bounds
@BOTH
def test_the_gain_at_dc_is_followed_under_a_random_walk(dtype):
    signal, steps = (white(4 * COUNT, dtype, seed) for seed in range(2))
    witness = np.cumsum(steps)
    left = (signal + 2e-5 * np.arange(len(signal)) * witness).astype("c8" if dtype is complex else "f4")
    before, tracker = power(left[2 * COUNT :]), DcGainTracker(1, left.itemsize // 4)
    tracker.run(witness[None].astype(complex), np.zeros(1), left, adapts=True)
    assert tracker.is_used
    assert before > 1000
    assert power((left - signal)[2 * COUNT :]) < 0.05 * power(signal)
