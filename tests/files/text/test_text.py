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
    for _ in range(400):
        lines, at = clean.copy(), rng.randrange(1, 31)
        cut = rng.randrange(len(lines[at]) + 1)
        lines[at] = lines[at][:cut] + rng.choice(["x", ";", '"', "_", "..", "\0", " V"]) + lines[at][cut:]
        try:
            recording, samples = read("\n".join(lines))
        except ValueError:
            continue
        assert recording.notes or samples.tolist() == read("\n".join(clean))[1].tolist(), lines[at]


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
        ("a;b\n" + rows(lambda n: f"{n % 7};1.234,5"), "line 2, column 2: '1.234,5' is not a plain number"),
        ("x\n" + rows(lambda n: "restart" if n == 9 else f"{n}.5"), "line 11 holds text among the data"),
        ("t,x\n" + rows(lambda n: f"{n}.5,1.5" + ",7" * (n == 9)), "line 11 has 3 cells"),
        ("time,x\n" + rows(lambda n: f"{-n}.5,1.5"), "runs backwards"),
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
