"""Files as recorders really leave them."""

import hashlib
import io
import json
import struct
import tarfile

import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
import soundfile
from gnuradio import blocks, gr, wiener
from gnuradio.wiener.files.formats import open_recording
from gnuradio.wiener.files.plain_taps import read_taps
from gnuradio.wiener.files.recognising import rate_in

from tests.support import SHARED, needs_shared, read, tag, white, write


def wav_with_length(path, samples, subtype, length):
    soundfile.write(path, samples, 8000, subtype)
    content = bytearray(path.read_bytes())
    for at in (4, content.index(b"data") + 4):
        content[at : at + 4] = struct.pack("<I", length)
    path.write_bytes(content)


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "FLOAT"])
@pytest.mark.parametrize("length", [0, 2**31 - 1, 2**32 - 1])
def test_a_wav_with_a_wrong_length_is_read_whole(tmp_path, subtype, length):
    samples = 0.1 * white(2000).reshape(-1, 2)
    wav_with_length(tmp_path / "a.wav", samples, subtype, length)
    recording, values = read(tmp_path / "a.wav")
    assert values == pytest.approx(samples.T, abs=0.01)
    assert recording.notes


@pytest.mark.parametrize("length", [36_000, 2**32 - 1])
def test_a_wav_past_four_gibibytes(tmp_path, length):
    path = tmp_path / "a.wav"
    wav_with_length(path, np.zeros((9000, 2)), "PCM_16", length)
    with path.open("r+b") as file:
        file.truncate(path.stat().st_size + 2**32)
    with open_recording(str(path)) as recording:
        assert recording.samples == 9000 + 2**30
        assert "which are all read" in recording.notes[0]
    path.unlink()


def test_a_chunk_after_the_samples_is_not_read_as_samples(tmp_path):
    soundfile.write(path := tmp_path / "a.wav", np.zeros(100), 8000)
    path.write_bytes(path.read_bytes() + b"LIST" + struct.pack("<I", 9000) + bytes(9000))
    assert read(path)[1].shape == (1, 100)


def test_a_float_wav_has_the_format_chunk_that_sox_expects(tmp_path):
    write(path := tmp_path / "a.wav", "wav", white(100))
    assert struct.unpack_from("<4sIH", path.read_bytes(), 12) == (b"fmt ", 18, 3)
    assert np.array_equal(scipy.io.wavfile.read(path)[1], white(100))


@pytest.mark.parametrize("name", ["flac", "aiff", "au", "caf", "w64"])
def test_sound_is_written_in_the_format_of_its_suffix(tmp_path, name):
    write(path := tmp_path / f"a.{name}", name, 0.1 * white(100))
    assert soundfile.info(path).format == name.upper()
    assert read(path)[1][0] == pytest.approx(0.1 * white(100), abs=1e-6)


@pytest.mark.parametrize("is_detached", [False, True])
@pytest.mark.parametrize("dtype", [float, complex])
def test_file_meta_sink(tmp_path, is_detached, dtype):
    samples, is_complex, path = white(1000, dtype), dtype is complex, tmp_path / "capture.dat"
    source = (blocks.vector_source_c if is_complex else blocks.vector_source_f)(
        samples.tolist(), tags=[tag(450, "rx_freq", 868e6)]
    )
    sink = blocks.file_meta_sink(
        8 if is_complex else 4, str(path), 250e3, 1, blocks.GR_FILE_FLOAT, is_complex, 300, detached_header=is_detached
    )
    graph = gr.top_block()
    graph.connect(source, sink)
    graph.run()
    sink.close()
    recording, values = read(path)
    assert (recording.samp_rate, values.tolist()) == (250e3, [samples.tolist()])


def sigmf_parts(samples, **more):
    facts = {"core:datatype": "cf32_le", "core:sample_rate": 1e6, "core:version": "1.0.0", **more}
    return json.dumps({"global": facts, "captures": [], "annotations": []}).encode(), samples.astype("c8").tobytes()


def test_sigmf_with_a_byte_order_mark_a_hash_in_capitals_and_a_cut_sample(tmp_path):
    samples = white(100, complex)
    data = sigmf_parts(samples)[1][:-3]
    meta = sigmf_parts(samples, **{"core:sha512": hashlib.sha512(data).hexdigest().upper()})[0]
    (tmp_path / "a.sigmf-meta").write_bytes(b"\xef\xbb\xbf" + meta)
    (tmp_path / "a.sigmf-data").write_bytes(data)
    recording, values = read(tmp_path / "a.sigmf-meta")
    assert np.array_equal(values[0], samples[:-1])
    assert "not a whole sample" in recording.notes[0]


def test_a_sigmf_archive_must_hold_one_recording(tmp_path):
    def archive(*stems):
        with tarfile.open(tmp_path / "a.sigmf", "w") as tar:
            for stem in stems:
                for suffix, content in zip(("meta", "data"), sigmf_parts(white(9, complex)), strict=True):
                    member = tarfile.TarInfo(f"{stem}/{stem}.sigmf-{suffix}")
                    member.size = len(content)
                    tar.addfile(member, io.BytesIO(content))
        return tmp_path / "a.sigmf"

    assert np.array_equal(read(archive("one"))[1][0], white(9, complex))
    with pytest.raises(ValueError, match=r"2 recordings \(one, two\)"):
        read(archive("one", "two"))


@pytest.mark.parametrize(
    ("stem", "rate"),
    [
        ("g001_433.92M_250k", 250e3),
        ("gqrx_20240514_120000_145500000_1800000_fc", 1.8e6),
        ("pass_137.1MHz_2.048Msps", 2.048e6),
        ("adsb_fs=2M", 2e6),
        ("capture_868M", None),
        ("run_10k_20k", None),
        ("take2k", None),
        ("radio-433_920MHz-2_048MSps-2MHz", 2.048e6),
        ("rx_2_048Msps", 2.048e6),
        ("rx_433920000_2Msps", 2e6),
        ("run_2_4Msps", None),
        ("wwv_10000k", None),
        ("voice_48k", 48e3),
    ],
)
def test_the_rate_in_a_name(stem, rate):
    assert rate_in(stem) == rate


@pytest.mark.parametrize(
    ("name", "head"),
    [
        ("HDF5", b"\x89HDF\r\n\x1a\n"),
        ("EDF", b"0".ljust(168) + b"14.05.2412.00.00"),
        ("miniSEED", b"000001D ANMO 00BHZIU\x07\xe8"),
        ("TDMS", b"TDSm\x0e"),
        ("MAT", None),
        ("LeCroy", b"#9000001350WAVEDESC" + bytes(8) + b"LECROY_2_3"),
    ],
)
def test_a_foreign_format_is_named_with_the_way_in(tmp_path, name, head):
    path = tmp_path / "a.dat"
    path.write_bytes(head + bytes(500)) if head else scipy.io.savemat(path, {"x": white(9)})
    with pytest.raises(ValueError, match=rf"the {name}.*wiener\.process"):
        read(path)


@pytest.mark.parametrize(
    "text", ["0.25, 0.5, -1e-1\n", "[0.25 0.5\n -0.1]", "# mine\n0,25;0,5;-0,1", "0.25\n0.5\n-0.1"]
)
def test_taps_in_a_row_or_a_column(tmp_path, text):
    (tmp_path / "taps.txt").write_text(text)
    assert read_taps(str(tmp_path / "taps.txt")).tolist() == [0.25, 0.5, -0.1]


@pytest.mark.parametrize("row", ["1.0,about 0.5", "about 1,0.5"])
def test_a_damaged_first_row_of_a_spectrum_is_no_header(tmp_path, row):
    (tmp_path / "a.csv").write_text(f"f,psd\n{row}\n2.0,0.5\n3.0,0.5\n4.0,0.5\n5.0,0.5\n")
    with pytest.raises(ValueError, match="line 2"):
        wiener.read_spectrum(tmp_path / "a.csv", one_sided=True)


def test_text_among_taps_is_refused(tmp_path):
    (tmp_path / "taps.txt").write_text("0.25\n0.5\nhalf\n0.25\n0.1\n")
    with pytest.raises(ValueError, match="line 3"):
        read_taps(str(tmp_path / "taps.txt"))


@pytest.mark.parametrize("heading", ["", "PSD (V^2/Hz),Frequency (Hz)\n"])
def test_a_spectrum_with_its_density_first(tmp_path, heading):
    (tmp_path / "a.csv").write_text(heading + "".join(f"{4 / freq:.3f},{freq}.0\n" for freq in range(1, 21)))
    assert wiener.read_spectrum(tmp_path / "a.csv", one_sided=True)([2, 10]) == pytest.approx([1, 0.2])


@pytest.mark.parametrize("row", ["3.0,", "3.0,nan", "3.0,-0.5", "2.0,0.5", "3.0,0.5x", "see below"])
def test_a_bad_cell_in_a_spectrum_gets_its_line(tmp_path, row):
    (tmp_path / "a.csv").write_text(f"# bench\nf,psd\n1.0,0.5\n\n2.0,0.5\n{row}\n4.0,0.5\n5.0,0.5\n")
    with pytest.raises(ValueError, match="line 6"):
        wiener.read_spectrum(tmp_path / "a.csv", one_sided=True)


@needs_shared
@pytest.mark.parametrize(
    ("name", "rate", "count"),
    [
        ("wrapping_counter.csv", 250, 600),
        ("jittered_time.csv", 256, 600),
        ("dates_in_header.lvm", 1000, 600),
        ("wrapped_lines.txt", 40, 599),
        ("unfinished.wav", 8000, 600),
        ("meta_sink.cf32", 250e3, 600),
        ("tone.sdriq", 48e3, 300),
    ],
)
def test_the_reference_files(name, rate, count):
    recording, samples = read(SHARED / "formats/awkward" / name)
    assert (recording.samp_rate, samples.shape[1]) == (pytest.approx(rate, rel=1e-3), count)


@pytest.mark.parametrize(
    ("head", "cure"),
    [(b"\0\0\0 ftypM4A ", "M4A.*ffmpeg"), (b"\xd0\xcf\x11\xe0\xa1\xb1", "soffice"), (b"PK\3\4", "not an .xlsx")],
)
def test_media_and_office_files_are_named(tmp_path, head, cure):
    (tmp_path / "a.bin").write_bytes(head + bytes(200))
    with pytest.raises(ValueError, match=cure):
        read(tmp_path / "a.bin")


def test_a_flac_of_unknown_length_is_read_and_a_damaged_one_is_named(tmp_path):
    path, samples = tmp_path / "a.flac", np.rint(1000 * white(70_000)) / 2**15
    soundfile.write(path, samples, 8000, "PCM_16")
    whole = path.read_bytes()
    path.write_bytes(whole[:22] + bytes(4) + whole[26:])
    recording, found = read(path)
    assert recording.samples == 70_000
    assert np.array_equal(found[0], samples)
    path.write_bytes(whole[:50_000] + bytes(3000) + whole[53_000:])
    with pytest.raises(ValueError, match="FLAC input is damaged"):
        read(path)
