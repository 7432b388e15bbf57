import numpy as np
import pytest
import scipy.signal
from gnuradio import blocks, wiener
from gnuradio.wiener.blocks.chain import parts_of

from benchmarks.problems import PAPER, late_error
from tests.support import white


def test_fixed_taps_agree_with_scipy():
    samples, taps = white(200_000, complex), white(40, seed=1)
    output = wiener.process(wiener.hot_swap_fir(taps=taps, dtype=complex), samples)
    assert np.abs(output - scipy.signal.lfilter(taps, 1, samples)).max() < 1e-4


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-30, 0), (1, 1e9)])
def test_the_papers_example_in_any_units(scale, offset):
    measured, target = PAPER.simulate(2**15)
    block = wiener.live_filter(samp_rate=512, signal=scale**2 * PAPER.signal, replay=True)
    assert PAPER.excess(wiener.process(block, scale * measured + offset) / scale, measured, target) < 1.05
    assert block.status()["predicted_error"] / scale**2 == pytest.approx(1, rel=0.1)


def test_a_canceller_takes_an_array_for_each_input_and_keeps_the_offset():
    tone, witness = np.sin(np.arange(2**14) / 3), white(2**14)
    block = wiener.canceller(samp_rate=1, replay=True)
    assert late_error(wiener.process(block, 1e9 + 0.1 * tone + np.roll(witness, 1), witness) - 1e9, 0.1 * tone) < 1e-3


def test_integers_and_lists_are_samples_too():
    assert wiener.process(wiener.hot_swap_fir(taps=[0.5]), np.array([1, 2, 3], "i2")).tolist() == [0.5, 1, 1.5]
    assert wiener.process(wiener.hot_swap_fir(), []).size == 0


@pytest.mark.parametrize(
    ("make", "arrays", "message"),
    [
        (lambda: wiener.live_filter(samp_rate=1), [[1.0]], "with replay=True"),
        (lambda: wiener.live_filter(samp_rate=1, replay=True), [[1j]], "dtype=complex"),
        (lambda: wiener.canceller(samp_rate=1, replay=True), [[1.0]], "takes 2 arrays"),
        (lambda: wiener.canceller(samp_rate=1, replay=True), [[1.0], [1.0, 2.0]], "equally long"),
        (lambda: wiener.hot_swap_fir(), [np.ones((3, 3))], "each array"),
        (lambda: blocks.copy(4), [[1.0]], "a gr-wiener block"),
    ],
)
def test_mistakes_are_named(make, arrays, message):
    with pytest.raises(ValueError, match=message):
        wiener.process(make(), *arrays)


def test_a_failure_inside_the_block_ends_the_run_and_is_raised():
    block = wiener.live_filter(samp_rate=1000, replay=True)

    def out_of_memory():
        raise MemoryError

    parts_of(block).recipe.estimator.review = out_of_memory
    with pytest.raises(MemoryError):
        wiener.process(block, white(100_000))
