import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from gnuradio.wiener import design_from_data
from gnuradio.wiener.solver.least_squares import LeastSquares

from benchmarks.problems import PAPER, convolve
from tests.support import white


def output_of(design, y):
    return sum(map(convolve, np.atleast_2d(y), np.atleast_2d(design.taps))) + design.bias


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("ntaps", [1, 2, 17])
def test_the_fit_is_that_of_dense_least_squares(dtype, ntaps):
    y = np.array([np.cumsum(white(300, dtype, seed)) / 10 for seed in (1, 2)])
    x = y[0] + 3 + 0.1 * white(300, dtype, 3)
    columns = [scipy.linalg.toeplitz(row[ntaps - 1 :], row[ntaps - 1 :: -1]) for row in y]
    matrix = np.hstack([*columns, np.ones((301 - ntaps, 1))])
    least = np.linalg.lstsq(matrix, x[ntaps - 1 :], rcond=None)[1][0]
    ours = np.append(*LeastSquares(x, y, 32).fit(ntaps))
    assert np.linalg.norm(x[ntaps - 1 :] - matrix @ ours) ** 2 == pytest.approx(least, rel=1e-4)


def test_the_papers_example_is_learnt_and_its_error_foretold():
    (y, x), (later_y, later_x) = PAPER.simulate(200_000, seed=1), PAPER.simulate(200_000, seed=2)
    design = design_from_data(x, y, PAPER.samp_rate)
    output = output_of(design, later_y)
    assert PAPER.excess(output, later_y, later_x) < 1.03
    assert design.report["held_out_error"] == pytest.approx(np.var(output - later_x), rel=0.15)
    assert design.report["warnings"] == []


def test_the_held_out_error_is_not_that_of_the_fit():
    x, y = white(1000, seed=1), white(1000, seed=2)
    report = design_from_data(x, y, 1, ntaps=150).report
    assert report["training_error"] < 0.9 * np.var(x) < np.var(x) < report["held_out_error"]
    assert report["held_out_samples"] == 200
    assert "explains nothing" in report["warnings"][0]


@pytest.mark.parametrize("dtype", [float, complex])
def test_inputs_in_any_units_with_a_duplicate_and_a_dead_one(dtype):
    a, b = white(4000, dtype, 1), white(4000, dtype, 2)
    x = convolve(a, [1, 0.5]) + convolve(b, [0, 0, -2]) + 7
    y = [1e-20 * a, 1e6 + b, 1e6 + b, np.full(4000, 0.1, dtype)]
    design = design_from_data(x, y, 1)
    assert design.taps.shape == (4, 4)
    assert np.abs(output_of(design, y) - x)[4:].max() < 1e-4
    assert design.report["warnings"] == ["y[3] is constant, so its taps are 0"]


@pytest.mark.parametrize("horizon", [-7, -2.25, 0.5, 3])
def test_the_horizon_shifts_the_target(horizon):
    def tones(times):
        return np.sin(0.3 * times) + np.cos(1.1 * times)

    times = np.arange(2000)
    design = design_from_data(tones(times), tones(times), 1, horizon)
    assert np.abs(output_of(design, tones(times)) - tones(times + horizon))[100:].max() < 1e-3


def test_a_band_100_db_below_the_strongest_is_still_fitted():
    y = scipy.signal.lfilter([1], np.poly([0.98] * 3), white(20_000))
    assert design_from_data(y, y, 1, horizon=1).report["held_out_error"] == pytest.approx(1, rel=0.05)


def test_gaps_a_change_and_too_few_taps_are_told():
    y = white(2000)
    gap, flipped = np.where(np.arange(2000) == 5, np.nan, y), np.append(y[:1900], -y[1900:])
    assert "x is NaN or Inf in 1 of 2000" in design_from_data(gap, y, 1).report["warnings"][0]
    assert "the streams change" in design_from_data(flipped, y, 1).report["warnings"][0]
    assert "still falling at 256 taps" in design_from_data(np.roll(y, 200), y, 1).report["warnings"][0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": white(99)}, "equally long, got 100 and 99"),
        ({"y": [white(100), white(98)]}, r"x and y\[1\] must be equally long"),
        ({"y": white(100, complex)}, "only x is real"),
        ({"y": np.ones((100, 2))}, "give y.T"),
        ({"y": np.ones(100)}, "y is constant"),
        ({"y": "text"}, "y must be a 1-D array of numbers"),
        ({"x": np.full(100, np.nan)}, "most of x is NaN"),
        ({"x": [], "y": []}, "at least 32 samples"),
        ({"ntaps": 64}, "at least 427 samples"),
        ({"horizon": 500}, "got 0"),
        ({"ntaps": 4, "horizon": -4}, "reach no further back"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        design_from_data(**{"x": white(100), "y": white(100), "samp_rate": 1} | change)
