"""What is named goes, and everything else stays."""

import numpy as np
import pytest
from gnuradio import blocks, gr, wiener

from benchmarks.nuisances import clicks, heartbeat, hum
from benchmarks.problems import late_error, run_block
from benchmarks.streams import Draw, power, snr_db
from tests.support import Running, cleaned, command_to, stored, wait_until, white

COUNT = 2**16


def test_the_status_shows_a_removed_tone_in_the_input():
    draw = Draw(2**16)
    status = cleaned(0.1 * draw.white() + draw.tone(1700 / 16_000), "lines")[1]
    assert status["freqs"][np.argmax(status["measured"])] == pytest.approx(1700, abs=40)
    assert 2 * status["measured"] @ np.gradient(status["freqs"]) == pytest.approx(power(draw.tone(0.1)), rel=0.1)


@pytest.mark.parametrize("mains", [50, 60])
def test_hum_goes_up_to_its_last_harmonic_and_every_other_line_stays(mains):
    draw = Draw(2**17)
    truth = draw.voice(16_000) + 0.5 * draw.tone(437 / 16_000) + 0.02 * draw.white()
    output, status = cleaned(truth + 2 * hum(draw, 16_000, mains, 70), "hum")
    assert snr_db(output, truth) > 22
    assert status["hum_frequency"] == pytest.approx(mains, abs=0.05)
    assert status["hum_harmonics"] == pytest.approx(70, abs=5)


def test_hum_goes_and_a_steady_heartbeat_keeps_its_peaks():
    draw = Draw(2**15)
    truth = np.resize(heartbeat(Draw(190)), 2**15) + 0.02 * draw.white()
    assert snr_db(cleaned(truth + 3 * hum(draw, 250, 60, 2), "hum", 250)[0], truth) > 25


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_tone_that_starts_late_and_drifts_is_caught_within_a_second(dtype):
    draw = Draw(COUNT, dtype)
    truth = Draw(COUNT).voice(16_000) + 0.05 * draw.white()
    whistle = 2 * draw.tone(0.08 + 3e-8 * draw.times) * (draw.times > 20_000)
    output, status = cleaned(truth + whistle, "lines")
    assert power((output - truth)[36_000:]) < 0.003
    removed = np.array(status["part_centers"])[~np.array(status["part_kept"])]
    assert np.abs(removed - 16_000 * (0.08 + 3e-8 * COUNT)).min() < 2


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_swell_is_drift(dtype):
    draw = Draw(2**17, dtype)
    truth = draw.flat(0.1, 0.05) + 0.1 * draw.white()
    assert snr_db(cleaned(truth + 3 * draw.flat(0, 0.002) + 5, "drift", delay=32)[0], truth) > 25


@pytest.mark.parametrize("seed", range(3))
def test_a_walk_under_a_heartbeat_is_never_taken_for_the_edge_of_a_passband(seed):
    draw = Draw(40_000, seed=seed)
    truth = heartbeat(draw) + 0.2 * draw.white()
    error = cleaned(truth + 0.1 * draw.white().cumsum(), "drift", 250, delay=20)[0] - truth
    assert (error[8000:].reshape(-1, 2000) ** 2).mean(axis=1).max() < 0.5


def test_a_channel_at_dc_is_no_drift():
    draw = Draw(COUNT, complex)
    truth = draw.qpsk(0, 0.1) + 0.1 * draw.white()
    assert snr_db(cleaned(truth + 2, "drift", delay=32)[0], truth) > 20


def test_with_no_word_the_nuisances_stay_and_their_switches_are_named():
    draw = Draw(2**17)
    stream = 5 + draw.resonance(0, 0.002) + hum(draw, 2000, 50, 12) + clicks(draw, 1e-3, ringing=False)
    output, status = cleaned(stream + 0.05 * draw.white(), None, 2000)
    assert output[COUNT:].mean() == pytest.approx(5, abs=0.5)
    assert 'hum at 50 Hz is kept (12 harmonics); if that is noise, set remove="floor,hum"' in status["notes"]
    assert 'clicks are kept; if that is noise, set remove="floor,impulses"' in status["notes"]


def test_the_design_and_the_taps_port_are_the_whole_filter():
    draw = Draw(COUNT)
    truth = draw.flat(0.1, 0.05)
    stream = truth + 3 * draw.tone(0.11) + 0.3 * draw.white()
    block = wiener.live_filter(samp_rate=1000, keep="humps", replay=True)
    graph, debug = gr.top_block(), blocks.message_debug()
    graph.connect(blocks.vector_source_f(stream.tolist()), block, blocks.null_sink(4))
    graph.msg_connect(block, "taps", debug, "store")
    graph.run()
    for taps in (block.design(), [each["taps"] for each in stored(debug) if "taps" in each][-1]):
        assert snr_db(wiener.process(wiener.hot_swap_fir(taps=taps), stream), truth) > snr_db(stream, truth) + 20


def test_hum_and_impulses_go_with_a_model_too():
    draw = Draw(COUNT)
    truth, noise = draw.flat(0.13, 0.05), 0.3 * draw.white()
    stream = truth + noise + 3 * hum(draw, 1000, 60, 5) + 3 * clicks(draw, 1e-3, ringing=False)
    output = cleaned(stream, "hum,impulses", 1000, 64, noise=wiener.White(level=0.09 / 1000))[0]
    assert snr_db(output, truth) > snr_db(truth + noise, truth) + 6


@pytest.mark.parametrize("decibels", [0, 6])
def test_max_reduction(decibels):
    draw = Draw(COUNT)
    truth, noise = draw.tone(0.13), (draw.white() + clicks(draw, 1e-3, ringing=False)).astype("f4")
    output, status = cleaned(truth + noise, "floor,impulses", delay=40, max_reduction=decibels)
    assert 10 * np.log10(late_error(truth + noise, truth) / late_error(output, truth)) == pytest.approx(
        decibels, abs=0.2
    )
    assert status["snr_gain_db"] == pytest.approx(decibels, abs=0.5)
    assert decibels or np.array_equal(output, (truth + noise).astype("f4"))


@pytest.mark.parametrize("dtype", [float, complex])
def test_replay_is_the_same_to_the_bit_and_causal(dtype):
    draw = Draw(30_000, dtype)
    stream = Draw(30_000).voice(8000) + hum(draw, 8000, 50, 9) + draw.tone(0.21) + clicks(draw, 1e-3, ringing=True)
    stream = stream + 0.1 * draw.white()
    stream[20_000:20_005] = np.nan

    def run(samples, chunk):
        options = {"remove": "floor,impulses,lines", "max_reduction": 40, "horizon": -32, "replay": True}
        return run_block(wiener.live_filter(samp_rate=8000, dtype=dtype, **options), samples, chunk=chunk)

    first, *others = (run(stream, chunk) for chunk in (10**6, 1001, 29))
    assert np.isfinite(first).all()
    assert all(np.array_equal(first, other) for other in others)
    assert np.array_equal(run(np.append(stream[:25_001], 50 * stream[25_001:]), 10**6)[:25_001], first[:25_001])


def test_the_switches_work_while_it_runs():
    stream = 0.05 * white(2**14) + np.sin(2 * np.pi * np.arange(2**14) / 8)
    stream[::2048] += 50
    block = wiener.live_filter(samp_rate=1e5, remove=[])
    with Running(block, stream) as running:
        assert running.latest().max() > 40
        block.set_remove("impulses")
        wait_until(lambda: 0.9 < running.latest().max() < 2)
        command_to(block, {"remove": ["impulses", "lines"]})
        wait_until(lambda: running.latest().max() < 0.4)
        command_to(block, {"max_reduction": 0})
        wait_until(lambda: running.latest().max() > 40)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"remove": "pops"}, "remove must name any of floor, drift, lines, hum, impulses"),
        ({"remove": "hum", "keep": "humps"}, "either keep or remove"),
        ({"remove": "floor", "noise": "White(level=1)"}, "only hum and impulses can be used with signal or noise"),
        ({"max_reduction": -3}, "max_reduction must be a finite number >= 0"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        wiener.live_filter(samp_rate=1000, **options)
