"""A slow problem at a high sample rate gets a long form, which streams exactly and can be saved."""

import itertools
from dataclasses import replace
from functools import cache, reduce

import numpy as np
import pytest
from gnuradio import blocks, gr, wiener
from gnuradio.wiener.estimation.estimator import Estimator
from gnuradio.wiener.fir.engine import Fir, Taps

from benchmarks.problems import PAPER, convolve, run_block
from benchmarks.rates import paper_at, through_files
from benchmarks.streams import snr_db
from tests.support import measure, post, stored, white

# Of the paper's example in continuous time, by cepstral factorisation.
LIMIT, SIGNAL_POWER = 1.056, 5.48


@cache
def paper_design(samp_rate, **options):
    return wiener.design(s_xy=PAPER.signal, s_yy=PAPER.signal + PAPER.noise, samp_rate=samp_rate, **options)


def as_plain_taps(levels):
    """The same filter at the full rate, but for the little that the splines let fold."""
    total = np.zeros(1)
    for level, taps in enumerate(levels):
        step = 16**level
        spread = np.zeros((len(taps) - 1) * step + 1, taps.dtype)
        spread[::step] = taps
        own = reduce(lambda x, _: convolve(np.pad(x, (0, step - 1)), np.ones(step) / step), range(8), spread)
        total = np.pad(total, (0, max(len(own) - len(total), 0)))
        total = total + np.pad(own, (0, len(total) - len(own)))
    return total


def by_definition(samples, levels):
    """Decimate, filter and interpolate, offline."""
    if not levels:
        return 0
    spline = reduce(np.convolve, [np.ones(16) / 16] * 4)
    spread = np.zeros_like(samples)
    if len(levels) > 1:
        spread[15::16] = by_definition(convolve(samples, spline)[15::16], levels[1:])
    return convolve(samples, levels[0]) + 16 * convolve(spread, spline)


@pytest.mark.parametrize("samp_rate", [2e6, 1e9])
def test_a_design_knows_the_limit_and_its_plain_taps_do_no_harm(samp_rate):
    report = paper_design(samp_rate).report
    assert [report["causal_error"], report["long_error"]] == pytest.approx([LIMIT, LIMIT], rel=0.005)
    assert LIMIT < report["predicted_error"] <= SIGNAL_POWER
    assert "hot_swap_fir" in report["warnings"][0]
    assert report["freqs"][0] < 1


def test_the_reported_errors_are_those_of_the_taps():
    scenario = replace(PAPER, samp_rate=5e5)
    design = paper_design(scenario.samp_rate)
    assert scenario.error(design.taps, 2**22) == pytest.approx(design.report["predicted_error"], rel=0.02)
    assert scenario.error(as_plain_taps(design.long_taps[:4]), 2**22) == pytest.approx(LIMIT, rel=0.02)


def test_a_problem_that_fits_in_plain_taps_gets_them_and_too_few_get_a_warning():
    assert (paper_design(4000).long_taps, paper_design(4000).report["warnings"]) == ((), [])
    assert "raise ntaps" in paper_design(4000, ntaps=64).report["warnings"][0]


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("exact", [False, True])
def test_a_swap_to_long_taps_sees_the_whole_past_in_any_chunks(dtype, exact):
    samples, at = white(1_200_000, dtype), 1_000_003
    head, *tail = levels = [white(n, dtype, n) / np.sqrt(n) for n in (300, 40, 8192, 150)]

    def run(edges):
        fir = Fir(Taps(np.ones((1, 1), dtype)), dtype is complex, exact=exact, has_pyramid=True)
        given = samples.astype(fir.dtype)
        out = np.empty_like(given)
        for first, end in itertools.pairwise(sorted({0, at, len(samples), *edges})):
            if first == at:
                fir.swap(Taps(head[None], tail=tail))
            fir.filter([given[first:end]], out[first:end])
        return out[at:]

    whole, pieces = run([]), run(len(samples) - np.cumsum(range(500)))
    assert np.abs(whole - by_definition(samples, levels)[at:]).max() < 1e-4
    assert np.array_equal(whole, pieces) if exact else np.abs(whole - pieces).max() < 1e-4


def test_a_first_long_filter_sees_the_recent_past_of_a_block_that_had_none():
    samples, at = white(700_000), 600_011
    levels = tuple(white(n, seed=n) / np.sqrt(n) for n in (300, 40, 400))
    block = wiener.hot_swap_fir()
    wiener.process(block, samples[:at])
    block.set_taps(replace(paper_design(4000), long_taps=levels))
    assert np.abs(wiener.process(block, samples[at:]) - by_definition(samples, levels)[at:]).max() < 1e-4


def test_a_long_filter_is_learnt_saved_loaded_and_sent(tmp_path):
    signal, measured, best = paper_at(96_000, 30)
    block = wiener.live_filter(samp_rate=96_000, signal=PAPER.signal, replay=True)
    assert snr_db(through_files(block, measured)[0], signal) > best - 0.3
    assert block.status()["predicted_error"] == pytest.approx(LIMIT, rel=0.1)
    assert block.status()["solves"] < 15
    wiener.save_design(block.design(), tmp_path / "long.json")
    loaded = wiener.load_design(tmp_path / "long.json")
    for fixed in (wiener.hot_swap_fir(taps=loaded), wiener.live_filter(samp_rate=96_000, initial=loaded, frozen=True)):
        assert snr_db(through_files(fixed, measured)[0], signal) > best - 0.2
    assert np.array_equal(wiener.hot_swap_fir(taps=loaded).taps(), loaded.taps)
    assert snr_db(convolve(measured, loaded.taps), signal) > 0


def test_the_taps_message_carries_both_forms():
    measured = paper_at(96_000, 8)[1]
    graph, listener, fir = gr.top_block(), blocks.message_debug(), wiener.hot_swap_fir()
    block = wiener.live_filter(samp_rate=96_000, signal=PAPER.signal, replay=True)
    graph.connect(blocks.vector_source_f(measured), block, blocks.null_sink(4))
    graph.msg_connect(block, "taps", listener, "store")
    graph.run()
    message = next(each for each in stored(listener)[::-1] if "taps" in each)
    assert len(message["taps"]) == 4096
    post(fir, "taps", message | {"at": 0})
    levels = np.split(message["long_taps"], np.cumsum(message["long_lengths"][:-1]).astype(int))
    assert run_block(fir, measured[:100_000]) == pytest.approx(
        by_definition(measured[:100_000].astype(float), levels), abs=1e-3
    )


def test_a_long_form_keeps_an_offset_out():
    output = through_files(wiener.hot_swap_fir(taps=paper_design(5e5)), np.full(6_000_000, 1e3, "f4"))[0]
    assert np.abs(output[-1000:]).max() < 1


def test_the_slow_stages_see_every_sample_while_the_fast_ones_rest():
    samples = white(2**20)
    estimator = Estimator(samp_rate=1, is_complex=False, segment_length=512)
    for index, piece in enumerate(samples.reshape(128, -1)):
        estimator.rest_fast_stages(index % 2 == 1)
        estimator.push([piece])
    resting, whole = estimator.measure(), measure(samples, segment_length=512)
    assert resting.power[resting.freqs < 0.01] == pytest.approx(whole.power[whole.freqs < 0.01], rel=1e-4)
    assert estimator.skipped == len(samples) // 2
