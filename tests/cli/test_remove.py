import re

import numpy as np
import pytest
import scipy.signal

from benchmarks.nuisances import PAIRS, clicks, hum, mixture
from benchmarks.streams import Draw, power, snr_db


def filtered(cli, samples, rate, *args):
    np.save("in.npy", samples)
    status, said = cli("filter", "in.npy", "out.npy", "--rate", rate, *args)
    assert status == 0, said
    return np.load("out.npy"), said


@pytest.mark.parametrize(("signal", "nuisance"), PAIRS[::4])
def test_offline_is_never_worse_than_live(cli, signal, nuisance):
    case = mixture(signal, nuisance, seed=3, count=2**16)
    live, offline = (
        filtered(cli, case.given, case.options["samp_rate"], *args)[0] for args in (["--horizon", -64], ["--offline"])
    )
    assert case.snr_db(offline, 0) > case.snr_db(live) - 1


def test_offline_uses_every_stage_from_the_first_sample(cli):
    draw = Draw(2**15)
    truth = draw.resonance(0.02, 0.01) + 0.05 * draw.white()
    stream = (
        truth
        + 2 * hum(draw, 4000, 50, 5)
        + draw.tone(0.21)
        + clicks(draw, 1e-3, ringing=True)
        + 90 * (draw.times == 99)
    )
    output, said = filtered(cli, stream, 4000, "--remove", "hum,lines,impulses", "--offline")
    assert power(output - truth) < 0.02 * power(stream - truth)
    assert power((output - truth)[:200]) < 0.05 * power((stream - truth)[:200])
    assert all(words in said for words in ("hum at 50.0", "repaired: ", "--remove lines,hum would keep it"))


def test_offline_names_the_tones_that_went_in_a_slow_recording(cli):
    draw = Draw(60_000)
    stream = draw.resonance(0.012, 0.002) + 0.1 * draw.white() + 3 * draw.tone(0.05) + draw.tone(0.173)
    said = filtered(cli, stream, 1000, "--keep", "humps", "--offline")[1]
    assert "removed: a line at 50 Hz; a line at 173 Hz" in said


@pytest.mark.parametrize("mode", [["--offline"], ["--horizon", -20]], ids=["offline", "live"])
def test_what_was_removed_and_the_output_add_up_to_the_input(cli, mode):
    draw = Draw(2**14)
    stream, delay = draw.tone(0.1) + draw.white() + 1e5, 20 * ("--horizon" in mode)
    output = filtered(cli, stream, 1000, "--removed", "gone.npy", "--max-reduction", 12, *mode)[0]
    gone = np.load("gone.npy")
    assert (output + gone)[delay:] == pytest.approx(stream[: len(stream) - delay], abs=1e-6)
    assert np.std(gone[2**13 :]) == pytest.approx(0.75, abs=0.05)
    assert np.mean(gone[2**13 :]) == pytest.approx(0.75e5, rel=0.01)


def test_a_span_of_the_file_shows_the_noise(cli):
    draw = Draw(2**16)
    truth = draw.flat(0.3, 0.05) * (draw.times > 20_000)
    stream = truth + 3 * draw.resonance(0.05, 0.005) + 0.1 * draw.white()
    assert snr_db(filtered(cli, stream, 1000, "--noise-span", 1, 19)[0], truth) > snr_db(stream, truth) + 15


def test_a_named_tone_goes_from_the_start_and_another_stays(cli):
    draw = Draw(2**13)
    wanted = draw.tone(0.3) + 0.01 * draw.white()
    output, said = filtered(cli, wanted + draw.tone(0.1), 8000, "--notch", "0.8k", "--remove", "hum")
    assert power((output - wanted)[200:600]) < 0.01
    assert "removed: a line at 800 Hz" in said.replace("799.99", "800").replace("800.01", "800")
    assert "--band" not in said


@pytest.mark.parametrize("mode", [["--offline"], ["--delay", 8]], ids=["offline", "live"])
def test_a_table_of_the_response_undoes_a_lagging_probe(cli, mode):
    draw, lag = Draw(2**14), ([0.05], [1, -0.95])
    truth, freqs = draw.resonance(0.02, 0.005), np.geomspace(0.1, 500, 80)
    gains = scipy.signal.freqz(*lag, freqs, fs=1000)[1]
    np.savetxt("probe.csv", np.transpose([freqs, gains.real, gains.imag]), delimiter=",", header="f,re,im")
    read = scipy.signal.lfilter(*lag, truth) + 0.01 * draw.white()
    output, said = filtered(cli, read, 1000, "--response", "probe.csv", *mode)
    assert "removed" not in said
    assert snr_db(output, np.roll(truth, 8 * ("--delay" in mode))) > snr_db(read, truth) + 12


def test_the_summary_names_the_switch_and_the_offset(cli):
    draw = Draw(2**16)
    said = filtered(cli, draw.resonance(0.02, 0.004) + hum(draw, 2000, 60, 12) + 0.1 * draw.white() + 7, 2000)[1]
    assert re.search(r"hum at 60 Hz is kept \(12 harmonics\).* --remove floor,(drift,)?hum\n", said)
    assert "removed: an offset of 7" in said.replace("6.99", "7.0")
    assert "--keep humps,lines,drift would keep it" in said


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("--remove hum --keep humps", "--remove cannot be used with --keep"),
        ("--remove fuzz", "remove must name any of"),
        ("--delay 4ms --horizon -4", "--horizon cannot be used with --delay"),
        ("--delay 4ms --offline", "--delay cannot be used with --offline"),
        ("--delay -4", "--delay must not be negative"),
        ("--delay 4us", "is less than a sample"),
        ("--removed out.npy", "would overwrite the output"),
        ("--removed in.npy", "would overwrite the input"),
        ("--noise-span 3 1", "--noise-span must be a start and a later end within the input's 4.096 s"),
        ("--noise-span 1 1.1", "cannot use --noise-span 1 1.1"),
        ("--max-reduction -1 --offline", "max_reduction must be"),
    ],
)
def test_bad_options_are_named(cli, args, message):
    np.save("in.npy", Draw(4096).white())
    status, said = cli("filter", "in.npy", "out.npy", "--rate", 1000, *args.split())
    assert (status, message in said) == (1, True), said
