"""Whatever --preserve writes is the same container, as an outside reader sees it, with only the samples changed."""

import csv
import hashlib
import json
import struct
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import scipy.io.wavfile
import sigmf
import soundfile

from tests.support import read

# Exact in single precision, and it leaves eighths of a step to round.
GAIN = 0.375
BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "ALAC_16": 16, "ALAC_24": 24}
WAVE64_TAIL = bytes.fromhex("f3acd3118cd100c04f8edb8a")


def with_chunk(content, name, body):
    """After the chunk that describes the samples, and with the container's own size put right."""
    kind = content[:4]
    if kind == b"caff":
        return content[:52] + name + struct.pack(">Q", len(body)) + body + content[52:]
    if kind == b"riff":
        chunk = name + WAVE64_TAIL + struct.pack("<Q", 24 + len(body)) + body + bytes(-len(body) % 8)
        at, size_at, form = content.index(b"data" + WAVE64_TAIL), 16, "<Q"
    else:
        order = ">" if kind in (b"FORM", b"RIFX") else "<"
        chunk = name + struct.pack(f"{order}I", len(body)) + body
        at = content.index(b"SSND" if kind == b"FORM" else b"data")
        size_at, form = (20, "<Q") if kind == b"RF64" else (4, f"{order}I")
    content = bytearray(content[:at] + chunk + content[at:])
    struct.pack_into(form, content, size_at, struct.unpack_from(form, content, size_at)[0] + len(chunk))
    return bytes(content)


def sounds():
    for container in ("WAV", "WAVEX", "RF64", "W64", "AIFF", "CAF"):
        for subtype in ("PCM_S8", "PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW"):
            for endian in ("LITTLE", "BIG", "FILE"):
                if soundfile.check_format(container, subtype, endian) and (
                    endian == "FILE" or subtype in ("PCM_24", "FLOAT")
                ):
                    yield container, subtype, endian


@pytest.mark.parametrize(("container", "subtype", "endian"), list(sounds()))
def test_a_sound_changes_only_in_the_samples_of_its_channel(scaled, container, subtype, endian):
    rng = np.random.default_rng(list(f"{container}{subtype}{endian}".encode()))
    channels, path = int(rng.integers(2, 5)), Path("in." + container.lower().removesuffix("ex"))
    soundfile.write(
        path, rng.uniform(-0.9, 0.9, (2 * rng.integers(50, 300), channels)), 8000, subtype, endian, container
    )
    path.write_bytes(with_chunk(path.read_bytes(), b"mine", extra := rng.bytes(22)))
    chosen = int(rng.integers(channels))
    target = scaled(path, GAIN, "--channel", chosen)
    given, made = (soundfile.read(each)[0].T for each in (path, target))
    # Half a step, so that truncation fails, and what single precision adds on the way.
    tolerance = 2.0 ** -BITS.get(subtype, 6 if "LAW" in subtype else 32) + 2.0**-25
    assert np.abs(made[chosen] - GAIN * given[chosen]).max() <= tolerance
    assert np.array_equal(np.delete(made, chosen, 0), np.delete(given, chosen, 0))
    before, after = path.read_bytes(), target.read_bytes()
    assert (len(after), after.index(extra)) == (len(before), before.index(extra))
    if name := next((each for each in (b"PEAK", b"peak") if each in after[:200]), None):
        order = "<" if after[:4] in (b"RIFF", b"RF64") else ">"
        entries = struct.unpack_from(
            order + ("fI" if name == b"PEAK" else "fQ") * channels, after, after.index(name) + 16
        )
        assert entries[::2] == pytest.approx(np.abs(made).max(axis=1))
        assert list(entries[1::2]) == np.abs(made).argmax(axis=1).tolist()
    else:
        assert scaled(path, 1, "--channel", chosen).read_bytes() == before or subtype in ("PCM_32", "DOUBLE", "ULAW")


@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
@pytest.mark.parametrize("container", ["WAV", "RF64", "W64"])
def test_a_receivers_chunk_marks_iq_in_any_container(scaled, container):
    path, samples = Path("in.wav"), np.random.default_rng(0).integers(-999, 999, (200, 2), np.int16) * 2
    soundfile.write(path, samples, 48000, "PCM_16", format=container)
    path.write_bytes(with_chunk(path.read_bytes(), b"auxi", bytes(range(68))))
    target = scaled(path, 0.5)
    assert np.array_equal(soundfile.read(target, dtype="int16")[0], samples // 2)
    assert read(target)[0].is_iq
    if container == "WAV":
        assert np.array_equal(scipy.io.wavfile.read(target)[1], samples // 2)


def test_an_rf64_whose_length_was_never_written_is_read_whole(tmp_path):
    soundfile.write(path := tmp_path / "a.wav", np.full((5000, 2), 0.5), 8000, "PCM_16", format="RF64")
    content = path.read_bytes()
    path.write_bytes(content[:20] + bytes(24) + content[44:])
    assert np.array_equal(read(path)[1], np.full((2, 5000), 0.5))


@pytest.mark.parametrize(("name", "subtype"), [("flac", "PCM_24"), ("au", "PCM_24"), ("caf", "ALAC_16")])
def test_what_is_encoded_anew_is_rounded_and_says_so(cli, name, subtype):
    soundfile.write(f"in.{name}", np.sin(np.arange(600).reshape(-1, 2) / 50) / 2, 8000, subtype)
    Path("gain.txt").write_text(f"{GAIN}\n")
    said = cli("filter", f"in.{name}", f"out.{name}", "--taps", "gain.txt", "--preserve")[1]
    assert "is encoded anew" in said
    given, made = (soundfile.read(f"{each}.{name}")[0].T for each in ("in", "out"))
    assert np.abs(made[0] - GAIN * given[0]).max() <= 2.0 ** -BITS[subtype] + 2.0**-25
    assert np.array_equal(made[1], given[1])


@pytest.mark.filterwarnings("ignore:core.dataset is defined")
@pytest.mark.parametrize(("headers", "trailer"), [([0], 0), ([44], 0), ([12], 20), ([8, 16, 0, 4], 0)])
def test_sigmf_with_bytes_that_are_no_samples(scaled, headers, trailer):
    rng = np.random.default_rng(len(headers))
    parts = rng.integers(-999, 999, (len(headers), 100, 2)).astype("<i2") * 2
    padding = [rng.bytes(size) for size in (*headers, trailer)]

    def data(parts):
        return b"".join(head + part.tobytes() for head, part in zip(padding, parts, strict=False)) + padding[-1]

    facts = {"core:datatype": "ci16_le", "core:sample_rate": 1e6, "core:version": "1.2.0", "core:dataset": "in.dat"}
    facts |= {"core:trailing_bytes": trailer, "core:sha512": hashlib.sha512(data(parts)).hexdigest()}
    captures = [{"core:sample_start": 100 * n, "core:header_bytes": size} for n, size in enumerate(headers)]
    Path("in.sigmf-meta").write_text(json.dumps({"global": facts, "captures": captures, "annotations": []}))
    Path("in.dat").write_bytes(data(parts))
    target = scaled("in.sigmf-meta", 0.5)
    assert Path("out.sigmf-data").read_bytes() == data(parts // 2)
    expected = parts.ravel().astype(float).view(complex) / 2**16
    assert np.array_equal(read(target)[1][0], expected)
    # It checks the hash as it opens the files.
    outside = sigmf.fromfile(str(target))
    assert outside.get_captures() == captures
    if len(headers) == 1:
        assert np.array_equal(outside.read_samples(), expected)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("seed", range(12))
def test_a_table_changes_only_in_the_values_of_its_channel(scaled, suffix, seed):
    rng = np.random.default_rng(seed)
    count, unit = int(rng.integers(30, 90)), str(rng.choice(["", "", " m"]))
    values, marker = (
        rng.integers(100, 999, (count, 2)) / 8,
        str(rng.choice(["MM", "", "Ice", "-999"][: 4 - bool(unit)])),
    )
    is_missing, order = rng.random(count) < 0.1, int(rng.choice([1, -1]))

    def table(gain):
        cells = [
            marker if missing else f"{gain * b:.15g}{unit}" if unit else gain * b
            for b, missing in zip(values[:, 1].tolist(), is_missing, strict=True)
        ]
        rows = [[2001 + n // 12, n % 12 + 1, "0123", values[n, 0], cells[n]] for n in range(count)][::order]
        return [["A gauge"], ["year", "month", "site_no", "a", "b"], *rows[:9], ["sensor changed"], *rows[9:]]

    def plain(rows):
        return [[str(cell).removesuffix(".0") for cell in row if cell not in (None, "")] for row in rows]

    if suffix == "csv":
        with open("in.csv", "w", newline="") as file:
            csv.writer(file).writerows(table(1))
        found = csv.reader(scaled("in.csv", 0.5, "--channel", "b").read_text().splitlines())
    else:
        book = openpyxl.Workbook()
        for row in table(1):
            book.active.append(row)
        book.save("in.xlsx")
        found = openpyxl.load_workbook(scaled("in.xlsx", 0.5, "--channel", "b")).active.values
    assert plain(found) == plain(table(0.5))
