"""The direct form checks no bounds, so its arrays lie between guards."""

import numpy as np
import pytest
from gnuradio.wiener.fir.direct import DirectForm

from benchmarks.problems import convolve
from tests.fir.test_overlap_save import GUARD, between_nans
from tests.support import white


@pytest.mark.parametrize(("dtype", "taps_dtype"), [(float, float), (complex, float), (complex, complex)])
@pytest.mark.parametrize("ntaps", [1, 2, 37])
def test_every_count_stays_inside_its_arrays_and_gives_the_same_bits(dtype, taps_dtype, ntaps):
    taps, samples, outputs = white(ntaps, taps_dtype, 1), white(ntaps + 300, dtype), []
    for count in range(1, 300):
        out = between_nans(np.zeros(count, dtype), count % 16)
        DirectForm(taps).run(between_nans(samples[: ntaps - 1 + count], count % 7), out)
        assert np.isnan(out.base).sum() == 2 * GUARD
        outputs.append(out)
    assert outputs[-1] == pytest.approx(convolve(samples, taps)[ntaps - 1 :][:299], abs=2e-5)
    assert all(np.array_equal(each, outputs[-1][: len(each)]) for each in outputs)
