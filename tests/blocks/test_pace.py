"""Live blocks and the clock. No test here depends on how fast the machine is, within a factor of ten."""

import subprocess
import sys

import numpy as np
import pytest
from gnuradio import wiener
from gnuradio.wiener.blocks.chain import parts_of
from gnuradio.wiener.runtime.overload import Overload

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
    assert any("too fast for the blanker and the notch" in each for each in block.status()["warnings"])


def seconds_of_work(load_at, seconds, rate=1000, buffer=400):
    """The seconds at which optional work runs, if it takes `load_at(second)` times real time, and none is lost."""
    overload, clock, done, working = Overload(slack=buffer // 4), 0.0, 0, set()
    while done < seconds * rate:
        clock = max(clock, (done + 10) / rate)
        waiting = min(round(clock * rate) - done, buffer)
        count = min(waiting, buffer // 8)
        working |= set() if overload.is_overloaded else {done // rate}
        clock, done = clock + (0.1 if overload.is_overloaded else load_at(done / rate)) * count / rate, done + count
        if overload.falls_behind(waiting, count, rate, clock):
            assert clock * rate - done <= buffer, "the source was held up"
            overload.rest()
    return sorted(working)


@pytest.mark.parametrize("load", [1.5, 2])
def test_work_that_is_too_slow_stops_before_the_buffer_fills_and_is_tried_ever_more_rarely(load):
    working = seconds_of_work(lambda _: load, 700)
    rests = [gap for gap in np.diff(working) if gap > 1]
    assert rests == pytest.approx([10, 20, 40, 80, 160, 160, 160], abs=1)


def test_the_rest_is_short_again_once_the_work_has_run_well():
    working = seconds_of_work(lambda second: 2 if second < 50 or 300 < second < 302 else 0.5, 400)
    assert [gap for gap in np.diff(working) if gap > 1] == pytest.approx([10, 20, 40, 10], abs=1)


@pytest.mark.parametrize("load_at", [lambda _: 0.95, lambda second: 30 if second % 5 < 0.01 else 0.5])
def test_work_that_keeps_up_goes_on_despite_stalls(load_at):
    assert seconds_of_work(load_at, 60) == list(range(60))


def test_an_estimator_that_was_held_up_passes_over_its_backlog(monkeypatch):
    block, backlog, skipped = wiener.live_filter(samp_rate=1e11), 3 * 2**19, []
    parts = parts_of(block)

    def push(channels):
        wait_until(lambda: parts.readers[-1].nitems_written(0) >= backlog)
        skipped.append(parts.recipe.estimator.skipped)

    monkeypatch.setattr(parts.recipe.estimator, "push", push)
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
