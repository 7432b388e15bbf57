"""Over mixtures of signals, nuisances and receivers: no harm, no overstated gain, and no loss by tracking."""

import pytest
from gnuradio import wiener

from benchmarks.nuisances import PAIRS, mixture


def score(case, **options):
    block = wiener.live_filter(**case.options, **options)
    return case.snr_db(wiener.process(block, case.given)), block.status()


@pytest.mark.parametrize(("signal", "nuisance"), PAIRS[::2])
def test_the_defaults_do_no_harm_and_tracking_costs_nothing(signal, nuisance):
    case = mixture(signal, nuisance, seed=1, count=2**16)
    tracked, fixed = (score(case, track=track)[0] for track in (True, False))
    assert tracked > case.snr_db(case.given, 0) - 0.5
    assert tracked > fixed - 1


@pytest.mark.parametrize(("signal", "nuisance"), PAIRS[1::2])
def test_what_is_named_goes_and_the_gain_is_told_honestly(signal, nuisance):
    case = mixture(signal, nuisance, seed=2, count=2**16)
    before, (after, status) = case.snr_db(case.given, 0), score(case, remove=case.remove)
    assert after > max(before + 1, 10)
    assert status["snr_gain_db"] == pytest.approx(after - before, abs=6)
