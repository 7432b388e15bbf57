"""Which channels a job takes, and what it says of them."""

import json
from pathlib import Path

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


def gauge(count, blanks=0, is_newest_first=False):
    """Monthly. In the last rows only the flow is blank."""
    flows = [f"{40 + 9 * np.sin(n * np.pi / 6):.2f}" for n in range(count)] + [""] * blanks
    rows = [f"{2001 + n // 12},{n % 12 + 1},2.5,{flow},{n % 5}" for n, flow in enumerate(flows)]
    Path("in.csv").write_text("\n".join(["year,month,depth,flow,stage", *rows[:: -1 if is_newest_first else 1]]))


def test_the_channel_that_is_taken_is_named_even_in_a_quiet_run(cli):
    gauge(60)
    assert "using channel 'flow' of 3" in cli("forecast", "in.csv", "out.csv", "--future", 1, "--quiet")[1]
    assert json.loads(cli("info", "in.csv", "--json")[1])["default_channel"] == 1


@pytest.mark.parametrize(("blanks", "is_newest_first"), [(2, False), (7, False), (2, True)])
def test_blank_rows_at_the_end_are_the_future(cli, blanks, is_newest_first):
    gauge(60)
    assert cli("forecast", "in.csv", "plain.csv", "--future", 3)[0] == 0
    gauge(60, blanks, is_newest_first)
    assert cli("forecast", "in.csv", "out.csv", "--future", 3)[0] == 0
    lines = Path("out.csv").read_text().splitlines()
    assert [line[:7] for line in lines[1:]] == ["2006-01", "2006-02", "2006-03"]
    assert lines == Path("plain.csv").read_text().splitlines()
