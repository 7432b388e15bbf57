"""Tags as real radios send them, through real flowgraphs."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, wiener

from benchmarks.problems import PAPER, run_block
from tests.support import stored, tag, white

JOBS = {
    "filter": lambda: wiener.live_filter(samp_rate=512, signal=PAPER.signal, replay=True),
    "forecast": lambda: wiener.forecaster(samp_rate=512, horizon=3, replay=True),
    "cancel": lambda: wiener.canceller(samp_rate=512, replay=True),
}


def clock(offset, seconds):
    whole = pmt.from_uint64(1_700_000_000 + int(seconds))
    return tag(offset, "rx_time", pmt.make_tuple(whole, pmt.from_double(seconds % 1)))


def status_after(job, tags):
    block = JOBS[job]()
    run_block(block, *(white(25_000, seed=port) for port in range(block.input_signature().min_streams())), tags=tags)
    return block.status()


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize(("key", "values", "rate"), [("rx_freq", (1e8, 2e8), 512), ("rx_rate", (2048.0, 4096.0), 1024)])
def test_a_retune_starts_afresh_and_a_repeated_tag_is_a_gap(job, key, values, rate):
    tags = [tag(0, key, values[0]), tag(0, key, values[0]), tag(5000, key, values[0]), tag(20_001, key, values[1])]
    status = status_after(job, [*tags, tag(22_000, key, "nonsense")])
    assert [status[key] for key in ("relearned", "gaps", "samples", "samp_rate")] == [1, 1, 4999 // 256 * 256, rate]


def test_a_first_tag_is_only_a_baseline_wherever_it_comes():
    measured = PAPER.simulate(9000)[0]
    tags = [tag(700, "rx_rate", 2e6), tag(701, "rx_freq", 1e8), clock(702, 0)]
    assert np.array_equal(run_block(JOBS["filter"](), measured, tags=tags), run_block(JOBS["filter"](), measured))


@pytest.mark.parametrize("make", [pmt.from_long, pmt.from_uint64, pmt.from_float, pmt.from_double, pmt.from_complex])
def test_any_numeric_type_is_understood(make):
    status = status_after("forecast", [tag(0, "rx_rate", 1000.0), tag(9000, "rx_rate", make(3000))])
    assert status["samp_rate"] == 3 * 512


def test_the_clock_tells_a_gap_from_a_mere_repeat():
    repeats = [tag(offset, "rx_rate", 512.0) for offset in (0, 1000)]
    assert status_after("forecast", [clock(0, 0), clock(1000, 1000 / 512), clock(2000, 9.5), *repeats])["gaps"] == 1


@pytest.mark.parametrize("marker", ["rx_rate", "rx_freq", "rx_time"])
def test_gaps_do_not_spread_a_strong_carrier(marker):
    count, starts = 2**17, np.arange(9) * 14_001
    lost = np.searchsorted(starts, np.arange(count), "right") * 1237
    samples = 1000 * np.exp(0.6j * (np.arange(count) + lost)) + white(count, complex) / np.sqrt(2)
    tags = [clock(at, at / 1e5) if marker == "rx_time" else tag(at, marker, 1e6) for at in starts.tolist()]
    graph, listener = gr.top_block(), blocks.message_debug()
    estimator = wiener.psd_estimator(samp_rate=1e6, dtype=complex, replay=True)
    graph.connect(blocks.vector_source_c(samples.tolist(), tags=tags), estimator)
    graph.msg_connect(estimator, "spectra", listener, "store")
    graph.run()
    last = stored(listener)[-1]
    beside = np.abs(last["freqs"] - 0.6e6 / (2 * np.pi) - 25e3) < 5e3
    assert last["density"][beside].mean() == pytest.approx(1e-6, rel=0.2)
    assert last["gaps"] == 8


def cancel_with_tags(primary_tags, witness_tags):
    graph, sink = gr.top_block(), blocks.vector_sink_f()
    block = wiener.canceller(samp_rate=512, delay=7, replay=True)
    for port, tags in enumerate((primary_tags, witness_tags)):
        graph.connect(blocks.vector_source_f(white(9000, seed=port).tolist(), tags=tags), (block, port))
    graph.connect(block, sink)
    graph.run(500)
    passed = [(each.offset, pmt.to_python(each.value)) for each in sink.tags() if str(each.key) != "wiener_swap"]
    return passed, block.status()


def test_a_canceller_passes_only_the_primarys_tags_and_heeds_a_witness_that_retunes():
    witness_tags = [tag(0, "rx_freq", 2e8), tag(6000, "rx_freq", 3e8)]
    passed, status = cancel_with_tags([tag(0, "rx_freq", 1e8), tag(4095, "burst", True)], witness_tags)
    assert passed == [(7, 1e8), (4102, True)]
    assert (status["relearned"], status["samples"]) == (1, 3000 // 256 * 256)
