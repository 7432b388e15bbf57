"""`noise_blanker` and `auto_notch`, and the news that every stage must hear."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, wiener

from benchmarks.streams import Draw, power
from tests.support import Running, post, stored, tag, wait_until

RATE, COUNT = 8000, 40_000


def run(block, stream, tags=()):
    graph, sink, debug = gr.top_block(), blocks.vector_sink_f(), blocks.message_debug()
    graph.connect(blocks.vector_source_f(stream.tolist(), False, 1, list(tags)), block, sink)
    graph.msg_connect(block, "status", debug, "store")
    graph.run()
    return np.array(sink.data()), sink.tags(), stored(debug)


def clicky(draw):
    truth = draw.resonance(0.05, 0.02) + 0.05 * draw.white()
    return truth, truth + 50 * (draw.times % 1000 == 999)


@pytest.mark.parametrize("dtype", [float, complex])
def test_they_are_the_stages_of_the_live_filter(dtype):
    draw = Draw(COUNT, dtype)
    stream = clicky(draw)[1] + draw.tone(0.2)
    blanked = wiener.process(wiener.noise_blanker(RATE, dtype, delay=16), stream)
    apart = wiener.process(wiener.auto_notch(RATE, dtype), blanked)
    block = wiener.live_filter(samp_rate=RATE, dtype=dtype, remove="clicks,tones", horizon=-32, replay=True)
    assert power(wiener.process(block, stream)[16:] - apart[:-16]) < 1e-10


def test_the_blanker_delays_samples_and_tags_alike_and_tells_what_it_did():
    truth, stream = clicky(Draw(COUNT))
    out, tags, statuses = run(wiener.noise_blanker(RATE), stream, [tag(500, "mark", 1)])
    assert power(out[2032:] - truth[2000:-32]) < 1e-3
    assert [each.offset for each in tags] == [532]
    assert statuses[-1]["job"] == "blanker"
    assert statuses[-1]["repairs"] == pytest.approx(statuses[-1]["position"] / 1000, abs=2)


def test_the_notchs_status_is_measured():
    draw = Draw(COUNT)
    block = wiener.auto_notch(RATE)
    wiener.process(block, 1e-30 * (draw.white() + 3 * draw.tone(0.2)))
    status = block.status()
    assert status["tone_frequencies"] == pytest.approx([1600], abs=0.1)
    assert status["tone_powers"] == pytest.approx([9e-60], rel=0.05, abs=0)
    assert status["reduction_db"] == pytest.approx(10, abs=0.3)
    assert status["freqs"][np.argmax(status["input_spectrum"])] == pytest.approx(1600, abs=4)


def test_the_notch_obeys_setters_and_commands():
    draw = Draw(2**14)
    block = wiener.auto_notch(1e5, remove=None)
    with Running(block, 0.05 * draw.white() + draw.tone(1 / 8)) as running:
        assert running.latest().max() > 0.9
        post(block, "command", pmt.to_pmt({"notch": 12_500.0, "ack": 7}))
        wait_until(lambda: running.latest().max() < 0.4 and block.status()["ack"] == 7)
        block.set_notch(())
        wait_until(lambda: running.latest().max() > 0.9)
        block.set_remove("tones")
        wait_until(lambda: running.latest().max() < 0.4)


@pytest.mark.parametrize(
    "make",
    [
        lambda: wiener.auto_notch(RATE),
        lambda: wiener.noise_blanker(RATE),
        lambda: wiener.live_filter(samp_rate=RATE, remove="lines,impulses", horizon=-50),
    ],
)
def test_offline_lines_up_with_the_input_and_is_right_from_the_start(make):
    draw, block = Draw(COUNT), make()
    truth, stream = clicky(draw)
    stream = truth if isinstance(block, wiener.auto_notch) else stream
    stream = stream if isinstance(block, wiener.noise_blanker) else stream + draw.tone(0.2)
    assert power((wiener.process(block, stream, offline=True) - truth)[:3000]) < 2e-3
    assert block.status()["reduction_db"] > 1


NOTCHES = [
    lambda rate, remove: wiener.auto_notch(rate, remove=remove),
    lambda rate, remove: wiener.live_filter(samp_rate=rate, remove=remove, replay=True),
]


@pytest.mark.parametrize("make", NOTCHES)
def test_a_change_of_rate_reaches_the_notch(make):
    """30 Hz at the new rate is what 60 Hz was at the old."""
    draw = Draw(COUNT)
    stream = 0.1 * draw.white() + draw.tone(0.06)
    out = run(make(1000, "hum"), stream, [tag(0, "rx_rate", 1000.0), tag(20_000, "rx_rate", 500.0)])[0]
    assert power(out[10_000:20_000]) < 0.02
    assert power((out - stream)[20_000:]) < 1e-6


@pytest.mark.parametrize("make", NOTCHES)
def test_a_retune_leaves_nothing_of_the_old_tone(make):
    draw = Draw(COUNT)
    stream = 0.01 * draw.white() + draw.tone(0.13) * (draw.times < 20_000)
    out = run(make(RATE, "lines"), stream, [tag(0, "rx_freq", 7e6), tag(20_000, "rx_freq", 8e6)])[0]
    assert power(out[10_000:20_000]) < 2e-4
    assert np.allclose(out[20_000:], stream[20_000:], atol=1e-4)


def test_a_bypass_follows_a_change_of_delay():
    stream = 3 + Draw(COUNT).white().astype("f4")
    block = wiener.live_filter(samp_rate=RATE, max_reduction=0, replay=True)
    wiener.process(block, stream[:20_000])
    block.set_horizon(-200)
    out = wiener.process(block, stream[20_000:])
    assert np.isin(out, stream).all()
    assert np.array_equal(out[-1000:], stream[-1200:-200])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: wiener.auto_notch(RATE, remove="floor"), 'remove must be "lines", "hum" or None'),
        (lambda: wiener.auto_notch(RATE, notch=[50, 5000]), "notch must be a finite number > 0 and <= 4000, got 5000"),
        (lambda: wiener.auto_notch(RATE, notch="50"), "notch must be up to 32 frequencies"),
        (lambda: wiener.auto_notch(RATE, min_duration=-1), "min_duration must be"),
        (lambda: wiener.noise_blanker(0), "samp_rate must be"),
        (lambda: wiener.noise_blanker(RATE, delay=-1), "delay must be an integer"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
