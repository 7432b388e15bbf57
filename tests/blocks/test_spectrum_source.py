import numpy as np
import pytest
import scipy.signal
from gnuradio import blocks, gr, wiener


def generate(spectrum, count, dtype=float, seed=0, chunk=10**7, source=None):
    graph, sink = gr.top_block(), blocks.vector_sink_c() if dtype is complex else blocks.vector_sink_f()
    source = source or wiener.spectrum_source(spectrum=spectrum, samp_rate=100, dtype=dtype, seed=seed)
    graph.connect(source, blocks.head(8 if dtype is complex else 4, count), sink)
    graph.run(chunk)
    return np.array(sink.data())


@pytest.mark.parametrize("alpha", [-1, 0, 0.6, 1, 1.8, 3.4])
def test_any_slope(alpha):
    model = wiener.PowerLaw(level=2, alpha=alpha) + wiener.White(level=0.01)
    freqs, density = scipy.signal.welch(np.diff(generate(model, 2**21)), 100, nperseg=2**17, detrend=False)
    for low in (0.002, 0.02, 0.3, 10):
        band = (freqs > low) & (freqs < 4 * low)
        expected = 2 * model(freqs[band]) * 4 * np.sin(np.pi * freqs[band] / 100) ** 2
        assert np.mean(density[band] / expected) == pytest.approx(1, abs=1.2 / np.sqrt(band.sum()) + 0.01)


def test_a_complex_stream_has_its_peak_on_one_side():
    model = wiener.Lorentzian(center=-20, half_width=2, peak=3) + wiener.White(level=0.1)
    freqs, density = scipy.signal.welch(generate(model, 2**19, complex), 100, return_onesided=False, detrend=False)
    assert density == pytest.approx(model(freqs), rel=0.1)


def test_a_random_walk_has_white_steps_with_no_seams_or_repeats():
    steps = np.diff(generate(lambda f: 0.01 / (4 * np.sin(np.pi * f / 100) ** 2), 2**20))
    assert steps.std() == pytest.approx(1, rel=0.01)
    assert np.abs(steps).max() < 5.5
    correlation = scipy.signal.correlate(steps, steps)[len(steps) :] / len(steps)
    assert np.abs(correlation).max() < 0.006


def test_the_seed_alone_decides_the_stream():
    model = "PowerLaw(level=1, alpha=1)"
    first = generate(model, 140_000)
    assert np.array_equal(first, generate(model, 140_000, chunk=999))
    assert not np.allclose(first[:100], generate(model, 100, seed=1))


def test_the_spectrum_can_be_set():
    source = wiener.spectrum_source(spectrum=wiener.White(level=1), samp_rate=100, seed=0)
    source.set_spectrum(wiener.White(level=4))
    assert generate(None, 2**16, source=source).var() == pytest.approx(400, rel=0.03)
    with pytest.raises(ValueError, match="spectrum must be finite, real and >= 0"):
        source.set_spectrum(lambda f: -f)
