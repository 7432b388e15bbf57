"""Unasked, the bulk of a stream is removed only if a signal stands apart from it."""

import numpy as np
import pytest
import scipy.ndimage
from gnuradio import wiener

from benchmarks.problems import PAPER
from benchmarks.streams import Draw, power, snr_db


def filtered(measured, samp_rate, **options):
    dtype = complex if np.iscomplexobj(measured) else float
    block = wiener.live_filter(samp_rate=samp_rate, dtype=dtype, replay=True, **options)
    return wiener.process(block, measured), block.status()


def test_a_keyed_carrier_at_0_hz_keeps_its_carrier():
    draw, rate = Draw(60_000, complex), 6000
    envelope = scipy.ndimage.uniform_filter1d(np.where(draw.times % rate > 0.85 * rate, 0.15, 1), 20)
    carrier = envelope * np.exp(1j * (0.7 + 0.01 * draw.times / rate))
    output = filtered(carrier + 0.05 * draw.white(), rate)[0]
    assert np.abs(output - carrier).reshape(-1, rate // 2).mean(axis=1).max() < 0.1


@pytest.mark.parametrize("first_edge", [150, 800])
def test_two_clean_cycles_of_a_square_wave_pass(first_edge):
    draw = Draw(8192)
    truth = scipy.ndimage.uniform_filter1d(np.where((draw.times - first_edge) // 2000 % 2, 1.0, -1.0), 3)
    measured = truth + 2e-4 * draw.white()
    assert power(filtered(measured, 160_000)[0] - truth) < 1.3 * power(measured - truth)


def test_the_papers_example_loses_its_drift():
    measured, truth = PAPER.simulate(2**16)[:2]
    output = filtered(measured + 50, PAPER.samp_rate)[0]
    assert snr_db(output, truth) > 5
    assert abs(output[2**15 :].mean()) < 0.1


def test_a_step_does_not_turn_a_slow_signal_under_a_tone_into_drift():
    draw = Draw(2**17)
    truth = draw.resonance(0, 0.003) + 5 + 30 * (draw.times > 70_000) * np.exp(-(draw.times - 70_000).clip(0) / 2e4)
    output = filtered(truth + 3 * draw.tone(0.11) + 0.4 * draw.white(), 1000)[0]
    assert power(scipy.ndimage.uniform_filter1d(output - truth, 100)[75_000:]) < 0.1
