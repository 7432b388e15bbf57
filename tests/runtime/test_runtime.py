"""The traps of GNU Radio's runtime."""

import gc
import subprocess
import sys
import time
import weakref
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, wiener

from benchmarks.problems import PAPER, run_block
from tests.support import Running, post, stored, wait_until, white

MAKERS = {
    "fir": lambda **options: wiener.hot_swap_fir(taps=[1, 2]),
    "live": lambda **options: wiener.live_filter(samp_rate=512, signal=PAPER.signal, **options),
    "forecaster": lambda **options: wiener.forecaster(samp_rate=512, horizon=2, **options),
    "canceller": lambda **options: wiener.canceller(samp_rate=512, **options),
}

INLINE = """
import gc
from gnuradio import blocks, gr, wiener

class Wrapper(gr.hier_block2):
    def __init__(self):
        super().__init__("wrapper", gr.io_signature(1, 1, 4), gr.io_signature(1, 1, 4))
        self.connect(self, wiener.hot_swap_fir(), self)

graph, sink, head = gr.top_block(), blocks.vector_sink_f(), blocks.head(4, 3000)
graph.connect(wiener.spectrum_source(spectrum="White(level=1)", samp_rate=1), head, wiener.hot_swap_fir(), Wrapper(),
              wiener.live_filter(samp_rate=1, replay=True), (wiener.forecaster(samp_rate=1, horizon=1), 0), sink)
estimator = wiener.psd_estimator(samp_rate=1)
graph.connect(head, estimator)
graph.msg_connect(estimator, "spectra", wiener.tap_solver(), "spectra")
del estimator
gc.collect()
litter = [bytearray(b"x" * size) for size in range(16, 2000) for _ in range(20)]
graph.run()
print(len(sink.data()))
"""


def test_blocks_built_inline_survive_a_collection():
    assert subprocess.check_output([sys.executable, "-c", INLINE], timeout=200).split()[-1] == b"3000"


@pytest.mark.parametrize("name", MAKERS)
def test_blocks_are_freed_with_their_graph(name):
    block = MAKERS[name](replay=True)
    run_block(block, *[white(2000)] * block.input_signature().min_streams())
    parts = [block, *vars(block).get("_wiener_blocks", {}).values()]
    references = [weakref.ref(part) for part in parts]
    del block, parts
    gc.collect()
    assert not any(reference() for reference in references)


def test_dropped_graphs_give_their_buffers_back():
    def mappings():
        gc.collect()
        return sum(line.split()[1].endswith("s") for line in Path("/proc/self/maps").read_text().splitlines())

    before = mappings()
    for _ in range(10):
        run_block(MAKERS["live"](), white(10))
    assert mappings() <= before


@pytest.mark.parametrize("replay", [False, True])
@pytest.mark.parametrize("name", MAKERS)
def test_every_finite_graph_ends_with_all_its_samples(name, replay):
    for count in (0, 1, 255, 256, 257, 3000):
        block = MAKERS[name](replay=replay)
        assert len(run_block(block, *[white(count)] * block.input_signature().min_streams())) == count


def test_an_estimator_publishes_periodically_to_nobody_or_to_a_listener():
    for listener in (None, blocks.message_debug()):
        graph, estimator = gr.top_block(), wiener.psd_estimator(samp_rate=512, interval=2, replay=True)
        graph.connect(blocks.vector_source_f(white(4000).tolist()), estimator)
        if listener:
            graph.msg_connect(estimator, "spectra", listener, "store")
        graph.run()
    messages = stored(listener)
    assert [message["position"] for message in messages][:4] == [0, 1024, 2048, 3072]
    assert np.mean(messages[3]["density"]) == pytest.approx(1 / 512, rel=0.1)


@pytest.mark.parametrize("replay", [False, True])
@pytest.mark.parametrize("name", ["live", "forecaster", "canceller"])
def test_swaps_resume_after_lock_and_after_stop(name, replay):
    block = MAKERS[name](replay=replay)
    inputs = [PAPER.simulate(2**15, seed)[0] for seed in range(block.input_signature().min_streams())]

    def swaps_go_on():
        seen = len(running.sink.tags())
        wait_until(lambda: len(running.sink.tags()) > seen + 2)

    with Running(block, *inputs, rate=1e5) as running:
        for _ in range(2):
            swaps_go_on()
            running.graph.lock()
            running.graph.unlock()
            swaps_go_on()
            running.graph.stop()
            running.graph.wait()
            running.graph.start(2048)
        swaps_go_on()


def spectra_message():
    graph, listener, estimator = (
        gr.top_block(),
        blocks.message_debug(),
        wiener.psd_estimator(samp_rate=512, segment_length=256),
    )
    graph.connect(blocks.vector_source_f(PAPER.simulate(2000)[0].tolist()), estimator)
    graph.msg_connect(estimator, "spectra", listener, "store")
    graph.run()
    return next(message for message in stored(listener) if "density" in message)


def solve_all(solver, messages):
    graph, taps = gr.top_block(), blocks.message_debug()
    graph.msg_connect(solver, "taps", taps, "store")
    for message in messages:
        post(solver, "spectra", message)
    post(solver, "system", pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    graph.run()
    return stored(taps)


def test_stale_spectra_are_skipped_and_not_blamed_on_a_file(capfd):
    solver = wiener.tap_solver(signal=PAPER.signal)
    assert len(solve_all(solver, [spectra_message() | {"end": True}] * 200)) == 1
    assert solver.status()["dropped"] == 199
    assert "replay" not in "".join([*capfd.readouterr(), *solver.status()["warnings"]])


def test_malformed_spectra_give_no_taps_and_never_leave_a_replay_waiting(capfd):
    good = spectra_message() | {"end": True, "until": 9}
    changes = [
        {"density": good["density"] * np.nan},
        {"density": -good["density"]},
        {"freqs": good["freqs"][::-1].copy()},
        {"averages": [1.0]},
        {"samp_rate": "fast"},
        {"segment_length": 2**40},
    ]
    answers = solve_all(
        wiener.tap_solver(signal=PAPER.signal), [3, "text", {}, *(good | change for change in changes), good]
    )
    assert ["taps" in answer for answer in answers] == [False] * len(changes) + [True]
    assert "".join(capfd.readouterr()).count("ignored a message") == 1


def test_a_file_without_replay_gets_one_warning_that_names_it(capfd):
    assert len(run_block(MAKERS["live"](), white(2**19))) == 2**19
    assert "".join(capfd.readouterr()).count("replay") == 1


def test_a_spectrum_function_that_raises_keeps_the_last_good_taps(capfd):
    calls = []

    def fragile(freqs):
        if block.status()["solves"] >= 5:
            calls.append(1)
            raise ZeroDivisionError("my own mistake")
        return PAPER.signal(freqs)

    block = wiener.live_filter(signal=fragile, replay=True, **PAPER.options)
    measured, _ = PAPER.simulate(20_000)
    output = run_block(block, measured)
    assert output[5000:] == pytest.approx(np.convolve(measured, block.design().taps)[5000:20_000], abs=1e-3)
    assert len(calls) > 3
    assert block.status()["state"] == "failed"
    assert "".join(capfd.readouterr()).count("my own mistake") == 1


def test_a_stuck_solve_does_not_stop_a_live_stream():
    state = {"solving": False, "released": False}

    def stuck(freqs):
        state["solving"] = True
        while not state["released"]:
            time.sleep(0.01)
        return PAPER.signal(freqs)

    with Running(wiener.live_filter(signal=stuck, **PAPER.options), white(2**15)) as running:
        try:
            wait_until(lambda: state["solving"])
            assert not running.latest(2**15).any()
        finally:
            state["released"] = True
        wait_until(lambda: running.latest().any())


def test_skipped_samples_are_counted():
    graph, solver = gr.top_block(), wiener.tap_solver()
    estimator = wiener.psd_estimator(samp_rate=1e9, cpu_share=1e-3)
    graph.connect(blocks.vector_source_f(white(2**16).tolist(), True), estimator)
    graph.msg_connect(estimator, "spectra", solver, "spectra")
    graph.start()
    try:
        wait_until(lambda: solver.status()["skipped"] > 0 and solver.status()["solves"])
    finally:
        graph.stop()
        graph.wait()
