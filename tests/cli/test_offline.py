import numpy as np
import pytest
import scipy.integrate

from benchmarks.problems import PAPER, convolve
from benchmarks.streams import Draw, power
from tests.support import white

SIGNAL = repr(PAPER.signal)


def noncausal_limit():
    freqs = np.geomspace(1e-4, 256, 20_000)
    return 2 * scipy.integrate.trapezoid(1 / (1 / PAPER.signal(freqs) + 1 / PAPER.noise(freqs)), freqs)


def offline(cli, samples, *args, job="filter"):
    np.save("in.npy", samples)
    status, said = cli(job, "in.npy", "out.npy", "--offline", *args)
    assert status == 0, said
    return np.load("out.npy")


@pytest.mark.parametrize("model", [["--signal", SIGNAL], []], ids=["model", "none"])
def test_the_papers_example_reaches_the_non_causal_limit(cli, model):
    measured, target = PAPER.simulate(2**17)
    assert power(offline(cli, measured, "--rate", 512, *model) - target) < 1.1 * noncausal_limit()


def test_a_thousand_samples_are_right_from_the_first(cli):
    draws = [PAPER.simulate(1000, seed=seed) for seed in range(8)]
    errors = np.array([offline(cli, each, "--rate", 512, "--signal", SIGNAL) - target for each, target in draws])
    assert power(errors) < 1.5 * noncausal_limit()
    assert power(errors[:, :50]) < 2.5 * noncausal_limit()


def test_a_short_live_run_suggests_it(cli):
    np.save("in.npy", PAPER.simulate(1000)[0])
    assert "with --offline" in cli("filter", "in.npy", "out.npy", "--rate", 512, "--signal", SIGNAL)[1]


@pytest.mark.parametrize("snr_db", [0, 50])
def test_iq_stays_aligned_and_is_never_harmed(cli, snr_db):
    draw = Draw(2**15, complex)
    truth, noise = draw.qpsk(0.1, 0.125), 10 ** (-snr_db / 20) * draw.white()
    assert power(offline(cli, truth + noise, "--rate", 1) - truth) < 0.5 * power(noise)


def test_speech_keeps_its_tracker_and_stays_aligned(cli):
    draw = Draw(2**16)
    truth, noise = draw.voice(16_000), 0.5 * draw.white()
    assert power(offline(cli, truth + noise, "--rate", 16_000) - truth) < 0.2 * power(noise)


def test_cancel_uses_a_witness_that_hears_late(cli):
    witness, wanted = white(2**14), 0.1 * np.sin(np.arange(2**14) / 9)
    primary = wanted + convolve(np.roll(witness, -20), [1, 0.5, -0.3])
    errors = offline(cli, np.column_stack([primary, witness]), "--rate", 1000, job="cancel") - wanted
    assert max(power(errors[2:200]), power(errors[2:-20])) < 1e-3
