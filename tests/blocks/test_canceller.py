import numpy as np
import pytest
import scipy.signal
from gnuradio import wiener

from benchmarks.problems import convolve, late_error, run_block
from tests.rises import half_octave_rises_db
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
    # In an IQ stream, noise that peaks at 0 Hz could be a station.
    assert dtype is complex or status["notes"] == []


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


def test_no_band_rises_and_the_delay_that_is_offered_wins_the_depth_back():
    noise = scipy.signal.sosfilt(scipy.signal.butter(2, 0.05, output="sos"), white(COUNT, seed=1))
    primary, witness = noise + 1e-4 * white(COUNT), noise + 0.03 * white(COUNT, seed=2)
    output, status = cancel(primary, witness)
    assert half_octave_rises_db(primary, output).max() < 3
    (advice,) = [text for text in status["notes"] + status["warnings"] if "delay=" in text]
    delayed, status = cancel(primary, witness, delay=int(advice.split("delay=")[1].split()[0]))
    assert late_error(delayed, 0 * primary) < late_error(output, 0 * primary) / 2
    assert not any("delay=" in text for text in status["notes"] + status["warnings"])


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_peak_that_both_inputs_hold_may_be_the_signal(dtype):
    station = scipy.signal.lfilter([1], [1, -0.98 * np.exp(0.2j * np.pi)], white(COUNT, complex, seed=1))
    station = 0.2 * (station if dtype is complex else station.real)
    (note,) = cancel(station + white(COUNT, dtype), station + 0.3 * white(COUNT, dtype, seed=2))[1]["notes"]
    assert float(note.split("a peak at ")[1].split()[0]) == pytest.approx(100, abs=3)
    assert "the combiner" in note


def test_the_status_has_the_spectra_that_were_measured():
    # A gain that swings about 0 leaves the solver nothing to predict.
    witness, signal = white(COUNT, seed=1), 0.1 * white(COUNT)
    primary = signal + np.sin(np.arange(COUNT) / 3000) * witness
    output, status = cancel(primary, witness)
    for key, samples in (("input_spectrum", primary), ("output_spectrum", output)):
        assert status[key].shape == status["freqs"].shape
        assert np.median(status[key]) * 1000 == pytest.approx(samples[COUNT // 2 :].var(), rel=0.2)
    assert status["reduction_db"] > 12


def test_a_saved_design_cancels_from_the_first_sample(tmp_path):
    def streams(seed, count):
        first, second, signal = (white(count, seed=seed + n) for n in range(3))
        return 0.1 * signal, 0.1 * signal + convolve(first, COUPLING) + np.roll(second, -2), first + 40, second

    block = wiener.canceller(samp_rate=1000, witnesses=2, delay=4, replay=True)
    run_block(block, *streams(1, 2**14)[1:])
    wiener.save_design(block.design(), path := tmp_path / "coupling.json")
    signal, primary, *witnesses = streams(4, 2000)
    frozen, learning = (cancel(primary, *witnesses, initial=path, delay=4, frozen=each)[0] for each in (True, False))
    assert np.mean((frozen[64:] - signal[60:-4]) ** 2) < 1e-3
    assert np.mean((learning[64:] - signal[60:-4]) ** 2) < 1e-3
    predicted = wiener.process(wiener.hot_swap_fir(taps=wiener.load_design(path)), *witnesses)
    assert primary[60:-4] - predicted[64:] == pytest.approx(frozen[64:], abs=1e-4)
    for options, message in (
        ({"witnesses": 2}, "set delay=4"),
        ({"delay": 4}, "for 1 witnesses, but is for 2"),
        ({"witnesses": 2, "delay": 4, "samp_rate": 50}, "designed for 50 Hz"),
    ):
        with pytest.raises(ValueError, match=message):
            wiener.canceller(**{"samp_rate": 1000} | options, initial=path)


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
