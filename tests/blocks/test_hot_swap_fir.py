import threading

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, wiener

from benchmarks.problems import convolve, run_block
from tests.support import Running, post, tag, white


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("chunk", [37, 1000, 10**6])
def test_swaps_at_stated_samples_equal_offline_convolution(dtype, chunk):
    samples = white(90_000, dtype)
    short, long, last = (white(n, dtype, n) / np.sqrt(n) for n in (64, 40_000, 65))
    fir = wiener.hot_swap_fir(taps=short, dtype=dtype)
    fir.set_taps(long, at=50_001)
    post(fir, "taps", {"taps": last, "at": 70_003})
    expected = np.concatenate(
        [convolve(samples, short)[:50_001], convolve(samples, long)[50_001:70_003], convolve(samples, last)[70_003:]]
    )
    assert np.abs(run_block(fir, samples, chunk=chunk) - expected).max() < 1e-4


def test_crossfade_and_tags():
    graph, sink, fir = gr.top_block(), blocks.vector_sink_f(), wiener.hot_swap_fir(taps=[0], crossfade=3)
    fir.set_taps([4, 0], at=2)
    graph.connect(blocks.vector_source_f([1] * 7, tags=[tag(5, "mine", 9)]), fir, sink)
    graph.run(2)
    assert sink.data() == [0, 0, 1, 2, 3, 4, 4]
    assert sorted((each.offset, str(each.key), pmt.to_long(each.value)) for each in sink.tags()) == [
        (2, "wiener_swap", 2),
        (5, "mine", 9),
    ]


@pytest.mark.parametrize(
    "message",
    [
        pmt.init_f32vector(1, [3]),
        pmt.to_pmt([3.0]),
        pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(1, [3])),
        pmt.to_pmt({"taps": [3]}),
    ],
)
def test_every_usual_form_of_message_is_taken(message):
    fir = wiener.hot_swap_fir()
    post(fir, "taps", message)
    assert run_block(fir, np.ones(2)).tolist() == [3, 3]


def test_bad_messages_are_logged_once_and_the_taps_are_kept(capfd):
    fir = wiener.hot_swap_fir(taps=[2])
    bad = ["text", 3, {}, {"taps": []}, {"taps": [np.nan]}, {"taps": [1j]}, {"taps": [1], "at": -1}, {"taps": "a"}]
    for message in [*bad * 20, pmt.make_f32vector(2**18 + 1, 1), pmt.cons(pmt.PMT_T, pmt.PMT_T), {"taps": [1e300]}]:
        post(fir, "taps", message)
    assert run_block(fir, np.ones(3)).tolist() == [2, 2, 2]
    assert "".join(capfd.readouterr()).count("ignored a message") == 1


def test_late_taps_are_logged_and_ignored(capfd):
    with Running(wiener.hot_swap_fir(taps=[2]), np.ones(10)) as running:
        running.latest()
        post(running.block, "taps", {"taps": [5], "at": 10})
        assert set(running.latest()) == {2}
    assert "ignored taps for sample 10" in "".join(capfd.readouterr())


def test_nan_and_inf_are_held_over():
    assert run_block(wiener.hot_swap_fir(taps=[1, 1]), [np.nan, 1, np.inf, -np.inf, 2, 3e38]).tolist() == [
        0,
        1,
        2,
        2,
        3,
        4,
    ]
    assert np.isfinite(run_block(wiener.hot_swap_fir(taps=np.full(300, 1e20)), 1e30 * white(9000))).all()


def test_setters_on_other_threads_never_shift_the_stream():
    """Each set of taps is a whole gain and a tail of zeros, so every output must be a multiple of its input."""
    ramp = 1.0 + np.arange(997)

    def swap_often(gain):
        for length in range(300):
            running.block.set_taps([gain] + [0] * length)

    with Running(wiener.hot_swap_fir(), ramp) as running:
        threads = [threading.Thread(target=swap_often, args=(gain,)) for gain in (2, 3, 4)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        running.block.set_crossfade(0)
        running.block.set_taps([5])
        running.latest()
    gains = np.array(running.sink.data()) / np.resize(ramp, len(running.sink.data()))
    assert set(gains) <= {1, 2, 3, 4, 5}
    assert gains[-1] == 5 == running.block.taps()[0]


def test_replay_without_a_solver_does_not_hang(capfd):
    assert run_block(wiener.hot_swap_fir(taps=[2], replay=True), np.ones(3)).tolist() == [2, 2, 2]
    assert "no replaying solver" in "".join(capfd.readouterr())


@pytest.mark.parametrize("dtype", [float, complex])
def test_several_inputs_are_filtered_and_added(dtype):
    streams = [white(3000, dtype, seed) for seed in range(3)]
    first, second = white(15, dtype, 5).reshape(3, 5), white(6, dtype, 6).reshape(3, 2)
    fir = wiener.hot_swap_fir(taps=wiener.Design(first, 1, 0, {}, bias=2.5), dtype=dtype)
    assert fir.taps().tolist() == first.tolist()
    post(fir, "taps", {"taps": second.ravel(), "at": 1000})
    before, after = (sum(map(convolve, streams, rows)) for rows in (first, second))
    assert np.abs(run_block(fir, *streams) - np.append(before[:1000] + 2.5, after[1000:])).max() < 1e-4
    assert fir.taps().tolist() == second.tolist()


@pytest.mark.parametrize(
    ("taps", "message"),
    [
        ([1, 2, 3], "2 rows of equal length"),
        ([[1, 2], [3]], "equally long"),
        ([[1], [2], [3], [4]], "a row for each of the block's inputs"),
        (wiener.Design(np.ones(4), 1, 0, {}), "number of inputs is 1"),
    ],
)
def test_taps_must_suit_the_inputs(taps, message):
    with pytest.raises(ValueError, match=message):
        wiener.hot_swap_fir(taps=[1, 1], inputs=2).set_taps(taps)


def test_a_design_from_data_runs_on_streams_with_large_offsets_and_small_units():
    a, b = white(4000, seed=1), white(4000, seed=2)
    x, y = 1e9 + convolve(a, [1, 0.5]) - b, np.array([a - 3e7, 1e-28 * (b + 1e5)])
    fir = wiener.hot_swap_fir(taps=wiener.design_from_data(x, y, samp_rate=1))
    for shift in (0, 1e6):
        output = wiener.process(fir, y[0] + shift, y[1])
        assert np.abs(output - x - 1.5 * shift)[2:].max() < 1e-2
