import datetime
import random

import numpy as np
import pytest
from gnuradio import wiener
from gnuradio.wiener.files.formats import open_recording

from tests.support import SHARED, needs_shared


@pytest.fixture
def read(tmp_path):
    def read(content, decimal=None):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        with open_recording(str(path), decimal=decimal) as recording:
            return recording, np.concatenate(list(recording.blocks()), axis=1)

    return read


def untidy_export(rng, values, step):
    delimiter, decimal = rng.choice(
        [(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), (" ", "."), (",", ",")]
    )
    quote = '"' if delimiter == decimal or rng.random() < 0.2 else ""
    unit, size = rng.choice([("s", 1), ("ms", 1e-3), ("µs", 1e-6)])
    style, trailing = rng.choice(["{!r}", "{:+.16E}"]), delimiter * rng.choice([0, 0, 1, 3])
    names = ["Time", *(f"CH{i}" for i in range(len(values)))]
    lines = rng.sample(
        ["Run 12 of the bench test", "# gain = 20", "", "Model" + delimiter + "X100", "% 2024-05-14"], rng.randrange(4)
    )
    if rng.random() < 0.5:
        lines += [delimiter.join(names) + trailing, delimiter.join([unit, *["Volt"] * len(values)])]
    else:
        lines += [rng.choice(["", "# "]) + delimiter.join([f"Time ({unit})", *names[1:]])]
    for n, row in enumerate(values.T.tolist()):
        cells = [quote + style.format(x).replace(".", decimal) + quote for x in (n * step / size + 0.25, *row)]
        lines += [delimiter.join(cells) + trailing] + [rng.choice(["", "# a remark"])] * (rng.random() < 0.05)
    lines += rng.choice([[], [""], [delimiter * 3], ["End of data"]])
    return (
        rng.choice(["\n", "\r\n", "\r"])
        .join(lines)
        .encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
    )


@pytest.mark.parametrize("seed", range(4))
def test_untidy_files_read_as_clean_ones(read, seed):
    rng = random.Random(seed)
    for _ in range(60):
        values = np.array(
            [[rng.gauss(0, 10 ** rng.randrange(-6, 6)) for _ in range(40)] for _ in range(rng.randint(1, 3))]
        )
        content = untidy_export(rng, values, step=1 / 800)
        recording, samples = read(content)
        assert samples.tolist() == values.tolist(), content
        assert recording.samp_rate == 800, content
        assert recording.channel_index("ch0") == 0, content


def logged(rng, values):
    count = len(values[0])
    if rng.random() < 0.5:
        period, start = rng.choice([16, 100, 256]), rng.randrange(256)
        heading = rng.choice(["# Sample rate = 800 Hz", '# {"device": 3, "sampling rate": 800}', "Logged at 800 sps"])
        lines, first = [heading], [(start + n) % period for n in range(count)]
        name = rng.choice(["counter", "Sample Index", "nSeq"])
    else:
        first = [f"{1.7e9 + (n + rng.uniform(-0.7, 0.7)) / 800:.6f}" for n in range(count)]
        lines, name = [], "timestamp (s)"
    lines.append(",".join([name, *(f"CH{i}" for i in range(len(values)))]))
    return lines + [",".join(map(str, row)) for row in zip(first, *values, strict=True)]


def labview(rng, values):
    time_columns, length = rng.choice(["No", "One", "Multi"]), len(values[0]) // rng.choice([1, 2, 3])
    lines = ["LabVIEW Measurement\t", "Date\t2024/05/14", "Time\t10:11:12.5", f"X_Columns\t{time_columns}"]
    lines += ["***End_of_Header***\t"]

    def row(time, cells):
        return "\t".join([time, ("\t" + f"{time}\t" * (time_columns == "Multi")).join(map(str, cells))])

    for n, cells in enumerate(zip(*values, strict=True)):
        if not n % length:
            settings = {"Samples": length, "Date": "2024/05/14", "Time": "10:11:12.5", "X0": 0.0, "Delta_X": 0.00125}
            gap = "\t" * (1 + (time_columns == "Multi"))
            lines += ["\t", *(f"{key}\t" + gap.join([str(value)] * len(values)) for key, value in settings.items())]
            lines += ["***End_of_Header***\t", row("X_Value", [f"CH{i}" for i in range(len(values))]) + "\tComment"]
        lines.append(row("" if time_columns == "No" else f"{n / 800:.6f}", cells))
    return lines


def wrapped(rng, values):
    del values[1:]
    width, count = rng.randint(2, 8), rng.randint(290, 300)
    del values[0][count:]
    cells = list(map(str, values[0]))
    return [f"Station A, {count} samples, 800 sps", *(" ".join(cells[n : n + width]) for n in range(0, count, width))]


@pytest.mark.parametrize("form", [logged, labview, wrapped])
def test_what_loggers_write_keeps_its_order_and_its_rate(read, form):
    rng = random.Random(0)
    for _ in range(20):
        values = [[round(rng.gauss(0, 9), 4) for _ in range(300)] for _ in range(rng.randint(1, 3))]
        content = "\n".join(form(rng, values))
        recording, samples = read(content)
        assert samples.tolist() == values, content[:600]
        assert recording.samp_rate == pytest.approx(800, rel=2e-3), content[:600]


def test_a_damaged_line_is_never_passed_over_in_silence(read):
    rng = random.Random(0)
    clean = ["t (s),x", *(f"{n / 10},{n * 3 % 7}.5" for n in range(30))]
    expected, readable = read("\n".join(clean))[1].tolist(), 0
    for _ in range(400):
        lines, at = clean.copy(), rng.randrange(1, 31)
        cut = rng.randrange(len(lines[at]) + 1)
        lines[at] = lines[at][:cut] + rng.choice(["x", ";", '"', "_", "..", "\0", " V"]) + lines[at][cut:]
        try:
            recording, samples = read("\n".join(lines))
        except ValueError as error:
            assert f"line {at + 1}" in str(error), lines[at]
            continue
        readable += 1
        assert samples.tolist() == expected or any(
            "left out" in note or "no value" in note for note in recording.notes
        ), lines[at]
    assert 0 < readable < 100


@pytest.mark.parametrize("seed", range(3))
def test_dated_tables_with_grouped_digits_and_remarks_read_as_clean_ones(read, seed):
    rng = random.Random(seed)
    forms = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d"]
    for _ in range(30):
        form, clock = rng.choice(forms), rng.choice(["", " %H:%M", " %H.%M.%S", " %I:%M:%S %p"])
        step = datetime.timedelta(hours=7) if clock and "%m%d" not in form else datetime.timedelta(days=1)
        form, start = form + clock * ("%m%d" not in form), datetime.datetime(2019, 1, 1) + rng.randrange(999) * step
        gap, mark = rng.choice([("", "."), ("", ","), (",", "."), (".", ","), ("'", "."), ("\u202f", ",")])
        values = [rng.randrange(-(10**9), 10**9) / 100 for _ in range(60)]
        cells = [f"{value:_.2f}".replace(".", mark).replace("_", gap) for value in values]
        cells[5], values[5] = rng.choice(["∞", "OL", "-OVER"]), np.nan
        remarks = rng.choice([["2 checks", "3rd run"], ["", "", "", "", "1 fault"]])
        lines = [f"{start + n * step:{form}};{cell};{rng.choice(remarks)}" for n, cell in enumerate(cells)]
        content = "\n".join([*rng.choice([[], ["MIN=0,5;2"], ["\0Gain;20"]]), "date;flow;remark", *lines])
        recording, samples = read(content)
        assert np.array_equal(samples, [values], equal_nan=True), content
        assert recording.samp_rate == pytest.approx(1 / step.total_seconds()), content


@pytest.mark.parametrize("heading", ["time,seconds_elapsed,x", "seconds_elapsed,timestamp,x"])
def test_a_second_time_column_is_no_channel(read, heading):
    order = 1 if heading.startswith("time") else -1
    content = rows(lambda n: "{},{},".format(*(17 * 10**17 + n * 10**7, n / 100)[::order]) + f"{n % 3}.5")
    recording, _ = read(f"{heading}\n{content}")
    assert (recording.channels, recording.samp_rate) == (["x"], 100)


def test_a_labview_file_of_three_rows_is_read(read):
    rng = random.Random(0)
    for _ in range(20):
        values = [[1.5, 2.5, -3.5], [4.25, 0.5, 6.5]]
        lines = labview(rng, values)
        if lines.count("***End_of_Header***\t") == 2:
            assert read("\n".join(lines))[1].tolist() == values, lines


def rows(make, count=50):
    return "\n".join(make(n) for n in range(count))


@pytest.mark.parametrize(
    ("content", "rate", "channels"),
    [
        ("1.5\n2.5\n3.5\n", None, 1),
        ("Voltage\n1,5\n2,25\n3\n", None, 1),
        ("a,b\n1,5\n4,2\n3,7\n", None, 2),
        (rows(lambda n: f"{n * 0.25} {n % 3}"), 4, 1),
        ("Sample rate: 2.5 kHz\nx\n" + rows(lambda n: f"{n % 3}.5"), 2500, 1),
        ("Sample Interval,2e-3\nindex,x\n" + rows(lambda n: f"{n},{n % 3}.5"), 500, 1),
        ("X,A,Increment\nSequence,Volt,0.125\n" + rows(lambda n: f"{n},{n % 3}.5,"), 8, 1),
        (rows(lambda n: f"{['Points,50', 'Source,CH1', ','][min(n, 2)]},,{n / 8},{n % 3}.5,"), 8, 1),
        (",time_ms,x\n" + rows(lambda n: f"{n},{5 * n},{n % 3}"), 200, 1),
        ("date,x\n" + rows(lambda n: f"{44256 + n},{n % 3}.5"), 1 / 86400, 1),
        ("Year,x\n" + rows(lambda n: f"{1900 + n},{n % 3}.5"), 1 / 86400 / 365.25, 1),
        ("Time\tx\n\0s\t(mV)\n\0" + rows(lambda n: f"{2 * n}\t{n % 3}.5"), 0.5, 1),
        ("t (s),local time,x\n" + rows(lambda n: f"{n / 4},9h{n}m,{n % 3}.5"), 4, 1),
        ("T (°C),x\n" + rows(lambda n: f"{20 + n % 5}.5,{n}.5"), None, 2),
        ("t (ticks),x\n" + rows(lambda n: f"{4 * n},{n % 3}.5"), None, 1),
        (
            "when,state,x\n"
            + rows(lambda n: f"{datetime.datetime(2024, 2, 28, 23, 59) + datetime.timedelta(seconds=2 * n)},ok,{n}"),
            0.5,
            1,
        ),
        ("Date;Time;x\n" + rows(lambda n: f"01.02.2024;{(23 + (n > 29)) % 24}:{(30 + n) % 60:02}:00;{n},5"), 1 / 60, 1),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_rate_and_channels(read, content, rate, channels):
    recording, samples = read(content)
    assert (recording.samp_rate, len(samples)) == (pytest.approx(rate), channels)
    assert samples.shape[1] == recording.samples in (3, 50)


def test_gaps_and_missing_cells_are_reported(read):
    recording, samples = read("t (s),x\n" + rows(lambda n: f"{(n + 7 * (n >= 20)) / 10},{'#N/A' if n == 5 else n}"))
    assert recording.samp_rate == 10
    assert np.flatnonzero(np.isnan(samples[0])).tolist() == [5]
    assert "1 cells have no value, the first on line 7" in recording.notes
    assert "1 gaps in the time column, of about 7 samples in all, the first before data row 21" in recording.notes[1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,5\n2,25\n3,5\n", "may be one number or two"),
        ("a\tb\n1,234\t5\n2,500\t6\n3,000\t7\n", "decimals or thousands"),
        ("a;b\n" + rows(lambda n: f"{n % 7};1.23,5"), "line 2, column 2: '1.23,5' is not a plain number"),
        ("date,x\n" + rows(lambda n: f"{n + 1:02}/03/2021,1.5", 9), "--dates dmy or --dates mdy"),
        (rows(lambda n: "b:1,a:2" if n == 9 else f"a:{n},b:1"), "line 10 begins a table with other columns"),
        ("t,x\n" + rows(lambda n: "t,y" if n == 9 else f"{n}.5,1.5"), "line 11 begins a table with other columns"),
        ("t,x\n" + rows(lambda n: f"{n}.5,1.5" + ",7" * (n == 9)), "line 11 has 3 cells"),
        ("t,x\n" + rows(lambda n: f"{n},{n}.5" + " V" * (n != 9)), "line 11, column 2: '9.5' is not a number of V"),
        ("nothing here\n", "no column of numbers"),
        ("", "no column of numbers"),
        ("1.5," * 10_000, "samples must run down the rows"),
    ],
    ids=lambda value: value[:12],
)
def test_what_cannot_be_understood_is_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_the_user_settles_an_ambiguous_comma(read):
    assert read("1,5\n2,25\n", ",")[1].tolist() == [[1.5, 2.25]]
    assert read("7,5\n2,25\n", ".")[1].tolist() == [[7, 2], [5, 25]]


def test_spectrum_tables_load_through_the_same_reader(tmp_path):
    path = tmp_path / "noise.csv"
    path.write_text("Analyser export\nFrequency (kHz);PSD (dB)\n0,001;0\n0,1;-40\n", encoding="utf-16")
    assert wiener.read_spectrum(path, one_sided=True)([1, 10]) == pytest.approx([0.5, 0.005], rel=1e-4)


def test_a_density_per_root_hertz_is_an_amplitude(tmp_path):
    (tmp_path / "floor.csv").write_text("f (Hz),floor (V/sqrt(Hz))\n1,2e-6\n10,2e-6\n100,2e-6\n")
    assert wiener.read_spectrum(tmp_path / "floor.csv", one_sided=True)(10) / 2e-12 == pytest.approx(1)


@needs_shared
@pytest.mark.parametrize(
    ("name", "rate", "shape", "first"),
    [
        ("keysight_scope_0.csv", 1e6, (2, 1999), 0.13996231),
        ("rigol_DS1054Z-A.csv", 2e9, (4, 1200), 3.28),
        ("moku_pro_phasemeter.csv", 37.2529, (10, 9986), 249999.99999941734),
    ],
)
def test_real_exports(read, name, rate, shape, first):
    recording, samples = read((SHARED / "formats" / name).read_bytes())
    assert (recording.samp_rate, samples.shape, samples[0, 0]) == (pytest.approx(rate, rel=1e-6), shape, first)
