"""Which channels a job takes, and what it says of them."""

import numpy as np
import pytest

from tests.support import white


@pytest.mark.parametrize("noise", [["--noise-span", 0, 4], ["--noise-file", "noise.npy"]], ids=lambda each: each[0])
def test_a_dead_channel_has_no_noise_to_measure_and_is_left_as_it_was(cli, noise):
    tone = np.sin(np.arange(8000)) * (np.arange(8000) >= 4000)
    given = np.array([white(8000) + 3 * tone, np.full(8000, 7.0)])
    np.save("in.npy", given)
    np.save("noise.npy", given[:, :4000])
    status, said = cli("filter", "in.npy", "out.npy", "--rate", 1000, "--channel", "all", *noise)
    assert status == 0
    assert "channel 1: warning: it is left as it was" in said
    made = np.load("out.npy").T
    assert np.array_equal(made[1], given[1])
    assert np.var(made[0, 6000:] - 3 * tone[6000:]) < 0.5
    assert cli("filter", "in.npy", "one.npy", "--rate", 1000, "--channel", 1, *noise)[0] == 1
