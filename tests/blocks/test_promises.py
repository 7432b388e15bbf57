"""Each remedy's promise, on streams drawn from a seed. None of these checks needs to know the true signal."""

import numpy as np
import pytest
import scipy.signal
from gnuradio import wiener

from benchmarks.nuisances import clicks, heartbeat, hum
from benchmarks.streams import Draw
from tests.support import cleaned

COUNT, RATE = 40_000, 4000
SIGNALS = {
    "spiky heartbeat": lambda d: heartbeat(d) ** 3,
    "steady heartbeat": lambda d: np.resize(heartbeat(Draw(190)), COUNT),
    "voice": lambda d: d.voice(RATE),
    "square wave": lambda d: np.sign(d.tone(d.rng.uniform(0.0003, 0.002))),
    "keyed carrier": lambda d: 1 - 0.85 * (d.times % RATE < RATE / 10),
    "packets": lambda d: d.qpsk(0.1, 0.1) * d.gate(1500, 4000),
    "steep": lambda d: 1e3 * scipy.signal.sosfilt(scipy.signal.butter(6, 0.01, output="sos"), d.white()),
    "resonance": lambda d: d.resonance(0.1, 0.003),
}
NUISANCES = [
    lambda d: 0,
    lambda d: hum(d, RATE, 50, 7),
    lambda d: d.tone(d.rng.uniform(0.05, 0.4)) * (abs(d.times - d.rng.uniform(0, COUNT)) < COUNT / 4),
    lambda d: clicks(d, 1e-3, ringing=True),
    lambda d: 0.02 * d.white().cumsum(),
]


def drawn(kind):
    """With a nuisance, hiss, and a squelch that closes for a while."""
    draw = Draw(COUNT, seed=list(SIGNALS).index(kind))
    stream = SIGNALS[kind](draw) + draw.rng.choice(NUISANCES)(draw) + 10 ** draw.rng.uniform(-3, -1) * draw.white()
    stream[30_000:32_000] = 0
    return stream.astype("f4")


def octave_peaks(samples):
    tapered, edges = (
        (samples - samples.mean()) * scipy.signal.windows.tukey(len(samples), 0.2),
        0.98 / 2.0 ** np.arange(9),
    )
    bands = (scipy.signal.butter(8, edges[[k + 1, k]], "band", output="sos") for k in range(8))
    return np.array([np.abs(scipy.signal.sosfilt(each, tapered)[len(samples) // 5 :]).max() for each in bands])


@pytest.mark.parametrize("remove", [None, "floor,drift,hum,lines,impulses"])
@pytest.mark.parametrize("kind", SIGNALS)
def test_the_filter_never_runs_wild(kind, remove):
    stream = drawn(kind)
    out, status = cleaned(stream, remove, RATE, delay=32)
    assert np.ptp(out[COUNT // 5 :]) < 1.5 * np.ptp(stream)
    assert not out[30_300:32_000].any()
    assert (octave_peaks(out[:30_000]) < 10 * octave_peaks(stream[:30_000])).all()
    assert not status["has_model"]


@pytest.mark.parametrize("kind", SIGNALS)
def test_the_blanker_changes_few_samples_and_counts_them(kind):
    stream, block = drawn(kind), wiener.noise_blanker(RATE)
    out = wiener.process(block, np.pad(stream, (0, 32)))[32:]
    assert np.count_nonzero(out != stream) <= block.status()["repaired"] < 0.02 * COUNT
    assert not out[30_000:32_000].any()


@pytest.mark.parametrize("kind", SIGNALS)
def test_the_notch_takes_little_of_the_band_and_adds_nothing(kind):
    stream = drawn(kind)
    out = wiener.process(wiener.auto_notch(RATE), stream)
    assert not out[30_008:32_000].any()

    def spectrum(samples, average):
        return scipy.signal.welch(samples[8000:30_000], window="blackmanharris", nperseg=2048, average=average)[1]

    # The median leaves out the splatter of a tone's own start and end.
    assert np.mean(spectrum(out - stream, "median") > 0.1 * spectrum(stream, "median")) < 0.2
    # Where a tone ends, the output has two edges for the input's one, and they may add in phase.
    assert (spectrum(out, "mean") < 6 * spectrum(stream, "mean")).all()
