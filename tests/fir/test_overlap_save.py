"""These kernels check no bounds, so every array lies between guards, at any alignment."""

import os
import subprocess
import sys

import numpy as np
import pytest
from gnuradio.wiener.fir.history import History
from gnuradio.wiener.fir.overlap_save import OverlapSave, cheapest_size
from gnuradio.wiener.transforms.lanes import LANES

from benchmarks.problems import convolve
from tests.support import ROOT, white

GUARD = 70


def between_nans(values, shift=0):
    memory = np.full(len(values) + 2 * GUARD, np.nan, np.complex64 if np.iscomplexobj(values) else np.float32)
    inside = memory[GUARD - shift :][: len(values)]
    inside[:] = values
    return inside


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("size", [2**power for power in range(10, 17)])
def test_every_count_near_a_block_edge_stays_inside_its_arrays(dtype, size):
    rng = np.random.default_rng(size)
    for ntaps in (1, 17, size // 4 + 2, size - 15):
        taps, hop = white(ntaps, dtype, 1) / np.sqrt(ntaps), (size - ntaps + 1) // LANES * LANES
        form, samples = OverlapSave(taps, size), white(ntaps + 4 * hop + 20, dtype)
        expected = convolve(samples, taps)[ntaps - 1 :]
        for count in {1, *(blocks * hop + more for blocks in (1, 2, 4) for more in (-1, 0, 1, 15, 16))}:
            window = between_nans(samples[: ntaps - 1 + count], rng.integers(16))
            out = between_nans(np.zeros(count, dtype), rng.integers(16))
            form.run(window, out)
            assert np.abs(out - expected[:count]).max() < 1e-5
            assert np.isnan(out.base).sum() == 2 * GUARD


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_sweep_leaves_the_whole_chunk_in_the_history(dtype):
    taps, history, samples = white(300, dtype, 1), History(dtype is complex), between_nans(white(60_000, dtype))
    form, expected, done = OverlapSave(taps, 2048), convolve(samples, taps), 1000
    history.append(samples[:done])
    for count in (301, 40, 1744, 1745, 3488, 9001, 40_000):
        chunk, out = between_nans(samples[done : done + count], count % 16), np.empty(count, samples.dtype)
        assert form.append_and_run(history, chunk, out)
        assert np.abs(out - expected[done : done + count]).max() < 1e-4
        done += count
        assert np.array_equal(history.window(0, done, 0), samples[:done])
    assert history.peak == np.abs(samples[:done].view(np.float32)).max()


@pytest.mark.parametrize("bad", [np.nan, -np.inf, 1e34, 1e5])
@pytest.mark.parametrize("at", [0, 5000, 9999])
def test_a_sweep_turns_away_a_chunk_that_is_not_calm(bad, at):
    history, past, chunk = History(False), between_nans(white(1000)), between_nans(white(10_000, seed=1))
    history.append(past)
    chunk[at] = bad
    assert not OverlapSave(white(64), 1024).append_and_run(history, chunk, np.empty_like(chunk))
    assert np.array_equal(history.window(0, 1000, 0), past)
    assert (history.append(chunk), history.nonfinite) == (([at], 0) if bad == 1e5 else ([], 1))


def test_the_chosen_size_has_room_for_outputs():
    for ntaps in (power + more for power in 2 ** np.arange(5, 19) for more in range(-17, 2)):
        assert cheapest_size(int(ntaps), 256, False)[1] - ntaps + 1 >= LANES


@pytest.mark.skipif(LANES == 8, reason="this CPU's own vectors are narrow")
def test_narrow_vectors_pass_too(tmp_path):
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    run = subprocess.run([sys.executable, "-m", "pytest", __file__], cwd=ROOT, env=environment, capture_output=True)
    assert run.returncode == 0, run.stdout.decode()
    assert b"1 skipped" in run.stdout
