import numpy as np
import pytest
import scipy.signal
from gnuradio import wiener
from gnuradio.wiener.estimation.cascade import Cascade
from gnuradio.wiener.estimation.estimator import Estimator
from gnuradio.wiener.estimation.welch import Stage
from gnuradio.wiener.estimation.windows import Window
from gnuradio.wiener.transforms.decimation import Decimator

from benchmarks.problems import synthesise
from benchmarks.streams import Draw
from tests.support import measure, white


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    ("window", "scipy_window", "overlap"), [("hann", "hann", 0.5), ("slepian", ("dpss", 4), 0.875)]
)
@pytest.mark.parametrize("length", [512, 1024, 1200, 2048, 4096, 16384])
def test_one_stage_is_scipys_welch_of_the_differences(dtype, window, scipy_window, overlap, length):
    first, second = white(256 * 83, dtype), white(256 * 83, dtype, seed=1)
    second += np.roll(first, 3)
    result = measure(first, second, samp_rate=50, segment_length=length, window=window, overlap=overlap, stages=1)
    differences = [np.diff(each, prepend=each[0]) for each in (first, second)]
    away_from_dc = np.abs(result.freqs) > 5
    bins = np.rint(result.freqs[away_from_dc] / 50 * length).astype(int)
    for i, j in ((0, 0), (0, 1), (1, 0), (1, 1)):
        freqs, density = scipy.signal.csd(
            differences[i],
            differences[j],
            50,
            scipy_window,
            length,
            int(length * overlap),
            detrend=False,
            return_onesided=False,
        )
        expected = density[bins] / (4 * np.sin(np.pi * freqs[bins] / 50) ** 2)
        assert result.density[away_from_dc, i, j] == pytest.approx(expected, rel=2e-3)


def in_pieces(planes):
    cuts = np.cumsum(np.random.default_rng(0).choice([0, 1, 3, 63, 200, 1021, 1084, 5000], 40))
    return np.split(planes, cuts, axis=1)


@pytest.mark.bounds
def test_the_decimator_is_a_correlation_and_the_same_in_any_pieces():
    taps, planes = white(64, seed=1).astype("f4"), white(2**17).astype("f4").reshape(2, -1)
    whole, decimator = Decimator(taps, 2).push(planes), Decimator(taps, 2)
    assert whole == pytest.approx(np.array([np.correlate(plane, taps)[::4] for plane in planes]), abs=1e-4)
    decimator.push(np.full((2, 70), np.nan, "f4"))
    decimator.interrupt()
    assert np.array_equal(np.hstack([decimator.push(each) for each in in_pieces(planes)]), whole)


@pytest.mark.bounds
@pytest.mark.parametrize(("length", "overlap"), [(32, 0), (100, 0.3), (1024, 0.5), (1024, 0.9)])
def test_a_stage_is_scipys_welch_in_any_pieces(length, overlap):
    planes, window = white(2**17).astype("f4").reshape(2, -1), Window("hann", length, overlap)
    stage = Stage(window, 1, True)
    for each in in_pieces(planes):
        stage.push(each)
    options = {"nperseg": length, "noverlap": length - window.hop, "detrend": False, "return_onesided": False}
    expected = scipy.signal.welch(planes[0] + 1j * planes[1], **options)[1]
    assert stage.mean()[:, 0, 0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("alpha", [0, 1, 2.6])
def test_the_cascade_covers_many_decades(alpha):
    model = wiener.PowerLaw(level=1, alpha=alpha)
    result = measure(synthesise(model, 1, 2**20, np.random.default_rng(0)), segment_length=1024)
    assert result.freqs[0] < 1e-5
    assert len(result.freqs) < 2000
    for low in (1e-4, 1e-3, 1e-2, 1e-1):
        band = (result.freqs > low) & (result.freqs < 4 * low)
        assert np.mean(result.power[band] / model(result.freqs[band])) == pytest.approx(1, rel=0.15)


def test_a_first_estimate_comes_long_before_a_whole_segment():
    assert measure(white(255), segment_length=16384) is None
    assert measure(white(256), segment_length=16384).power.mean() == pytest.approx(1, rel=0.4)


def test_strain_does_not_underflow():
    assert measure(1e-23 * white(2**15)).power.mean() / 1e-46 == pytest.approx(1, rel=0.1)


def test_memory_follows_a_small_change_that_forever_averages():
    samples = np.concatenate([white(2**18), 1.2 * white(2**18, seed=1)])
    forever, brief = (measure(samples, memory=memory, stages=1, segment_length=256) for memory in (None, 2**15))
    assert forever.power.mean() == pytest.approx(1.22, rel=0.02)
    assert brief.power.mean() == pytest.approx(1.44, rel=0.03)


@pytest.mark.parametrize(("edge", "is_spared"), [(0.15, True), (0, False)])
def test_a_change_that_leaves_the_low_end_alone_keeps_its_fine_bins(edge, is_spared):
    draw, estimator = Draw(2**16), Estimator(samp_rate=1, is_complex=False, segment_length=1024)
    before, after = draw.white(), draw.white() + 1.5 * draw.shaped(lambda f: 1.0 * (f >= edge))
    for piece in np.split(np.append(before, after[: 2**14]), 10):
        estimator.push([piece])
        measurement = estimator.measure()
    assert estimator.relearned == 1
    assert (measurement.freqs[0] < 0.5 / 1024) == is_spared
    assert measurement.power[measurement.freqs > 0.3].mean() == pytest.approx(1 + 1.5**2 / (1 - 2 * edge), rel=0.1)


def test_the_slow_stages_see_the_same_samples_in_any_pieces():
    planes = white(2 * 40_000).astype(np.float32).reshape(2, -1)
    cuts = np.cumsum(np.random.default_rng(0).choice([1, 3, 60, 64, 65, 700], 250))
    whole, pieced = (Cascade(Window("hann", 64, 0.5), 1, True, 4) for _ in range(2))
    whole.push(planes)
    for piece in np.split(planes, cuts, axis=1):
        pieced.push(piece)
    for expected, found in zip(whole.spectrum(), pieced.spectrum(), strict=True):
        assert found == pytest.approx(expected, rel=1e-9)
