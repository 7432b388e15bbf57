"""Resetting, freezing and setting a live filter while it runs."""

import threading

import numpy as np
import pytest
from gnuradio import wiener

from benchmarks.problems import PAPER, convolve, run_block
from benchmarks.streams import Draw, power, snr_db
from tests.support import Running, tag, wait_until, white


def test_reset_forgets_a_signal_that_was_learnt_as_noise():
    draw = Draw(2**16)
    truth = draw.tone(0.1)
    stream, block = truth + 0.5 * draw.white(), wiener.live_filter(samp_rate=8000, replay=True)
    block.learn_noise()
    assert power(wiener.process(block, stream)[2**15 :]) < 0.01
    assert block.status()["snr_gain_db"] == 0
    assert "reset" in block.status()["warnings"][0]
    block.reset()
    assert snr_db(wiener.process(block, stream), truth) > 20


def test_no_solve_in_flight_lands_after_a_freeze():
    is_solving, may_finish, hold = threading.Event(), threading.Event(), threading.Event()

    def signal(freqs):
        if hold.is_set():
            is_solving.set()
            may_finish.wait(60)
        return PAPER.signal(freqs)

    block = wiener.live_filter(samp_rate=512, signal=signal, ntaps=64)
    with Running(block, PAPER.simulate(2**14)[0]) as running:
        wait_until(block.design)
        hold.set()
        assert is_solving.wait(60)
        block.freeze()
        design, solves = block.design(), block.status()["solves"]
        running.latest()
        swaps = len(running.sink.tags())
        may_finish.set()
        position = block.status()["position"]
        wait_until(lambda: block.status()["position"] > position)
        running.latest()
        assert (block.design(), block.status()["solves"], len(running.sink.tags())) == (design, solves, swaps)


def test_the_design_of_a_frozen_filter_is_the_one_that_runs():
    measured, block = PAPER.simulate(5000)[0], wiener.live_filter(samp_rate=512, ntaps=64, replay=True)
    run_block(block, measured)
    block.freeze()
    assert run_block(block, measured)[64:] == pytest.approx(convolve(measured, block.design().taps)[64:], abs=1e-3)


def test_doppler_correction_keeps_the_record():
    tags = [tag(offset, "rx_freq", 437e6 + offset / 100) for offset in range(0, 50_000, 500)]
    block = wiener.live_filter(samp_rate=48_000, replay=True)
    run_block(block, white(50_000), tags=tags)
    assert [block.status()[key] for key in ("relearned", "gaps", "samples")] == [0, 0, 50_000 // 256 * 256]


def test_setters_are_safe_against_the_streams_thread():
    block = wiener.live_filter(samp_rate=512)
    with Running(block, white(2**14), rate=2e6) as running:
        for turn in range(1000):
            block.set_memory(None if turn % 2 else 1)
            if turn % 100 == 0:
                block.set_remove("impulses,lines" if turn % 200 else None)
                block.set_max_reduction(turn % 3 or None)
                running.latest(256)
        assert np.isfinite(running.latest()).all()
        assert block.status()["failures"] == 0
