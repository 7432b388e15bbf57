from dataclasses import replace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, wiener

from benchmarks.problems import PAPER, convolve, late_error, run_block, synthesise
from benchmarks.scenarios import SCENARIOS
from tests.support import Running, command_to, stored, wait_until


def live(scenario, **options):
    return wiener.live_filter(**{"replay": True, **scenario.options, **options})


@pytest.mark.parametrize("name", SCENARIOS)
def test_reference_figures_given_the_signal(name):
    scenario = SCENARIOS[name]
    measured, target = scenario.simulate(512 * max(scenario.ntaps, 256))
    assert scenario.excess(run_block(live(scenario, signal=scenario.signal), measured), measured, target) < 1.03


@pytest.mark.parametrize("name", ["flicker", "turbulence"])
def test_reference_figures_given_nothing(name):
    scenario = SCENARIOS[name]
    measured, target = scenario.simulate(2**17)
    assert scenario.excess(run_block(live(scenario, ntaps=None), measured), measured, target) < 1.15


@pytest.mark.parametrize("known", ["signal", "noise", None])
@pytest.mark.parametrize("dtype", [float, complex])
def test_each_kind_of_knowledge_comes_close_to_the_best_fir(known, dtype):
    scenario = replace(PAPER, dtype=dtype)
    measured, target = scenario.simulate(2**16)
    block = live(scenario, ntaps=None, **({known: getattr(scenario, known)} if known else {}))
    assert scenario.excess(run_block(block, measured), measured, target) < 1.03
    assert block.status()["predicted_error"] == pytest.approx(scenario.error(scenario.best_fir()), rel=0.1)
    assert block.status()["warnings"] == []


def test_quick_start():
    runs = [PAPER.simulate(20 * 512, seed) for seed in range(7)]
    assert np.median([PAPER.excess(run_block(live(PAPER, signal=PAPER.signal), y), y, x) for y, x in runs]) < 1.03


def test_replay_is_repeatable_and_causal_and_starts_silent():
    measured, _ = PAPER.simulate(12_000)
    altered = np.concatenate([measured[:7001], 50 * measured[7001:]])
    first, *others = (run_block(live(PAPER, signal=PAPER.signal), measured, chunk=chunk) for chunk in (10**6, 1001, 29))
    assert all(np.array_equal(first, other) for other in others)
    assert np.array_equal(run_block(live(PAPER, signal=PAPER.signal), altered)[:7001], first[:7001])
    assert not first[:256].any()
    assert first[256]


def test_the_three_parts_by_hand_are_the_live_filter():
    measured, _ = PAPER.simulate(9000)
    graph, sink, status = gr.top_block(), blocks.vector_sink_f(), blocks.message_debug()
    source, fir = blocks.vector_source_f(measured.tolist()), wiener.hot_swap_fir(taps=[0], replay=True)
    estimator = wiener.psd_estimator(samp_rate=512, segment_length=1024, stages=5, replay=True)
    solver = wiener.tap_solver(signal=repr(PAPER.signal), ntaps=256)
    graph.connect(source, fir, sink)
    graph.connect(source, estimator)
    graph.msg_connect(estimator, "spectra", solver, "spectra")
    graph.msg_connect(solver, "taps", fir, "taps")
    graph.msg_connect(solver, "status", status, "store")
    graph.run()
    assert np.array_equal(sink.data(), run_block(live(PAPER, signal=PAPER.signal, crossfade=0), measured))
    last = stored(status)[-1]
    assert last["position"] == 9000
    assert last["state"] == "running"
    assert last["condition_lower_bound"] <= last["condition_number"] <= last["condition_upper_bound"]
    assert len(last["error_spectrum"]) == len(last["freqs"]) == len(last["measured"])


def test_with_no_model_the_slope_and_the_wanted_peak_are_reported():
    scenario = replace(PAPER, noise=PAPER.noise + wiener.Lorentzian(center=60, half_width=0.5, peak=2))
    measured, target = scenario.simulate(2**16)
    block = live(scenario, band=(5, 20))
    assert scenario.excess(run_block(block, measured), measured, target) < 1.1
    status = block.status()
    assert status["slope"] == pytest.approx(1.8, abs=0.3)
    assert [*status["peak_centers"], *status["peak_half_widths"], *status["peak_heights"]] == pytest.approx(
        [10, 1, 0.9], rel=0.2
    )


def test_with_no_model_a_pure_tone_is_kept():
    tone = np.sin(2 * np.pi * 40.3 * np.arange(2**16) / 512)
    noise = synthesise(PAPER.noise, 512, 2**16, np.random.default_rng(0))
    assert np.mean((run_block(live(PAPER, ntaps=None), tone + noise) - tone)[2**15 :] ** 2) < 0.03


def test_with_no_peak_none_is_invented_and_the_doubtful_drift_is_kept():
    block, drift = live(PAPER), synthesise(PAPER.noise, 512, 2**16, np.random.default_rng(0))
    assert late_error(run_block(block, drift), drift) < 0.01 * 512
    assert block.status()["peak_centers"] == []
    assert "no peak" in block.status()["warnings"][0]


def test_a_model_that_is_ten_times_too_low_is_raised_and_the_user_told():
    measured, target = PAPER.simulate(2**16)
    block = live(PAPER, signal=PAPER.signal / 10)
    assert PAPER.excess(run_block(block, measured), measured, target) < 1.03
    assert block.status()["predicted_error"] == pytest.approx(0.991, rel=0.1)
    assert float(block.status()["warnings"][0].split("about ")[1].split()[0]) == pytest.approx(10, rel=0.15)


def test_a_peak_that_is_not_where_the_model_says_is_named():
    block = live(PAPER, signal=replace(PAPER.signal, center=40))
    run_block(block, PAPER.simulate(2**16)[0])
    assert float(block.status()["warnings"][0].split("peak is at ")[1].split()[0]) == pytest.approx(10, abs=0.3)


@pytest.mark.parametrize("in_parts", [False, True])
def test_the_old_record_does_not_refute_a_new_model(in_parts):
    moved = replace(PAPER, signal=replace(PAPER.signal, center=25))
    before, (after, target) = PAPER.simulate(2**16)[0], moved.simulate(8 * 512, seed=1)
    graph, source, sink = gr.top_block(), blocks.vector_source_f(before.tolist()), blocks.vector_sink_f()
    block = solver = live(PAPER, signal=PAPER.signal)
    if in_parts:
        block, solver = wiener.hot_swap_fir(replay=True), wiener.tap_solver(signal=PAPER.signal, ntaps=256)
        graph.connect(source, estimator := wiener.psd_estimator(samp_rate=512, replay=True))
        graph.msg_connect(estimator, "spectra", solver, "spectra")
        graph.msg_connect(solver, "taps", block, "taps")
    graph.connect(source, block, sink)
    graph.run()
    solver.set_signal(moved.signal)
    source.set_data((after - after[0] + before[-1]).tolist())
    sink.reset()
    graph.run()
    assert moved.excess(np.array(sink.data()), after, target) < 1.3


@pytest.mark.parametrize("center", [12, 40])
def test_a_peak_that_moves_is_followed(center):
    moved = replace(PAPER, signal=replace(PAPER.signal, center=center))
    before, (after, target) = PAPER.simulate(2**17)[0], moved.simulate(2**16, seed=1)
    block = live(PAPER)
    output = run_block(block, np.concatenate([before, after - after[0] + before[-1]]))[2**17 :]
    assert moved.excess(output, after, target) < 1.15
    assert max(zip(block.status()["peak_heights"], block.status()["peak_centers"], strict=True))[1] == pytest.approx(
        center, abs=0.3
    )


def test_a_saved_design_runs_from_the_first_sample(tmp_path):
    design = wiener.design(s_xy=PAPER.signal, s_yy=PAPER.signal + PAPER.noise, **PAPER.options)
    wiener.save_design(design, tmp_path / "design.json")
    measured, _ = PAPER.simulate(20_000)
    fixed = convolve(measured, design.taps)
    learning = run_block(live(PAPER, signal=PAPER.signal, initial=tmp_path / "design.json"), measured)
    assert learning[:8192] == pytest.approx(fixed[:8192], abs=1e-4)
    assert 1e-3 < np.abs(learning - fixed)[10_000:].max() < 1
    assert run_block(live(PAPER, initial=design, frozen=True), measured) == pytest.approx(fixed, abs=1e-4)
    with pytest.raises(ValueError, match="designed for 100 Hz, but is for 512"):
        wiener.live_filter(samp_rate=100, initial=design)


def test_setters_and_commands_change_the_running_output():
    times = np.arange(2**15) / 512
    samples = (
        np.sin(2 * np.pi * 16 * times) + np.sin(2 * np.pi * 96 * times) + np.random.default_rng(0).normal(0, 0.3, 2**15)
    )
    low, high = (wiener.Lorentzian(center=center, half_width=0.2, peak=0.3) for center in (16, 96))
    block = live(PAPER, signal=low, replay=False)

    def settles_on(*wanted):
        def tones():
            spectrum = np.abs(np.fft.rfft(running.latest(4096))) / 2048
            return tuple(tone for tone in (16, 96) if spectrum[8 * tone] > 0.15)

        wait_until(lambda: tones() == wanted)

    with Running(block, samples) as running:
        settles_on(16)
        block.set_signal(high)
        settles_on(96)
        block.set_noise(wiener.White(level=0.09 / 512))
        settles_on(16, 96)
        block.set_band((10, 20))
        settles_on(16)
        block.set_band(None)
        settles_on(16, 96)
        block.set_keep("floor")
        settles_on()
        command_to(block, {"keep": ["lines", "humps"]})
        settles_on(16, 96)
        command_to(block, {"signal": repr(high)})
        settles_on(96)
        block.freeze()
        wait_until(lambda: block.status()["state"] == "frozen")
        running.latest()
        block.set_signal(low)
        running.latest(2**15)
        settles_on(96)
        block.resume()
        settles_on(16)
        block.set_horizon(-16)
        wait_until(lambda: block.design().horizon == -16)
        assert block.design().response(16).real < -0.15
        block.set_memory(4)
        wait_until(lambda: block.status()["samples"] < 5 * 512)
        relearned = block.status()["relearned"]
        block.reset()
        wait_until(lambda: block.status()["relearned"] > relearned)


def test_the_command_port_reaches_the_solver_and_the_estimator():
    block = live(PAPER, signal=PAPER.signal, replay=False)
    running, taps = Running(block, PAPER.simulate(2**15)[0]), blocks.message_debug()
    running.graph.msg_connect(
        blocks.message_strobe(pmt.to_pmt({"horizon": 3, "memory": 8}), 50), "strobe", block, "command"
    )
    running.graph.msg_connect(block, "taps", taps, "store")
    with running:
        wait_until(lambda: block.status()["position"] > 2**16 and block.status()["samples"] < 9 * 512)
        assert block.design().horizon == 3
    assert len(stored(taps)[-1]["taps"]) == 256


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"samp_rate": -1}, "samp_rate must be a finite number > 0"),
        ({"ntaps": 0}, "ntaps must be an integer from 1 to 65536"),
        ({"signal": PAPER.signal, "noise": PAPER.noise}, "at most one of signal, noise and band"),
        ({"signal": PAPER.signal, "keep": "lines"}, "keep cannot be used with signal or noise"),
        ({"signal": 3}, "signal must be a spectrum model"),
        ({"band": (5, 1)}, r"band\[1\] must be a finite number > 5"),
        ({"band": (300, 400)}, "band must overlap"),
        ({"window": "square"}, "window must be one of hann"),
        ({"overlap": 1}, "overlap must be a finite number >= 0 and <= 0.95"),
        ({"segment_length": 2**40}, "segment_length must be an integer from 32 to 262144"),
        ({"memory": 0.1}, "memory must be a finite number >= 0.5"),
        ({"replay": "yes"}, "replay must be True or False"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        live(PAPER, **options)


@pytest.mark.parametrize("known", ["noise", None])
@pytest.mark.parametrize("seed", range(3))
def test_steep_drift_is_never_taken_for_signal(known, seed):
    noise = wiener.PowerLaw(level=30, alpha=3.2) + wiener.White(level=0.01)
    scenario = replace(PAPER, noise=noise, zeros=2)
    measured, target = scenario.simulate(2**17, seed)
    output = run_block(live(scenario, segment_length=4096, **({known: noise} if known else {})), measured)
    assert scenario.excess(output, measured, target) < 1.05


@pytest.mark.parametrize("known", ["signal", "noise"])
def test_a_signal_that_drifts_is_followed_as_by_a_kalman_filter(known):
    rng, step = np.random.default_rng(0), 0.05
    walk = np.cumsum(step * rng.standard_normal(2**16))
    models = {"signal": lambda f: (step / 2 / np.sin(np.pi * f)) ** 2, "noise": wiener.White(level=1)}
    block = wiener.live_filter(samp_rate=1, replay=True, **{known: models[known]})
    error = late_error(run_block(block, walk + rng.standard_normal(2**16)), walk)
    assert error == pytest.approx(step * (np.sqrt(step**2 + 4) - step) / 2, rel=0.15)
