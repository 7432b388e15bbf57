"""What the monitor and the report say of a status. They must not claim more than was measured."""

import numpy as np
import pytest
from gnuradio.wiener.gui import captions

FILTER = {
    "job": "filter",
    "state": "running",
    "has_model": False,
    "max_reduction": np.inf,
    "reduction_db": 3.0,
    "snr_gain_db": 36.0,
    "predicted_error": 0.5,
    "remove": ["floor", "lines"],
    "repairs": 7,
    "part_kinds": ["floor", "humps", "lines", "lines"],
    "part_centers": [0.0, 300.0, 1000.0, 2000.0],
    "part_kept": [False, True, False, False],
    "part_reductions_db": [0.04, 2.0, 30.0, -0.1],
}


def test_only_what_fell_is_listed_as_removed():
    assert captions.findings(FILTER) == ["power down 3.0 dB", "keeps 1 broad peak", "removes 1 tone"]
    assert captions.removed_tones(FILTER) == [1000]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"has_model": True}, ["predicted SNR gain 36.0 dB", "predicted error 0.5"]),
        ({"job": "forecast"}, ["predicted error 0.5"]),
        ({"remove": ["impulses"]}, ["7 clicks repaired so far"]),
        ({"hum_harmonics": 1, "hum_frequency": 50.02}, ["removes hum at 50.0 Hz"]),
        ({"reduction_db": 150.0, "has_model": True}, ["the output is silent"]),
        ({"reduction_db": -2.0}, ["power up 2.0 dB"]),
    ],
)
def test_what_a_change_of_the_status_adds(changes, said):
    assert [phrase for phrase in captions.findings(FILTER | changes) if phrase not in captions.findings(FILTER)] == said


def test_a_bypass_removes_nothing():
    bypassed = FILTER | {"max_reduction": 0, "input_spectrum": np.ones(4), "output_spectrum": np.zeros(4)}
    assert captions.findings(bypassed) == ["bypassed: nothing is removed"]
    assert not captions.removed_tones(bypassed)
    assert captions.spectra_of(bypassed)[1].tolist() == [1] * 4


def test_exact_zeros_do_not_stretch_an_axis():
    assert captions.gain_range(captions.gain_db(np.zeros(8)))[0] > -100
    bottom, top = captions.shaded_spectra(np.append(np.zeros(8), 1), np.zeros(9))[2]
    assert top - bottom <= 150


def test_the_notchs_tones_are_listed_beside_a_model():
    status = {"job": "filter", "has_model": True, "tone_frequencies": [440.0, 900.0]}
    assert captions.findings(status) == ["removes 2 tones"]


def test_the_axis_reaches_an_output_floor_far_below_the_inputs():
    assert captions.shaded_spectra(np.ones(8), np.full(8, 1e-3))[1] == pytest.approx([-30] * 8)
