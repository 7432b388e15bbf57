"""Live blocks and the clock. No test here depends on how fast the machine is, within a factor of ten."""

import multiprocessing
import os
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import wiener
from gnuradio.wiener.blocks.chain import parts_of
from gnuradio.wiener.runtime.buffers import buffer_items
from gnuradio.wiener.runtime.pacing import Budget
from gnuradio.wiener.runtime.workers import in_workers

from benchmarks.problems import run_block
from benchmarks.streams import Draw, snr_db
from tests.support import wait_until


def test_a_file_with_no_throttle_gains_as_much_as_a_replay():
    draw = Draw(2**16, complex)
    signal = draw.qpsk(0.05, 0.125)
    measured = signal + draw.white()
    live, replayed = (
        snr_db(run_block(wiener.live_filter(samp_rate=100, dtype=complex, replay=each), measured), signal)
        for each in (False, True)
    )
    assert live > replayed - 0.3 > 5


def test_a_stage_that_cannot_keep_up_is_dropped_and_named():
    samples = np.resize(Draw(2**16).white(), 2**23)
    block = wiener.live_filter(samp_rate=1e11, remove="impulses,lines")
    assert len(run_block(block, samples)) == len(samples)
    assert any("too fast for the removal of impulses and lines" in each for each in block.status()["warnings"])


def test_a_dropped_stage_is_tried_again_ever_more_rarely():
    budget, working = Budget(1000), []
    for second in range(80):
        working += [second] * (not budget.is_exceeded)
        budget.spend(0.9, 1000)
    assert working == [0, 1, 12, 13, 34, 35, 76, 77]


def test_one_stall_drops_no_stage():
    budget = Budget(1000)
    for seconds in (0.5, 3, 0.5, 0.5, 3, 0.5):
        budget.spend(seconds, 1000)
        assert not budget.is_exceeded


def test_a_thread_that_is_behind_drops_only_a_stage_that_is_too_slow():
    for seconds, is_dropped in ((0.0006, False), (0.0008, True)):
        budget = Budget(1000)
        budget.spend(seconds, 1, is_behind=True)
        assert budget.is_exceeded == is_dropped


def test_an_estimator_that_was_held_up_passes_over_its_backlog(monkeypatch):
    block, backlog, skipped = wiener.live_filter(samp_rate=1e11), 3 * 2**19, []
    parts = parts_of(block)

    def push(channels):
        wait_until(lambda: parts.front.nitems_written(0) >= backlog)
        skipped.append(parts.estimator.estimator.skipped)

    monkeypatch.setattr(parts.estimator.estimator, "push", push)
    assert len(run_block(block, np.zeros(2**22))) == 2**22
    assert skipped[1] > 2**20


def test_a_live_stream_waits_for_no_import():
    code = """
import sys
import numpy as np
from gnuradio import blocks, gr, wiener
samples = np.random.default_rng(0).standard_normal((2, 2**16))
samples = samples[0] + np.convolve(samples[1], 0.97 ** np.arange(300) * np.cos(np.arange(300)), "same")
graph, block = gr.top_block(), wiener.live_filter(samp_rate=100)
graph.connect(blocks.vector_source_f(samples), block, blocks.null_sink(4))
before = set(sys.modules)
graph.run()
assert block.status()["snr_gain_db"] > 1
sys.exit(", ".join(set(sys.modules) - before) or None)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("load", [0.9, 1.5, 4, 20])
def test_a_slow_stage_is_dropped_before_a_radio_has_filled_the_buffer(load):
    rate, chunk, calls = 20e6, 2**15, 0
    budget = Budget(rate)
    while not budget.is_exceeded:
        budget.spend(load * chunk / rate, chunk)
        calls += 1
    assert (load - 1) * calls * chunk < buffer_items(None, rate, replay=False)


def test_each_channel_of_a_table_gets_a_block_of_its_own():
    def make():
        return wiener.live_filter(samp_rate=250, replay=True)

    draw = Draw(2000)
    table = np.array([3 * draw.tone(0.1) + draw.white(), np.zeros(2000), 3 * draw.tone(0.3) + draw.white()])
    with pytest.warns(RuntimeWarning, match="channel 1: the live_filter has not done its job"):
        found = wiener.process(make, table)
    assert np.array_equal(found[::2], [wiener.process(make(), row) for row in table[::2]])
    with pytest.raises(ValueError, match="channels by samples"):
        wiener.process(make, table.T)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has workers")
def test_workers_share_the_cores_out_and_leave_the_callers_alone():
    cores, both = os.sched_getaffinity(0), multiprocessing.Barrier(min(len(os.sched_getaffinity(0)), 2))

    def job(_):
        both.wait(30)
        return os.sched_getaffinity(0)

    first, second = in_workers(job, 2)
    assert first | second == cores == os.sched_getaffinity(0)
    assert len(cores) == 1 or not first & second
