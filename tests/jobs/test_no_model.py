"""With no model, the filter improves any signal and harms none."""

import numpy as np
import pytest
from gnuradio import wiener

from benchmarks.peers import trained_fir
from benchmarks.problems import late_error, run_block
from benchmarks.streams import Draw, mixture, power, snr_db

COUNT = 2**16


def filtered(measured, **options):
    block = wiener.live_filter(
        samp_rate=1, dtype=complex if np.iscomplexobj(measured) else float, replay=True, **options
    )
    return run_block(block, measured), block.status()


@pytest.mark.parametrize("seed", range(16))
def test_no_mixture_is_made_worse(seed):
    truth, measured = mixture(seed, COUNT)
    assert snr_db(filtered(measured)[0], truth) > snr_db(measured, truth) - 0.2


def hum(draw):
    return sum(draw.tone(k * (0.05 + 2e-5 * np.sin(draw.times / 4000))) / k for k in (1, 3))


# The type, the options, and the signal and the noise.
CASES = {
    "strong channel": (complex, {}, lambda d: (d.qpsk(0, 0.25), 0.05 * d.white())),
    "fm": (complex, {}, lambda d: (d.fm(0.1, 0.15), 0.3 * d.white())),
    "unequal channels": (complex, {}, lambda d: (d.flat(-0.3, 0.1) + 0.1 * d.fm(0.2, 0.01), 0.2 * d.white())),
    "rolled-off edges": (complex, {}, lambda d: (d.qpsk(-0.2, 0.03), 2 * d.rolled_off(0.46))),
    "spike under a channel": (complex, {}, lambda d: (d.qpsk(0, 0.1), 0.3 * d.white() + 0.5)),
    "one of two channels": (
        complex,
        {"band": (0.1, 0.3)},
        lambda d: (d.qpsk(0.2, 0.1), d.qpsk(-0.1, 0.1) + 0.2 * d.white()),
    ),
    "half of a plateau": (
        complex,
        {"band": (0, 0.1)},
        lambda d: (d.flat(0.05, 0.1), d.flat(0.15, 0.1) + 0.1 * d.white()),
    ),
    "spur": (complex, {"keep": "humps"}, lambda d: (d.qpsk(0, 0.25), 0.1 * d.white() + 3 * d.tone(0.07))),
    "line enhancer": (float, {"keep": "lines"}, lambda d: (d.tone(0.13), 2 * d.flat(0.15, 0.2) + 0.1 * d.white())),
    "slow sensor": (float, {}, lambda d: (d.resonance(0, 0.004), 0.5 * d.white())),
    "smoother": (float, {"keep": "drift"}, lambda d: (d.drift(0.01, 2) + 50, d.white())),
    "hum and drift": (float, {"keep": ["floor"]}, lambda d: (d.white(), 5 * hum(d) + d.drift(0.005, 2))),
    "notch": (float, {"keep": "drift,humps,floor"}, lambda d: (d.drift(0.2, 1) + d.resonance(0.01, 0.004), 9 * hum(d))),
    "noise model": (complex, {"noise": wiener.White(level=0.01)}, lambda d: (d.qpsk(0.1, 0.2), 0.1 * d.white())),
}


@pytest.mark.parametrize("name", CASES)
def test_it_nears_a_filter_trained_on_the_truth_and_predicts_its_error(name):
    dtype, options, make = CASES[name]
    truth, noise = make(Draw(COUNT, dtype))
    output, status = filtered(truth + noise, **options)
    assert snr_db(output, truth) > snr_db(trained_fir(truth + noise, truth), truth) - 0.5
    # Where the tone stage makes all of the error, the prediction is its own, which errs on the safe side.
    caution = 4 if name == "notch" else 2
    assert -2 < 10 * np.log10(status["predicted_error"] / late_error(output, truth)) < caution
    if "drift" not in name:
        assert -2 < snr_db(output, truth) - snr_db(truth + noise, truth) - status["snr_gain_db"] < caution
    assert status["warnings"] == []


def test_the_status_lists_each_part():
    draw = Draw(2**17, complex)
    measured = draw.white() + draw.drift(0.002, 1.5) + 2 * draw.flat(0.2, 0.1) + 3 * draw.tone(-0.1234)
    status = filtered(measured, keep="humps")[1]
    columns = (status[f"part_{key}"] for key in ("centers", "widths", "powers", "kept"))
    parts = dict(zip(status["part_kinds"], zip(*columns, strict=True), strict=True))
    assert sorted(status["part_kinds"]) == ["drift", "floor", "humps", "lines"]
    assert parts["humps"] == pytest.approx((0.2, 0.1, 4, True), rel=0.05)
    assert parts["lines"] == pytest.approx((-0.1234, 0, 9, False), rel=0.01, abs=1e-4)
    assert parts["floor"] == pytest.approx((0, 1, 1, False), rel=0.03)
    assert status["slope"] == pytest.approx(1.5, abs=0.3)


@pytest.mark.parametrize("period", [300, 4000, 20_000])
def test_a_file_on_repeat_is_not_harmed(period):
    draw = Draw(period, complex)
    truth, noise = (np.resize(each, 2**17) for each in (draw.qpsk(0, 0.25), 0.1 * draw.white()))
    assert snr_db(filtered(truth + noise)[0], truth) > snr_db(truth + noise, truth) - 0.2


@pytest.mark.parametrize(
    "make",
    [lambda d: d.tone(1 / 32), lambda d: d.tone(0.0386), lambda d: d.qpsk(0.1, 0.2), lambda d: d.white()],
    ids=["periodic tone", "tone", "channel", "flat"],
)
@pytest.mark.parametrize("dtype", [float, complex])
def test_a_clean_input_comes_out_clean_at_every_moment(make, dtype):
    clean = make(Draw(200_000, dtype))
    assert np.abs(filtered(clean)[0] - clean).max() < 0.01


def test_a_tone_on_a_channel_is_kept_with_it_and_the_doubt_is_told():
    draw = Draw(COUNT)
    truth = draw.tone(0.13) + draw.flat(0.15, 0.2)
    output, status = filtered(truth + 0.01 * draw.white())
    assert power(output[COUNT // 2 :]) == pytest.approx(2, rel=0.05)
    assert "keep=lines" in status["notes"][0]


@pytest.mark.parametrize("keep", ["peaks", "", [], 3, ["humps", 3]])
def test_a_bad_keep_is_refused(keep):
    with pytest.raises(ValueError, match="keep must name one or more of floor, drift, lines, humps"):
        wiener.tap_solver(keep=keep)
