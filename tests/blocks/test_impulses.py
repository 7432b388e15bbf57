"""The blanker in the live filter. `tests/stages/test_blanker.py` has the rest."""

import numpy as np
import pytest

from benchmarks.nuisances import heartbeat
from benchmarks.streams import Draw, snr_db
from tests.support import cleaned

COUNT = 2**16


@pytest.mark.parametrize(("dtype", "delay"), [(float, 0), (complex, 32)])
def test_only_the_clicks_change_and_the_status_counts_them(dtype, delay):
    draw = Draw(COUNT, dtype)
    stream = (draw.resonance(0.05, 0.02) + 0.05 * draw.white()).astype("f4" if dtype is float else "c8")
    hits = np.arange(3000, COUNT - 100, 1501)
    stream[hits] += 100
    output, status = cleaned(stream, "impulses", delay=delay)
    changed = np.flatnonzero(output != stream)
    assert set(hits) <= set(changed)
    assert len(changed) == status["repaired"] < 1.1 * len(hits)
    assert status["blanked_fraction"] == pytest.approx(1 / 1501, rel=0.15)


@pytest.mark.parametrize(
    ("rate", "make"),
    [
        (16_000, lambda d: d.voice(16_000)),
        (250, heartbeat),
        (48_000, lambda d: d.qpsk(0.1, 0.1) * d.gate(3000, 5000)),
        (48_000, lambda d: np.sign(d.tone(0.01))),
    ],
    ids=["voice", "heartbeat", "packets", "square wave"],
)
def test_a_switch_costs_nothing_while_its_nuisance_is_absent(rate, make):
    draw = Draw(COUNT)
    stream = make(draw) + 0.003 * draw.white()
    assert snr_db(cleaned(stream, "impulses,hum", rate, 32)[0], stream) > 30
