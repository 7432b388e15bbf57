"""Tables as agencies publish them, and as serial terminals log them."""

import datetime
import random

import numpy as np
import pytest
from dateutil.relativedelta import relativedelta

from tests.support import SHARED, needs_shared
from tests.support import read as read_file

MONTH = 365.25 * 86400 / 12


@pytest.fixture
def read(tmp_path):
    def read(lines):
        (path := tmp_path / "data.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return read_file(path)

    return read


def decimal_year(time):
    return f"{time.year + (time.month - 0.5) / 12:.4f}"


# The names and the cells of the time, and its step.
TIMES = [
    ("year month", "{0:%Y} {0.month}", MONTH),
    ("Year Month", "{0:%Y} {0:%b}", MONTH),
    ("month year", "{0.month} {0:%Y}", MONTH),
    ("year quarter", "{0:%Y} {2}", 3 * MONTH),
    ("", "{0:%Y} {0.month} {1}", MONTH),
    ("decimal_date", "{1}", MONTH),
    ("", "{1}", MONTH),
    ("Year #day", "{0:%Y} {0:%j}", 86400),
    ("", "{0:%Y %m %d}", 7 * 86400),
    ("", "{0:%d %m %Y}", 86400),
    ("", "{0:%Y%m%d}", 86400),
    ("YY MM DD hh mm", "{0:%Y %m %d %H %M}", 600),
    ("YY MM DD hh", "{0:%y %m %d %H}", 3600),
    ("", "{0:%Y %m %d %H %M %S}", 20),
    ("year doy hhmm", "{0:%Y %j %H%M}", 1800),
    ("Date Time", "{0:%Y-%m-%d %H:%M:%S}", 7200),
    ("Time Date", "{0:%H:%M %d/%m/%Y}", 7200),
    ("YYYYMMDD HH", "{0:%Y%m%d} {0.hour}", 3600),
    ("timestamp", "{0:%Y%m%d%H%M}", 1800),
    ("hour minute second", "{0:%H %M %S}", 900),
    ("time", "{0:%H:%M}", 900),
]


@pytest.mark.parametrize("is_newest_first", [False, True])
@pytest.mark.parametrize(("names", "form", "step"), TIMES, ids=[f"{names} {form}" for names, form, _ in TIMES])
def test_time_in_any_columns_gives_the_rate_and_is_no_channel(read, names, form, step, is_newest_first):
    rng = random.Random(f"{names}{form}")
    start = datetime.datetime(rng.randrange(1975, 2015), rng.randint(1, 12), 1)
    one = relativedelta(months=round(step / MONTH)) if step >= MONTH else relativedelta(seconds=step)
    values, times = [round(rng.gauss(20, 5), 2) for _ in range(150)], [start + n * one for n in range(150)]
    rows = [
        f"{form.format(time, decimal_year(time), (time.month + 2) // 3)} {value}"
        for time, value in zip(times, values, strict=True)
    ]
    lines = [f"{names} level"] * bool(names) + rows[:: -1 if is_newest_first else 1]
    for delimiter in (" ", ",", "\t"):
        recording, samples = read([line.replace(" ", delimiter) for line in lines])
        assert samples.tolist() == [values], lines[:3]
        assert recording.samp_rate == pytest.approx(1 / step, rel=3e-3)
        assert not any("steps back" in note or "gaps" in note for note in recording.notes)


@pytest.mark.parametrize(
    ("names", "row", "channels", "default"),
    [
        ("date,min,hours,x", lambda n: f"{datetime.date(2020, 1, 1) + datetime.timedelta(n)},{n % 7},{n % 5},1", 3, 0),
        ("a,b,c", lambda n: f"2048,{n % 4 + 1},{n % 7}", 3, 1),
        ("depth,NO,x", lambda n: f"1.5,{n % 4},{n % 7}", 3, 1),
        ("time,record,hour,x", lambda n: f"{n / 4},{n + 7},{n // 30 % 2},{n % 7}", 3, 2),
        ("station,x", lambda n: f"{4001 + n // 50},{n % 7}", 2, 1),
        ("station,x", lambda n: f"4001,{n % 7}", 1, 0),
        ("T,x", lambda n: f"{80 * 0.9**n:.6f},{n % 7}", 2, 0),
    ],
    ids=range(7),
)
def test_the_default_channel_is_the_first_measurement(read, names, row, channels, default):
    recording, _ = read([names, *map(row, range(100))])
    assert (len(recording.channels), recording.default_channel) == (channels, default)


@pytest.mark.parametrize(
    ("header", "names"),
    [
        (["t flow stage", "20d 14n 8s"], ["flow", "stage"]),
        (["t flow stage", "----- ----- -----"], ["flow", "stage"]),
        (["time flow stage", "- - m"], ["flow", "stage (m)"]),
        (["#t WSPD WTMP", "#s m/s degC"], ["WSPD (m/s)", "WTMP (degC)"]),
        (["t wind heat", "s m/s degC", "- Avg Avg"], ["wind (m/s)", "heat (degC)"]),
        (["% Time, Mean level, Unc."], ["Mean level", "Unc."]),
        (["sensor ready", "left right"], ["left", "right"]),
        (["# some monthly means", "#          monthly    #days", "#          average"], ["monthly average", "#days"]),
    ],
    ids=range(8),
)
def test_names(read, header, names):
    assert read([*header, *(f"{n / 4:7.2f} {n % 7 + 0.5:10.2f} {n % 5:8}" for n in range(40))])[0].channels == names


@pytest.mark.parametrize("marker", ["MM", "M", "Ice", "***", ".", "-99.99", "9999", "-999"])
@pytest.mark.parametrize("gap", [slice(0, 3), slice(20, 30), slice(30, 95), slice(1, None, 2)], ids=str)
def test_a_marker_is_a_missing_value_and_is_noted(read, marker, gap):
    values = np.round(np.random.default_rng(0).uniform(1, 30, (2, 100)), 1)
    cells = values.astype(str)
    cells[0, gap], values[0, gap] = marker, np.nan
    recording, samples = read(["time,a,b", *(f"{n / 2},{a},{b}" for n, (a, b) in enumerate(cells.T))])
    assert np.array_equal(samples, values, equal_nan=True)
    assert any(note.startswith(f"{np.isnan(values).sum()} cells have no value") for note in recording.notes)


def test_nines_among_values_like_them_are_values(read):
    values = [[90 + n % 10, -99 + 20 * (n % 10), 999 * (n % 2)] for n in range(50)]
    assert read(["time,a,b,c", *(f"{n / 2},{a},{b},{c}" for n, (a, b, c) in enumerate(values))])[1].T.tolist() == values


def test_a_column_that_begins_late_is_read(read):
    recording, samples = read(["time,a,b", *(f"{n / 2},{n % 3 if n > 3100 else 'MM'},{n % 5}" for n in range(3200))])
    assert recording.channels == ["a", "b"]
    assert samples[0, 3101:].tolist() == [n % 3 for n in range(3101, 3200)]


@pytest.mark.parametrize("row", ["{t},{a},{b}", "{t} {a} {b}", "{t}, {a}C, {b} kPa", "12:00:{t:06.3f} -> {a},{b}"])
@pytest.mark.parametrize(
    "message", ["TARE DONE", "1 probe detected.", "ERROR,timeout", "-------", "{t} BUTTON 2 was pressed"]
)
def test_a_message_among_the_rows_of_a_log_is_left_out_and_noted(read, row, message):
    values = np.round(np.random.default_rng(0).normal(20, 1, (2, 60)), 2)
    lines = [row.format(t=n / 8, a=a, b=b) for n, (a, b) in enumerate(values.T)]
    recording, samples = read(["logger v2", *lines[:25], message.format(t=3.1), *lines[25:]])
    assert (samples.tolist(), recording.samp_rate) == (values.tolist(), 8)
    assert any("among the rows are left out, the first on line 27" in note for note in recording.notes)


def test_a_log_may_begin_and_end_in_the_middle_of_a_line(read):
    recording, samples = read(
        ["0.00.00lbs, 23.1V, 2A", *(f"{3 * n % 7}.5lbs, 23.{n % 3}V, 2A" for n in range(40)), "1.5l"]
    )
    assert samples[0].tolist() == [3 * n % 7 + 0.5 for n in range(40)]
    assert "the text from line 42 on is left out: '1.5l'" in recording.notes


@pytest.mark.parametrize(
    ("delimiter", "gap", "mark", "digits"),
    [
        (";", "\xa0", ",", 2),
        (";", " ", ",", 0),
        (";", ".", ",", 0),
        ("\t", ",", ".", 0),
        (",", ",", ".", 0),
        (",", "'", ".", 1),
    ],
)
@pytest.mark.parametrize("values", [range(1100, 0, -4), range(1, 1100, 4), range(100_000, 0, -400)], ids=range(3))
def test_thousands_that_are_grouped_in_only_a_part_of_the_table(read, delimiter, gap, mark, digits, values):
    values = [*values, 7, 30, 500]
    cells = [f"{value:_.{digits}f}".replace(".", mark).replace("_", gap) for value in values]
    lines = [f'{2 * n}{delimiter}"{cell}"' for n, cell in enumerate(cells)]
    assert read([f"time{delimiter}sales", *lines])[1].tolist() == [values]


@pytest.mark.parametrize("time", ["{s} s", "{s}s", "{ms} ms", "{either}"])
def test_cells_with_units(read, time):
    times = [{"s": n / 250, "ms": 4 * n, "either": f"{n / 250} s" if n % 3 else f"{4 * n} ms"} for n in range(300)]
    volts = [f"{n % 7 * 100} mV" if n % 7 < 3 else f"0.{n % 7} V" for n in range(300)]
    recording, samples = read(["time,probe", *(f"{time.format(**t)},{v}" for t, v in zip(times, volts, strict=True))])
    assert (recording.samp_rate, recording.channels) == (250, ["probe (V)"])
    assert samples[0] == pytest.approx(np.arange(300) % 7 / 10)


@needs_shared
@pytest.mark.parametrize(
    ("name", "step", "count", "channels", "first"),
    [
        ("id_column_and_format_row.txt", 86400, 60, ["flow"], 100.1),
        ("year_and_month_columns.txt", MONTH, 57, ["monthly average"], 49.96),
        ("newest_first_with_MM.txt", 600, 60, ["WSPD (m/s)", "WVHT (m)", "WTMP (degC)"], 5.2),
        ("date_and_time_columns.csv", 300, 72, ["Close"], 98.71),
        ("serial_with_messages.log", 1 / 8, 300, ["Temp(C)", "Press(kPa)"], 22.07),
        ("grouped_then_small.csv", 86400, 400, ["Sales"], 1199.4),
    ],
)
def test_the_reference_files(name, step, count, channels, first):
    recording, samples = read_file(SHARED / "formats/awkward" / name)
    assert (recording.channels, samples.shape[1], samples[0, 0]) == (channels, count, first)
    assert recording.samp_rate == pytest.approx(1 / step, rel=1e-3)
