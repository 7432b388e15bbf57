import csv
import datetime
from pathlib import Path

import numpy as np
import pytest
from gnuradio.wiener.files.text import dates


def test_the_future_of_a_monthly_table_has_its_dates_and_holds_the_truth(cli):
    months = np.arange(84)
    truth = 100 + months + 20 * (months % 12 == 6)
    noisy = truth + np.random.default_rng(0).standard_normal(84)
    rows = [f"{2001 + n // 12}-{n % 12 + 1:02},{value:.2f}" for n, value in enumerate(noisy[:72])]
    Path("in.csv").write_text("\n".join(["month,sales", *rows]))
    widths = []
    for level in (0.5, 0.99):
        assert cli("forecast", "in.csv", "out.csv", "--future", 8, "--level", level, "--report", "fan.png")[0] == 0
        header, *found = csv.reader(Path("out.csv").read_text().splitlines())
        value, low, high = np.array([row[1:] for row in found], float).T
        widths.append(high - low)
    assert header == ["time", "value", "low", "high"]
    assert [row[0] for row in found] == [f"2007-{month:02}" for month in range(1, 9)]
    assert value == pytest.approx(truth[72:80], abs=3)
    assert ((low < noisy[72:80]) & (noisy[72:80] < high)).all()
    assert widths[1] / widths[0] == pytest.approx(2.5758 / 0.6745, rel=1e-3)
    assert Path("fan.png").stat().st_size > 10_000


def test_blank_rows_are_the_future_and_counts_stay_above_zero(cli):
    counts = np.random.default_rng(0).poisson(np.linspace(12, 0.2, 60))
    Path("in.csv").write_text("\n".join(["time,cases", *(f"{n},{each}" for n, each in enumerate([*counts, "", ""]))]))
    assert cli("forecast", "in.csv", "out.csv", "--future", 4)[0] == 0
    times, value, low, high = np.loadtxt("out.csv", delimiter=",", skiprows=1).T
    assert times.tolist() == [60, 61, 62, 63]
    assert ((low == 0) & (value >= 0) & (high > 1)).all()


def test_a_short_array_needs_no_rate(cli):
    np.save("in.npy", 3.0 * np.arange(40))
    assert cli("forecast", "in.npy", "out.npy", "--horizon", 2)[0] == 0
    assert np.load("out.npy")[-1] == pytest.approx(3 * 41, abs=0.1)


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (5, ["--future", 2], "at least 8 values"),
        (40, ["--future", 0], "--future must be an integer from 1 to 1024"),
        (40, ["--future", 2, "--level", 90], "--level must be"),
        (40, ["--future", 2, "--no-track"], "leave out --no-track"),
        (40, ["--horizon", 2, "--level", 0.5], "cannot be used without it"),
    ],
)
def test_a_forecast_that_cannot_be_made_leaves_no_file(cli, count, options, message):
    np.save("in.npy", np.sin(np.arange(count)))
    status, said = cli("forecast", "in.npy", "out.npy", *options)
    assert (status, message in said, Path("out.npy").exists()) == (1, True, False)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("form", "hours"),
    [
        ("%Y-%m-%d", 24),
        ("%d.%m.%Y", 168),
        ("%m/%d/%Y %I:%M %p", 5),
        ("%d-%b-%y", 24),
        ("%B %d, %Y", 48),
        ("%Y-%m-%dT%H:%M:%S+02:00", 1 / 120),
        ("%H.%M.%S", 1 / 3600),
    ],
)
def test_dates_go_on_as_strftime_would_write_them(form, hours, seed):
    start = datetime.datetime(2015, 1, 1) + datetime.timedelta(hours=int(np.random.default_rng(seed).integers(50_000)))
    cells = [(start + datetime.timedelta(hours=hours * n)).strftime(form) for n in range(140)]
    found = dates.following(cells[40:100], dates.order_of(cells[:100], None), 40)
    # May does not show whether its name is short.
    assert found == cells[100:] or "May" in cells[99]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["2023-11-30", "2023-12-31", "2024-01-31"], ["2024-02-29", "2024-03-31"]),
        (["1999Q2", "1999Q3", "1999Q4"], ["2000Q1", "2000Q2"]),
        (["Oct 1960", "Nov 1960"], ["Dec 1960", "Jan 1961"]),
        ([f"2021-03-{day:02}" for day in (4, 5, 8, 9, 10, 11)], ["2021-03-12", "2021-03-15"]),
    ],
)
def test_dates_keep_to_months_and_to_working_days(cells, expected):
    assert dates.following(cells, dates.order_of(cells, None), 2) == expected
