"""What the commands say: only what was measured, and advice that can be typed."""

import os
from pathlib import Path

import numpy as np
import pytest
from gnuradio.wiener.cli.advice import with_options
from gnuradio.wiener.cli.summary import summary

from benchmarks.streams import Draw


@pytest.mark.parametrize(
    ("advice", "typed"),
    [
        ('hum at 50 Hz: remove="floor,drift,hum"', "hum at 50 Hz: --remove floor,drift,hum"),
        ("keep=humps removes it, and keep=lines, too.", "--keep humps removes it, and --keep lines, too."),
        ("give notch=[50, -120.5] or band=(1, 40)", "give --notch 50 -120.5 or --band 1 40"),
        ("set min_duration=2.5, or delay=-12.", "set --min-duration 2.5, or --delay -12."),
        ("set a `memory`, raise ntaps, or track=False", "set a --memory, raise --ntaps, or --no-track"),
        ("remove the noise; keep a delay of --ntaps", "remove the noise; keep a delay of --ntaps"),
    ],
)
def test_advice_becomes_whole_options(advice, typed):
    assert with_options(advice) == typed


@pytest.mark.parametrize("command", ["filter in.npy out.npy", "design in.npy out.json"])
def test_an_error_or_a_gain_is_predicted_only_with_a_model(cli, command):
    draw = Draw(2**13)
    np.save("in.npy", draw.resonance(0.05, 0.005) + 0.3 * draw.white())
    for model in ([], ["--noise", "White(level=9e-5)"]):
        status, said = cli(*command.split(), "--rate", 1000, "--report", "run.svg", *model)
        assert status == 0
        assert "measured reduction" in said
        assert [each in said for each in ("SNR", "squared error", "causal limit")] == [bool(model)] * 3
        assert model or not any(each in Path("run.svg").read_text() for each in ("SNR", "error"))


def test_a_part_that_did_not_fall_is_not_listed_as_removed():
    parts = {"kinds": ["lines"] * 2, "centers": [50, 70], "widths": [0, 0], "powers": [2, 1], "kept": [False] * 2}
    status = {f"part_{key}": value for key, value in (parts | {"reductions_db": [0.02, 31]}).items()}
    assert summary(status | {"job": "filter", "tracking": False, "remove": ["floor", "lines"]}, 9).splitlines()[1:] == [
        "removed: a line at 70 Hz, by 31.0 dB; --remove floor would keep it",
        "taken for noise, but the power there has hardly fallen: a line at 50 Hz",
    ]


@pytest.mark.parametrize("delay", ["4ms", "0.004s", "4000us", "8"])
def test_a_delay_is_a_time_or_a_number_of_samples(cli, delay):
    np.save("in.npy", given := Draw(600).white().astype("f4"))
    said = cli("filter", "in.npy", "out.npy", "--rate", "2k", "--max-reduction", 0, "--delay", delay)[1]
    assert "lags the input by 8 samples" in said
    assert np.load("out.npy")[8:] == pytest.approx(given[:-8], abs=1e-6)


@pytest.mark.parametrize("blocked", ["out.json", "out.taps.csv"])
def test_a_design_is_saved_whole_or_not_at_all(cli, blocked):
    np.save("in.npy", Draw(2000).white())
    os.mkdir(blocked)
    assert cli("design", "in.npy", "out.json", "--rate", 1)[0] == 1
    assert sorted(os.listdir()) == ["in.npy", blocked]
