import itertools

import numpy as np
import pytest
import scipy.signal
from gnuradio.wiener.fir.engine import Fir, Taps

from benchmarks.problems import convolve
from tests.support import SHARED, needs_shared, white


def run(fir, samples, edges, swaps=()):
    samples = samples.astype(np.complex64 if np.iscomplexobj(samples) else np.float32)
    out = np.empty_like(samples)
    for first, end in itertools.pairwise(sorted({0, len(samples), *edges, *swaps})):
        if first in swaps:
            fir.swap(Taps(swaps[first][None]))
        fir.filter([samples[first:end]], out[first:end])
    return out


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("seed", range(3))
def test_any_chunks_and_swaps_equal_offline_convolution(dtype, seed):
    """Long enough for the history to wrap, with short taps running when it does."""
    rng, count = np.random.default_rng(seed), 2_000_000
    samples = white(count, dtype, seed)
    edges = np.cumsum((10 ** rng.uniform(0, 5.4, 400)).astype(int))
    starts = [0, *sorted(rng.integers(1, count, 8)), 700_000, 800_000]
    lengths = [64, 40_000, 1, 257, 4096, 1000, 40_000, 64, 3000, 7, 2**18]
    swaps = {at: white(n, dtype, n) / np.sqrt(n) for at, n in zip(starts, lengths, strict=True)}
    out = run(Fir(Taps(np.ones((1, 1), dtype)), dtype is complex), samples, edges[edges < count], swaps)
    for first, end in itertools.pairwise([*sorted(swaps), count]):
        past = min(first, len(swaps[first]))
        expected = convolve(samples[first - past : end], swaps[first])[past:]
        assert np.abs(out[first:end] - expected).max() < 1e-4 * np.sqrt(1 + len(swaps[first]) / 40_000)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("ntaps", [64, 301, 5000, 40_000])
def test_exact_mode_is_the_same_to_the_bit_and_causal(dtype, ntaps):
    samples, taps = white(100_000, dtype), Taps(white(ntaps, dtype, 1)[None] / np.sqrt(ntaps))
    whole, pieces = (
        run(Fir(taps, dtype is complex, exact=True), samples, edges) for edges in ([], np.cumsum(range(199)))
    )
    assert np.array_equal(whole, pieces)
    assert np.abs(whole - convolve(samples, taps.array[0])).max() < 1e-4
    altered = np.append(samples[:70_001], 1e6 * samples[70_001:])
    assert np.array_equal(run(Fir(taps, dtype is complex, exact=True), altered, [])[:70_001], whole[:70_001])


@pytest.mark.parametrize("at", [100, 30_001, 65_500])
def test_a_spike_touches_only_the_outputs_that_the_taps_reach(at):
    samples, taps = white(100_000), white(512, seed=1)
    expected, samples[at] = convolve(samples, taps), 1e12
    miss = np.abs(run(Fir(Taps(taps[None]), False), samples, [65_536]) - expected)
    assert max(miss[:at].max(), miss[at + 512 :].max()) < 1e-3
    assert miss[at] == pytest.approx(1e12 * abs(taps[0]), rel=1e-4)


def test_a_swap_during_a_crossfade_starts_from_the_mix():
    fir, ones, out = Fir(Taps(np.zeros((1, 1))), False), np.ones(4, np.float32), np.empty(4, np.float32)
    fir.swap(Taps(np.full((1, 1), 8.0)), crossfade=7)
    fir.filter([ones], out)
    assert out.tolist() == [1, 2, 3, 4]
    fir.swap(Taps(np.zeros((1, 2))), crossfade=3)
    fir.filter([ones], out)
    assert out.tolist() == [3, 2, 1, 0]


@needs_shared
def test_ligo_keeps_its_124_decibels():
    strain = np.load(SHARED / "recordings/ligo_h1_gw150914.npy")
    taps = scipy.signal.firwin(4095, [100, 200], pass_zero=False, window=("kaiser", 16), fs=4096)
    expected = convolve(strain, taps)[4096:]
    out = run(Fir(Taps(taps[None]), False), strain, [])[4096:]
    assert np.mean((out - expected) ** 2) < 1e-4 * np.mean(expected**2)
