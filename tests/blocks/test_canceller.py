import numpy as np
import pytest
import scipy.signal
from gnuradio import wiener

from benchmarks.problems import convolve, late_error, run_block
from tests.support import white

COUNT = 2**16
COUPLING = np.array([0, 0, 0.8, -0.5, 0.3, 0.1])


def coloured(seed, pole=0.95, dtype=float):
    return scipy.signal.lfilter([1], [1, -pole], white(COUNT, dtype, seed))


def cancel(primary, *witnesses, **options):
    dtype = complex if np.iscomplexobj(primary) else float
    block = wiener.canceller(samp_rate=1000, witnesses=len(witnesses), dtype=dtype, replay=True, **options)
    return run_block(block, primary, *witnesses), block.status()


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("pole", [0.95, 1])
def test_a_signal_that_only_the_primary_holds_comes_through_whole(dtype, pole):
    witness = coloured(1, pole, dtype)
    signal = 0.1 * white(COUNT, dtype) + 0.2 * np.sin(0.3 * np.arange(COUNT)) + 1
    primary = signal + convolve(witness, COUPLING * (1j if dtype is complex else 1))
    output, status = cancel(primary, witness)
    assert late_error(output, signal) < 0.05 * np.var(signal)
    assert output[:256] == pytest.approx(primary[:256], rel=1e-6)
    assert status["warnings"] == []


def test_eight_witnesses_correlated_duplicate_dead_and_unrelated():
    a, b, c, signal = coloured(1), coloured(2, 0.5), coloured(3, -0.5), 0.1 * white(COUNT)
    primary = signal + convolve(a, COUPLING) + np.roll(b, 7) - c
    witnesses = [a, 1e-9 * (a + 0.3 * b), a, np.zeros(COUNT), coloured(4), 1e6 * c, np.full(COUNT, 5.0), -2 * a + 500]
    output, status = cancel(primary, *witnesses)
    assert np.var((output - signal)[COUNT // 2 :]) < 0.1 * np.var(signal)
    assert abs(output[COUNT // 2 :].mean()) < 0.2
    assert status["warnings"] == ["witness 4 is dead", "witness 5 explains nothing of the primary", "witness 7 is dead"]


def test_a_witness_that_explains_nothing_does_no_harm():
    primary = coloured(1)
    output, status = cancel(primary, coloured(2))
    assert late_error(output, primary) < 0.005 * np.var(primary)
    assert status["witness_shares"] == [0]


@pytest.mark.parametrize(
    "actuator", [[0, 0, 2, 1], lambda f: (2 + np.exp(-2j * np.pi * f / 1000)) * np.exp(-4j * np.pi * f / 1000)]
)
def test_the_drive_cancels_through_the_actuator(actuator):
    witness, signal = coloured(1), 0.1 * white(COUNT)
    primary = signal + convolve(witness, COUPLING)
    drive, _ = cancel(primary, witness, actuator=actuator)
    assert late_error(primary + convolve(drive, [0, 0, 2, 1]), signal) < 0.05 * np.var(signal)


def test_a_delay_lets_a_late_witness_help():
    noise, signal = white(COUNT, seed=1), 0.1 * white(COUNT)
    output, _ = cancel(signal + noise, np.roll(noise, 5), delay=8)
    assert late_error(output, np.roll(signal, 8)) < 0.05 * np.var(signal)


def test_a_changed_coupling_is_relearnt():
    witness, signal = coloured(1), 0.1 * white(COUNT)
    sign = np.where(np.arange(COUNT) < 24_000, 1, -1)
    output, _ = cancel(signal + sign * convolve(witness, COUPLING), witness, segment_length=256)
    assert late_error(output, signal) < 0.1 * np.var(signal)


def test_the_stream_ends_with_the_shortest_input():
    assert len(cancel(white(5000), white(3000, seed=1))[0]) == 3000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"witnesses": 9}, "witnesses must be an integer from 1 to 8"),
        ({"witnesses": 8, "ntaps": 4096}, "ntaps must be an integer from 1 to 2048"),
        ({"actuator": [0, 0]}, "actuator must not be all zeros"),
        ({"delay": 2**23}, "delay must be an integer from -4194304 to 4194304"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        wiener.canceller(samp_rate=1, **options)
