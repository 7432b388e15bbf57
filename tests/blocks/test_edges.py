"""The kernels at the ends of their ranges. `./run bounds` runs these with every index checked."""

import numpy as np
import pytest
from gnuradio import wiener

from benchmarks.nuisances import clicks, hum
from benchmarks.problems import run_block
from benchmarks.streams import Draw

pytestmark = pytest.mark.bounds


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("segment_length", [32, 33, 100])
def test_a_change_is_followed_with_the_shortest_segments(dtype, segment_length):
    draw = Draw(2**14, dtype)
    block = wiener.forecaster(samp_rate=1, horizon=1, dtype=dtype, segment_length=segment_length, replay=True)
    assert np.isfinite(wiener.process(block, draw.white() * np.where(draw.times < 2**13, 1, 2.2))).all()
    assert block.status()["relearned"]
    assert block.status()["failures"] == 0


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("horizon", [0, -3, -700])
def test_every_stage_at_once_in_odd_chunks(dtype, horizon):
    draw = Draw(30_000, dtype)
    stream = Draw(30_000).voice(4000) + hum(draw, 4000, 60, 40) + draw.tone(0.21) + clicks(draw, 1e-3, ringing=True)
    stream = stream + 0.1 * draw.white()
    stream[20_000:20_400], stream[25_000] = np.nan, 1e30
    options = {"dtype": dtype, "horizon": horizon, "remove": "floor,lines,impulses", "replay": True}
    block = wiener.live_filter(samp_rate=4000, **options)
    assert np.abs(run_block(block, stream, chunk=997)).max() < 1000
    status = block.status()
    assert (status["failures"], status["repairs"] > 0, status["hum_harmonics"] > 0) == (0, True, True)
