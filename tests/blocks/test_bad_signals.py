"""What real streams do, through every live job."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import scipy.signal
from gnuradio import wiener

from benchmarks.problems import PAPER, convolve, late_error, run_block, synthesise
from tests.support import SHARED, needs_shared, white

COUNT = 2**17
JOBS = ["signal", "no model", "forecast", "primary", "witness"]


def run_job(job, disturb=lambda samples: samples):
    """The late error, the output and the status."""
    measured, target = PAPER.simulate(COUNT)
    options = {"samp_rate": 512, "replay": True, "segment_length": 1024}
    if job == "forecast":
        block, inputs, target = (
            wiener.forecaster(horizon=4, **options),
            [disturb(measured.copy())],
            np.roll(measured, -4),
        )
    elif job in ("primary", "witness"):
        block, inputs, target = (
            wiener.canceller(**options),
            [convolve(measured, [0, 1, -0.5]) + white(COUNT, seed=9), measured],
            0 * target,
        )
        inputs[job == "witness"] = disturb(inputs[job == "witness"].copy())
    else:
        block = wiener.live_filter(signal=PAPER.signal if job == "signal" else None, ntaps=256, **options)
        inputs = [disturb(measured.copy())]
    output = run_block(block, *inputs)
    return late_error(output[:-4], target[:-4]), output, block.status()


@cache
def undisturbed_error(job):
    return run_job(job)[0]


def replacing(first, count, values):
    def disturb(samples):
        stretch = samples[first : first + count]
        stretch[:] = values(stretch) if callable(values) else values
        return samples

    return disturb


FAULTS = {
    "nan and inf": (replacing(20_000, 900, np.resize([np.nan, np.inf, -np.inf], 900)), "nonfinite"),
    "spike": (replacing(20_000, 1, 1e12), "rejected"),
    "spike at the start": (replacing(3, 1, 1e12), "relearned"),
    "clipping": (replacing(10_000, 20_000, lambda x: x.clip(*np.percentile(x, [30, 70]))), "rejected"),
    "zeros": (replacing(10_000, 20_000, 0), "rejected"),
    "constant": (replacing(10_000, 20_000, 1e4), "rejected"),
    "tone": (replacing(10_000, 20_000, 100 * np.sin(0.13 * np.arange(20_000))), "relearned"),
}


# The jobs share their screen, so two of them meet every fault, and the others those that reach further.
CASES = [
    (job, fault)
    for job in JOBS
    for fault in (FAULTS if job in ("signal", "witness") else ["nan and inf", "spike", "tone"])
]


@pytest.mark.parametrize(("job", "fault"), CASES)
def test_the_error_recovers_and_the_status_counts(job, fault):
    disturb, counter = FAULTS[fault]
    error, output, status = run_job(job, disturb)
    assert np.isfinite(output).all()
    assert error < 1.05 * undisturbed_error(job)
    assert status[counter] > 0
    assert status["failures"] == 0


def every_job():
    options = {"samp_rate": 512, "replay": True}
    yield from (
        wiener.live_filter(**known, **options) for known in ({}, {"signal": PAPER.signal}, {"noise": PAPER.noise})
    )
    yield wiener.forecaster(horizon=3, **options)
    yield wiener.canceller(**options)


@pytest.mark.parametrize(
    "samples",
    [
        np.zeros(9000),
        np.full(9000, 7.0),
        np.full(9000, np.nan),
        np.sin(np.pi / 8 * np.arange(9000)),
        np.resize([1.0, -1.0], 9000),
    ],
    ids=["zeros", "constant", "nan", "tone", "nyquist"],
)
def test_a_stream_with_no_noise_at_all_stays_tame(samples):
    for block in every_job():
        output = run_block(block, *[samples] * block.input_signature().min_streams())
        assert len(output) == 9000
        assert np.abs(output).max() < 20
        assert block.status()["failures"] == 0


@pytest.mark.parametrize("factor", [0.01, 0.3, 3, 100])
def test_a_real_change_of_level_is_learnt_within_24_segments(factor):
    later = replace(PAPER, noise=factor**2 * PAPER.noise)
    before, (after, target) = PAPER.simulate(COUNT)[0], later.simulate(2 * 24 * 1024, seed=1)
    block = wiener.live_filter(signal=PAPER.signal, replay=True, **PAPER.options)
    output = run_block(block, np.concatenate([before, after - after[0] + before[-1]]))[COUNT:]
    assert later.excess(output, after, target) < (2 if factor == 0.01 else 1.05)


@pytest.mark.parametrize("share", [0, 0.01])
def test_a_missing_signal_is_never_amplified(share):
    samples = synthesise(PAPER.noise + share * PAPER.signal, 512, 2**16, np.random.default_rng(0))
    block = wiener.live_filter(signal=PAPER.signal, replay=True, **PAPER.options)
    output = run_block(block, samples)
    assert np.abs(scipy.signal.freqz(block.design().taps)[1]).max() < 0.5
    assert max(np.var(piece) for piece in output.reshape(-1, 256)) < np.var(np.diff(samples)) / 2
    assert block.status()["signal_share"] == pytest.approx(share, abs=0.005)
    assert "of the modelled signal" in block.status()["warnings"][0]


@needs_shared
@pytest.mark.parametrize("job", ["peaks", "signal", "forecast"])
def test_a_bursty_capture_does_not_blow_up(job):
    samples = np.load(SHARED / "recordings/sdr_rtlsdr_868mhz_iq.npy")
    options = {"samp_rate": 1.6e6, "dtype": complex, "replay": True, "ntaps": 256}
    signal = wiener.Lorentzian(center=-1e5, half_width=3e4, peak=0.01) if job == "signal" else None
    block = (
        wiener.forecaster(horizon=1, **options) if job == "forecast" else wiener.live_filter(signal=signal, **options)
    )
    output = run_block(block, samples)
    assert np.abs(output).max() < 4 * np.abs(samples).max()
    assert np.var(output) < 1.5 * np.var(samples)
    assert block.status()["failures"] == 0
