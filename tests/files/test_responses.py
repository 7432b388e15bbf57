import numpy as np
import pytest
import soundfile
from gnuradio.wiener.files.responses import read_response

FREQS = np.geomspace(1, 500, 60)


def lag(freqs):
    return 2 / (1 + 1j * freqs / 20)


GAINS = lag(FREQS)
DECIBELS, DEGREES = 20 * np.log10(abs(GAINS)), np.angle(GAINS, deg=True)


def written(tmp_path, header, *columns, delimiter=","):
    np.savetxt(path := tmp_path / "response.txt", np.transpose(columns), "%.8g", delimiter, header=header, comments="")
    return str(path)


@pytest.mark.parametrize(
    ("header", "columns", "notes"),
    [
        ("Frequency (Hz),Gain (dB),Phase (deg)", (FREQS, DECIBELS, DEGREES), 0),
        ("freq_kHz,mag_dB,phase_rad", (FREQS / 1000, DECIBELS, np.angle(GAINS)), 0),
        ("# omega (rad/s),Re,Im", (2 * np.pi * FREQS, GAINS.real, GAINS.imag), 0),
        ("Coherence,Phase [°],Magnitude (V/V),f", (FREQS * 0 + 1, DEGREES + 360, abs(GAINS), FREQS), 0),
        ("* Smoothing: None\n*\n* Freq(Hz),SPL(dB),Phase(degrees)", (FREQS, DECIBELS, DEGREES), 0),
        ("f,Ch 1 Magnitude (dB),Ch 2 Magnitude (dB),Ch 2 Phase (deg)", (FREQS, 0 * FREQS, DECIBELS, DEGREES), 0),
        ("frequency,gain,phase", (FREQS[::-1], abs(GAINS)[::-1], DEGREES[::-1]), 2),
    ],
)
def test_a_table_gives_the_gain_between_its_rows_and_at_negative_frequencies(tmp_path, header, columns, notes):
    response = read_response(written(tmp_path, header, *columns))
    freqs = np.array([-130, -3.3, 7.7, 410])
    assert response.values(freqs) == pytest.approx(lag(freqs), rel=0.005)
    assert response.values(np.array([-1e-6, 1e-6])) == pytest.approx([2, 2], rel=0.005)
    assert len(response.notes_at(1000)) == notes
    assert "it ends at 500 Hz" in response.notes_at(48000)[-1]


def test_arrays_and_sound_files(tmp_path):
    np.save(tmp_path / "table.npy", np.column_stack([FREQS, GAINS]))
    assert read_response(str(tmp_path / "table.npy")).values(FREQS) == pytest.approx(GAINS)
    soundfile.write(tmp_path / "taps.wav", [0.5, 0.25], 8000)
    response = read_response(str(tmp_path / "taps.wav"))
    assert response.values.tolist() == [0.5, 0.25]
    with pytest.raises(ValueError, match="sampled at 8000 Hz, but the input at 1000 Hz"):
        response.notes_at(1000)


@pytest.mark.parametrize("text", ["1, 0.5, 0.25\n", "[1 0.5\n 0.25]", "1\n0.5\n0.25\n", "taps,1,0.5,0.25\n"])
def test_taps(tmp_path, text):
    (tmp_path / "taps.csv").write_text(text)
    assert read_response(str(tmp_path / "taps.csv")).values.tolist() == [1, 0.5, 0.25]


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("", (FREQS, DECIBELS, DEGREES), "add a first line such as"),
        ("frequency,gain (dB)", (FREQS, DECIBELS), "needs a gain and a phase"),
        ("frequency,gain,phase", (FREQS, DECIBELS, DEGREES), "if they are in dB, say so"),
        ("frequency,re,im", (FREQS, np.where(FREQS[4] == FREQS, np.inf, 1), FREQS), "row 5 of its values"),
        ("frequency,re,im", (FREQS, 0 * FREQS, 0 * FREQS), "all zeros"),
        ("tap\nn/a", (FREQS,), "its first value, 'n/a', is not a number"),
        ("frequency,gain 1,gain 2,phase", (FREQS,) * 4, "could be the gain column"),
    ],
)
def test_what_is_in_doubt_or_not_finite_is_refused(tmp_path, header, columns, message):
    with pytest.raises(ValueError, match=message):
        read_response(written(tmp_path, header, *columns))
