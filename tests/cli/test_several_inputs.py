"""combine, design --target, saved couplings, designs with several inputs, and biquads."""

import os
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
from gnuradio import wiener

from benchmarks.streams import Draw, snr_db
from tests.support import white


@pytest.fixture
def antennas(cli):
    """A station, and a local noise that reaches the second antenna from another direction."""
    draw = Draw(2**14)
    station = np.exp(2j * np.pi * 0.1 * draw.times) * 3
    local, *own = (white(2**14, complex, seed) for seed in range(3))
    np.save("a.npy", station + local + 0.03 * own[0])
    np.save("b.npy", 1j * station - 0.7 * local + 0.03 * own[1])
    return station


def test_combine_nulls_a_local_noise_and_is_lined_up_unless_a_delay_is_given(cli, antennas):
    common = ["combine", "a.npy", "out.npy", "--input-file", "b.npy", "--rate", "8k"]
    status, said = cli(*common, "--report", "run.png")
    assert status == 0
    assert "input 1, channel 'b.npy:0', has" in said and "SNR" not in said
    assert snr_db(np.load("out.npy"), antennas) > snr_db(np.load("a.npy"), antennas) + 20
    assert cli(*common, "--delay", "1ms")[0] == 0
    assert snr_db(np.load("out.npy")[8:], antennas[:-8]) > snr_db(np.load("a.npy"), antennas) + 20


def test_combine_learns_a_narrow_noise_from_a_span(cli):
    draw = Draw(2**15)
    signal, noise = draw.white() * (draw.times > 12_000), 5 * draw.resonance(0.1, 0.01)
    np.save("in.npy", [signal + noise + 0.02 * draw.white(), signal - noise + 0.02 * draw.white()])
    assert cli("combine", "in.npy", "out.npy", "--rate", 1000, "--noise-span", 1, 11, "--offline")[0] == 0
    assert snr_db(np.load("out.npy"), signal) > 25


def test_combine_undoes_the_responses(cli):
    signal = Draw(2**14).resonance(0.05, 0.05)
    np.save("in.npy", [0.5 * signal + 0.01 * white(2**14), np.roll(-2 * signal, 1) + 0.01 * white(2**14, seed=1)])
    Path("half.txt").write_text("0.5\n")
    rows = "".join(f"{freq},6.0206,{180 - 0.36 * freq}\n" for freq in range(0, 501, 20))
    Path("late.csv").write_text("Frequency (Hz),Gain (dB),Phase (deg)\n" + rows)
    assert (
        cli(*["combine", "in.npy", "out.npy", "--rate", "1000", "--response", "half.txt", "--response", "late.csv"])[0]
        == 0
    )
    assert snr_db(np.load("out.npy"), signal) > 35


def write_table(path, **columns):
    np.savetxt(path, np.transpose(list(columns.values())), delimiter=",", header=",".join(columns), comments="")


def test_a_design_from_a_target_runs_on_the_channels_of_the_same_names(cli):
    def record(seed):
        a, b = 1e6 + white(2000, seed=seed), 500 + white(2000, seed=seed + 1)
        return a, b, 2 * a - np.roll(b, 2) + 40

    a, b, truth = record(0)
    write_table("calibration.csv", truth=truth, a=a, b=b)
    status, said = cli(
        *["design", "calibration.csv", "fit.json", "--rate", "10", "--target", "truth", "--report", "fit.png"]
    )
    assert (status, "held-out" in said, Path("fit.taps.csv").exists()) == (0, True, False)
    a, b, truth = record(5)
    write_table("run.csv", b=b, other=white(2000), a=a)
    np.save("run.npy", [b, a])
    for arguments in (["run.csv"], ["run.npy", "--input", 1, "--input", 0]):
        assert cli("filter", arguments[0], "out.npy", "--taps", "fit.json", *arguments[1:])[0] == 0
        assert np.load("out.npy")[9:] == pytest.approx(truth[9:], abs=1e-2)
        # The first samples lack their past, but the offsets cause no transient.
        assert np.load("out.npy")[:9] == pytest.approx(truth[:9], abs=6)


def test_biquads_come_from_design_and_from_a_saved_design(cli):
    given = white(4000)
    truth = scipy.signal.lfilter(*scipy.signal.butter(2, 0.1), given)
    np.save("in.npy", [given, truth + 0.01 * white(4000, seed=1)])
    status, said = cli(*["design", "in.npy", "fit.json", "--rate", "10", "--target", "1", "--biquads", "fit.csv"])
    assert (status, "raise its mean squared error by" in said) == (0, True)
    assert cli(*["biquads", "fit.json", "two.npy", "--sections", "2"])[0] == 0
    assert np.load("two.npy").shape == (2, 6)
    for sos in (np.loadtxt("fit.csv", delimiter=",", ndmin=2), np.load("two.npy")):
        assert snr_db(scipy.signal.sosfilt(sos, given), truth) > 35


def test_a_saved_coupling_cancels_another_record_from_its_start_in_any_units(cli):
    for seed, name in enumerate(("first", "second")):
        noise = white(2**13, seed=seed)
        np.save(name, [7 + 0.5 * np.roll(noise, -2) + 0.01 * white(2**13, seed=9), 1e-30 * (1e5 + noise)])
    assert (
        cli(
            *[
                "cancel",
                "first.npy",
                "out.npy",
                "--rate",
                "1k",
                "--delay",
                "4ms",
                "--ntaps",
                "16",
                "--save-design",
                "saved.json",
            ]
        )[0]
        == 0
    )
    for option in ("--initial", "--taps"):
        assert cli("cancel", "second.npy", "out.npy", "--ntaps", 16, option, "saved.json")[0] == 0
        assert np.load("out.npy")[20:300] == pytest.approx(7, abs=0.08)


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("combine one.npy out.npy", "needs 2 to 8 channels, got 1; add another"),
        ("combine one.npy out.npy --input-file short.npy", "equally long, but IN has 2000 samples and short.npy 9"),
        ("combine one.npy out.npy --input-file iq.npy", "must both be real or both be complex"),
        ("combine two.npy out.npy --input 1 --input 1", "chosen twice"),
        ("combine two.npy out.npy --response flat", "once for each of the 2 inputs"),
        ("combine two.npy out.npy --response flat --response nan.npy", "tap 1 is not a finite number"),
        ("combine two.npy short.npy --response flat --response short.npy", "would overwrite the input"),
        ("combine two.npy out.npy --noise-span 3 5", "--noise-span is too short"),
        ("combine one.npy out.npy --input-file two.npy --channel 2 --preserve", "the channel to replace is in two.npy"),
        ("design two.npy out.json --target 0 --channel 0", "cannot be both the target and an input"),
        ("design one.npy out.json --target 0", "needs 1 to 8 other channels, got 0"),
        ("design short.npy out.json --target 0 --input-file short.npy", "the target and channel 'short.npy:0' must"),
        ("design two.npy out.json --target 0 --input-file one.npy --biquads out.txt", "biquads have one input"),
        ("design two.npy out.json --sections 2", "give --biquads FILE too"),
        ("filter one.npy out.npy --taps two.json", "has 2 inputs, but 1 channels are chosen"),
        ("filter one.npy out.npy --min-duration 2", "needs tones or hum in --remove"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(cli, args, message):
    two = white(4000).reshape(2, -1)
    arrays = {"one": white(2000, seed=1), "two": two, "short": white(9), "iq": white(2000, complex), "nan": [1, np.nan]}
    for name, samples in arrays.items():
        np.save(name, samples)
    wiener.save_design(wiener.design_from_data(two.sum(axis=0), two, 1, ntaps=1), "two.json")
    before = sorted(os.listdir())
    status, said = cli(*args.split(), "--rate", 1)
    assert (status, message in said, sorted(os.listdir())) == (1, True, before), said
