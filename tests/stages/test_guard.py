"""The guard on arrays."""

import numpy as np
import pytest
from gnuradio.wiener.fir.engine import Taps
from gnuradio.wiener.stages.guard import Guard
from gnuradio.wiener.stages.settings import Settings
from gnuradio.wiener.stages.stage import NewTaps

from benchmarks.streams import Draw

DELAY, COUNT = 10, 40_000
pytestmark = pytest.mark.bounds


def guarded(given, made, chunk=COUNT, **settings):
    guard, out, trips = Guard(1000, given.dtype.type, upstream_delay=4, fir_delay=0), made.copy(), []
    guard.configure(Settings(**settings))
    guard.swap(NewTaps(Taps(np.ones((1, 1))), delay=DELAY - 4))
    for first in range(0, COUNT, chunk):
        part = slice(first, first + chunk)
        trips += [first + each for each in guard.process([out[part], given[part]], [out[part]])]
    return out, trips, guard.report()


def streams(dtype):
    given = Draw(COUNT, dtype).white().astype("f4" if dtype is float else "c8")
    delayed = np.pad(given, (DELAY, 0))[:COUNT]
    return given, delayed, delayed / 2


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("wild", [100, np.nan])
def test_a_wild_output_gives_way_to_the_delayed_input_until_it_is_calm(dtype, wild):
    given, delayed, made = streams(dtype)
    made[5000:5100] = wild
    out, trips, report = guarded(given, made)
    assert trips == [5000]
    assert np.array_equal(out[:5000], made[:5000])
    assert np.array_equal(out[5000:10_000], delayed[5000:10_000])
    assert np.array_equal(out[15_000:], made[15_000:])
    assert "the output grew" in report.warnings[0]
    assert np.array_equal(out, guarded(given, made, chunk=77)[0])


def test_silence_stays_silent_although_the_taps_ring():
    given, _, made = streams(float)
    given[10_000:20_000] = 0
    out, trips, _ = guarded(given, made)
    assert not trips
    assert not out[10_300 : 20_000 + DELAY].any()
    assert np.array_equal(out[20_000 + DELAY :], made[20_000 + DELAY :])


def test_max_reduction_mixes_the_input_back_in():
    given, delayed, made = streams(float)
    assert np.allclose(guarded(given, 0 * made, max_reduction=20)[0], 0.1 * delayed)
