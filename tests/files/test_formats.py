import json
import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest
import scipy.io.wavfile
import sigmf
import soundfile
from gnuradio.wiener.files.recording import Recording

from tests.support import SHARED, needs_shared, read, white, write


@pytest.mark.parametrize("dtype", ["<f4", ">f8", "<i2", "u1", "<c8", ">c16"])
@pytest.mark.parametrize("arrange", [np.array, np.transpose, np.asfortranarray, lambda a: np.ascontiguousarray(a.T)])
def test_npy_in_any_layout(tmp_path, dtype, arrange):
    samples = (np.arange(3 * 70_000).reshape(3, -1) % 251).astype(dtype)
    np.save(tmp_path / "a.npy", arrange(samples))
    assert np.array_equal(read(tmp_path / "a.npy")[1], samples)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{}], object), "must hold numbers"),
        (np.zeros((2, 2, 2)), "one or two axes"),
        (np.zeros(99), "cut short"),
    ],
)
def test_bad_npy_is_refused_and_never_unpickled(tmp_path, array, message):
    path = tmp_path / "a.npy"
    np.save(path, array)
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(ValueError, match=message):
        read(path)


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW"])
def test_wav_encodings(tmp_path, subtype):
    samples = np.sin(np.arange(2000).reshape(-1, 2)) / 2
    soundfile.write(tmp_path / "a.wav", samples, 8000, subtype)
    recording, values = read(tmp_path / "a.wav")
    assert recording.samp_rate == 8000
    assert values == pytest.approx(samples.T, abs=0.02)


def test_wav_output_cannot_clip_and_keeps_its_tags(tmp_path):
    like = Recording("wav", ["x"], False, 100, None, 8000.0, metadata={"tags": {"title": "bench"}})
    write(tmp_path / "a.wav", "wav", np.arange(100.0), like)
    assert soundfile.read(tmp_path / "a.wav")[0].tolist() == list(range(100))
    assert soundfile.SoundFile(tmp_path / "a.wav").title == "bench"
    with pytest.raises(ValueError, match="only whole rates"):
        write(tmp_path / "b.wav", "wav", np.arange(100.0), replace(like, samp_rate=37.25))
    assert [path.name for path in tmp_path.iterdir()] == ["a.wav"]


def test_raw_integers_are_fractions_of_full_scale(tmp_path):
    (tmp_path / "a.cu8").write_bytes(bytes([0, 255, 255, 0, 9]))
    np.array([-32768, 16384], "<i2").tofile(tmp_path / "a.cs16")
    recording, samples = read(tmp_path / "a.cu8")
    assert samples.tolist() == [[-1 + 1j, 1 - 1j]]
    assert "not a whole cu8 sample" in recording.notes[0]
    assert read(tmp_path / "a.cs16")[1].tolist() == [[-1 + 0.5j]]


@pytest.mark.parametrize(("suffix", "part"), [("complex16s", "i1"), ("complex32s", "<i2")])
def test_universal_radio_hacker_counts_the_bits_of_both_parts(tmp_path, suffix, part):
    np.array([np.iinfo(part).min, np.iinfo(part).min // -2], part).tofile(path := tmp_path / f"a.{suffix}")
    assert read(path)[1].tolist() == [[-1 + 0.5j]]


@pytest.mark.parametrize(("bits", "part"), [(16, "<i2"), (24, "<i4")])
def test_sdriq_is_known_by_its_header_and_keeps_its_tuning(tmp_path, bits, part):
    def content(bits, part):
        fields = struct.pack("<IQQII", 96_000, 7_100_000, 1_600_000_000_000, bits, 0)
        values = np.arange(-10, 10) * 2 ** (bits - 5)
        return fields + struct.pack("<I", zlib.crc32(fields)) + values.astype(part).tobytes()

    (tmp_path / "a.bin").write_bytes(content(bits, part))
    recording, samples = read(tmp_path / "a.bin")
    assert (recording.samp_rate, recording.notes) == (96_000, [])
    assert np.array_equal(samples[0], (np.arange(-10, 10) / 16).view(complex))
    write(tmp_path / "b.sdriq", "sdriq", samples[0], recording)
    assert (tmp_path / "b.sdriq").read_bytes() == content(24, "<i4")
    (tmp_path / "c.sdriq").write_bytes(b"\1" + content(bits, part)[1:])
    assert "fails its checksum" in read(tmp_path / "c.sdriq")[0].notes[0]


def test_clipping_is_counted(tmp_path):
    like = write(tmp_path / "a.cs16", "cs16", np.array([0.5, 2, -3j] + [0] * 9))
    assert np.fromfile(tmp_path / "a.cs16", "<i2")[:6].tolist() == [16384, 0, 32767, 0, 0, -32768]
    assert like.notes[0].startswith("2 values did not fit")


@pytest.mark.parametrize(("suffix", "name"), [("npy", "npy"), ("cf32", "cf32"), ("sigmf-meta", "sigmf")])
def test_complex_output_reads_back(tmp_path, suffix, name):
    samples = white(100, complex)
    write(tmp_path / f"a.{suffix}", name, samples)
    assert np.array_equal(read(tmp_path / f"a.{suffix}")[1], [samples])


def test_sigmf_keeps_its_metadata_and_checks_its_hash(tmp_path):
    np.arange(40, dtype=">i2").tofile(tmp_path / "a.sigmf-data")
    facts = {"core:datatype": "ci16_be", "core:sample_rate": 1e6, "core:description": "bench"}
    meta = sigmf.SigMFFile(data_file=tmp_path / "a.sigmf-data", global_info=facts)
    meta.add_capture(0, {"core:frequency": 868e6})
    meta.add_annotation(3, 5, {"core:label": "burst"})
    (tmp_path / "a.sigmf-meta").write_text(meta.dumps())
    recording, samples = read(tmp_path / "a.sigmf-data")
    write(tmp_path / "b.sigmf-meta", "sigmf", samples[0], recording)
    copy = sigmf.fromfile(str(tmp_path / "b.sigmf-meta"))
    copy.validate()
    assert np.array_equal(copy.read_samples(), np.arange(40.0).view(complex) / 32768)
    before, after = (json.loads(each.dumps()) for each in (meta, copy))
    assert (after["captures"], after["annotations"]) == (before["captures"], before["annotations"])
    assert (after["global"]["core:sample_rate"], after["global"]["core:description"]) == (1e6, "bench")
    (tmp_path / "a.sigmf-data").write_bytes(bytes(80))
    with pytest.raises(ValueError, match="hash"):
        read(tmp_path / "a.sigmf-meta")


def test_a_name_cannot_become_a_spreadsheet_formula(tmp_path):
    write(tmp_path / "a.csv", "text", np.ones(9), Recording("text", ['=RUN("x"),y'], False, 9, None, 4.0))
    assert (tmp_path / "a.csv").read_text().splitlines()[:3] == ['time (s),"\'=RUN(""x""),y"', "0,1", "0.25,1"]


def test_unknown_binary_asks_for_its_format(tmp_path):
    np.linspace(0, 1, 100, dtype="f4").tofile(tmp_path / "a.bin")
    with pytest.raises(ValueError, match="pass --format"):
        read(tmp_path / "a.bin")
    assert read(tmp_path / "a.bin", "f32")[1][0, -1] == 1


@needs_shared
@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
def test_real_wav_files_agree_with_scipy():
    for name, zero, scale in (
        ("44100Hz-2ch-32bit-float-be", 0, 1),
        ("8000Hz-le-2ch-1byteu", 128, 128),
        ("8000Hz-le-3ch-5S-24bit", 0, 2**31),
    ):
        rate, expected = scipy.io.wavfile.read(path := SHARED / f"formats/test-{name}.wav")
        recording, samples = read(path)
        assert (recording.samp_rate, recording.notes) == (rate, [])
        assert samples == pytest.approx((expected.T.astype(float) - zero) / scale)
    assert read(SHARED / "formats/test-44100Hz-le-1ch-4bytes-rf64.wav")[1].shape == (1, 4410)
    assert read(SHARED / "formats/sigmf_logo.sigmf-meta")[1].shape == (2, 288_000)
