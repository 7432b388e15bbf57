import json
import os
import resource
import signal
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from gnuradio import wiener
from gnuradio.wiener._host import diagnose

from benchmarks.problems import PAPER, convolve, late_error
from benchmarks.real_tasks import read_tasks, task_error
from benchmarks.streams import Draw
from tests.support import COMMAND, command, shared_cases, wait_until, white

SIGNAL = repr(PAPER.signal)


@pytest.mark.parametrize("task", shared_cases(read_tasks, "{job}-{recording}"))
def test_real_recordings(task):
    error = task_error(task)
    assert error < (1.1 if task["job"] == "cancel" else 1.05) * task["mse_least_squares"]
    assert error < task.get("mse_nlms", np.inf)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1, 1e9), (1e-60, 0), (1e50, 1e55)])
def test_the_papers_example_in_any_units(cli, scale, offset):
    measured, target = PAPER.simulate(400 * 512 if (scale, offset) == (1, 0) else 2**15)
    np.save("in.npy", measured * scale + offset)
    status, said = cli("filter", "in.npy", "out.npy", "--rate", 512, "--signal", f"{scale**2} * {SIGNAL}")
    assert status == 0
    assert PAPER.excess(np.load("out.npy") / scale, measured, target) < 1.05
    assert float(said.split("squared error ")[1].split()[0]) / scale**2 == pytest.approx(1, rel=0.1)


def test_forecast_and_cancel_keep_an_offset_of_1e9(cli):
    tone, noise = np.sin(np.arange(2**14) / 3), white(2**14)
    np.save("one.npy", 1e9 + tone + 0.01 * noise)
    np.save("two.npy", np.column_stack([1e9 + 0.1 * tone + np.roll(noise, 1), noise - 1e9]))
    assert cli("forecast", "one.npy", "a.npy", "--rate", 1, "--horizon", 5, "--report", "a.svg")[0] == 0
    assert cli("cancel", "two.npy", "b.npy", "--rate", 1, "--report", "b.pdf")[0] == 0
    assert late_error(np.load("a.npy")[:-5] - 1e9, tone[5:]) < 1e-3
    assert late_error(np.load("b.npy") - 1e9, 0.1 * tone) < 1e-3
    assert min(map(os.path.getsize, ("a.svg", "b.pdf"))) > 10_000


def test_design_on_one_record_and_filter_another(cli):
    (record, _), (measured, target) = PAPER.simulate(2**16), PAPER.simulate(2**15, seed=1)
    soundfile.write("record.wav", record, 512, "FLOAT")
    soundfile.write("$x^$.wav", measured, 512, "FLOAT")
    status, said = cli("design", "record.wav", "paper.json", "--signal", SIGNAL, "--report", "design.png")
    assert status == 0
    assert "condition number" in said
    for taps in ("paper.json", "paper.taps.csv"):
        assert cli("filter", "$x^$.wav", "out.wav", "--taps", taps, "--report", "out.png")[0] == 0
        output, rate = soundfile.read("out.wav")
        assert rate == 512
        assert PAPER.excess(output, measured, target) < 1.02
    assert (
        "designed for 512 Hz, but the input has 100"
        in cli("filter", "record.wav", "o.wav", "--taps", "paper.json", "--rate", 100)[1]
    )


def test_text_keeps_its_times_and_takes_a_channel_by_name(cli, tmp_path):
    times = np.delete(np.arange(20), [8, 9]) + 100
    (tmp_path / "in.csv").write_text("t (ms);A (V);B (V)\n" + "".join(f"{t};0;{t},5\n" for t in times))
    np.save("taps.npy", [2.0])
    status, said = cli("filter", "in.csv", "out.csv", "--taps", "taps.npy", "--channel", "B")
    assert status == 0
    assert "1 gaps in the time column" in said
    assert pytest.approx(np.array([times / 1000, 2 * times + 1])) == np.loadtxt("out.csv", delimiter=",", skiprows=1).T
    facts = json.loads(cli("info", "out.csv", "--json")[1])
    assert [facts[key] for key in ("samp_rate", "samples", "channels", "channel_names")] == [1000, 18, 1, ["B (V)"]]


@pytest.mark.parametrize("options", [{}, {"horizon": -8}, {"keep": "humps"}, {"remove": "impulses,floor"}])
def test_the_command_gives_the_blocks_own_samples(cli, options):
    draw = Draw(2**14)
    np.save("in.npy", samples := (3 * draw.resonance(0.04, 0.01) + draw.tone(0.3) + draw.white()).astype("f4"))
    assert cli("filter", "in.npy", "out.npy", "--rate", 1000, *(f"--{k}={v}" for k, v in options.items()))[0] == 0
    expected = wiener.process(wiener.live_filter(samp_rate=1000, replay=True, **options), samples)
    assert np.array_equal(np.load("out.npy"), expected)


def test_the_summary_says_what_was_kept_and_removed_and_how_to_change_it(cli):
    noise = white(2**14)
    np.save("in.npy", noise + 3 * np.sin(2 * np.pi * 0.05 * np.arange(2**14)))
    said = cli("filter", "in.npy", "out.npy", "--rate", 1000, "--keep", "floor")[1]
    assert late_error(np.load("out.npy"), noise) < 0.02
    assert "kept: the floor\nremoved: a line at 50" in said.replace("49.99", "50.0")
    assert "--keep lines,floor would keep it" in said


def test_the_summary_does_not_deny_what_the_tracker_did(cli):
    draw = Draw(2**16)
    # Its bursts fill the whole band, so the average spectrum shows no floor.
    voice = (draw.resonance(0.02, 0.02) + 0.3 * draw.resonance(0.3, 0.2)) * draw.gate(2000, 2000)
    noise = 0.03 * draw.white()
    np.save("in.npy", voice + noise)
    fixed = cli("filter", "in.npy", "out.npy", "--rate", 16000, "--no-track")[1]
    assert "comes and goes" not in fixed
    tracked = cli("filter", "in.npy", "out.npy", "--rate", 16000)[1]
    assert late_error(np.load("out.npy"), voice) < 0.8 * np.var(noise)
    assert "the floor is kept" not in tracked
    assert "kept: a signal that comes and goes" in tracked
    assert "hardly fallen" not in tracked


def test_a_noise_table_from_a_file(cli):
    measured, target = PAPER.simulate(2**15)
    freqs = np.geomspace(1e-4, 256, 99)
    np.save("in.npy", measured)
    np.savetxt("noise.txt", np.column_stack([freqs, np.sqrt(2 * PAPER.noise(freqs))]))
    model = "read_spectrum('noise.txt', one_sided=True, amplitude=True)"
    assert cli("filter", "in.npy", "out.npy", "--rate", 512, "--noise", model)[0] == 0
    assert PAPER.excess(np.load("out.npy"), measured, target) < 1.05


def test_a_recording_of_the_noise_serves_as_its_model(cli):
    measured, target = PAPER.simulate(2**15)
    np.save("in.npy", 1e-9 * measured)
    np.save("noise.npy", 1e-9 * np.subtract(*PAPER.simulate(2**15, seed=1)))
    assert cli("filter", "in.npy", "out.npy", "--rate", 512, "--noise-file", "noise.npy")[0] == 0
    assert PAPER.excess(1e9 * np.load("out.npy"), measured, target) < 1.1


def test_stereo_in_gives_stereo_out_each_as_if_alone(cli):
    tones = 0.2 * np.sin(np.outer(np.arange(2**13), [0.1, 0.9]))
    soundfile.write("in.wav", tones + 0.1 * white(2**14).reshape(-1, 2), 8000, "FLOAT")
    assert cli("filter", "in.wav", "both.wav", "--channel", "all")[0] == 0
    assert cli("filter", "in.wav", "right.wav", "--channel", 1)[0] == 0
    both = soundfile.read("both.wav")[0]
    assert np.array_equal(both[:, 1], soundfile.read("right.wav")[0])
    assert late_error(both[:, 0], tones[:, 0]) < 0.001


@pytest.mark.parametrize(("text", "rate"), [("250k", 250e3), ("2.4M", 2.4e6), ("48kHz", 48e3), ("1e3", 1000)])
def test_rates_as_people_write_them(cli, text, rate):
    np.save("in.npy", white(9))
    assert json.loads(cli("info", "in.npy", "--rate", text, "--json")[1])["samp_rate"] == rate


def test_a_capture_gives_its_rate_by_name_and_takes_a_band_below_zero(cli):
    wanted, other = (np.exp(2j * np.pi * freq / 250e3 * np.arange(2**14)) for freq in (-20e3, 90e3))
    (wanted + other + 0.1 * white(2**14, complex)).astype("c8").tofile("g001_433.92M_250k.cf32")
    status, said = cli("filter", "g001_433.92M_250k.cf32", "out.cf32", "--band", "-43e3", "43k")
    assert status == 0
    assert "250000 Hz, is taken from the file's name" in said
    assert late_error(np.fromfile("out.cf32", "c8"), wanted) < 0.01


@pytest.mark.parametrize("count", [0, 1, 100])
def test_a_file_too_short_to_learn_from_is_refused(cli, count):
    np.save("in.npy", white(count))
    status, said = cli("filter", "in.npy", "out.npy", "--rate", 1, "--report", "out.png")
    assert (status, os.listdir()) == (1, ["in.npy"])
    assert "nothing could be learnt" in said


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("filter in.npy out.npy", "pass --rate"),
        ("filter absent.npy out.npy --rate 1", "absent.npy: No such file"),
        ("filter in.npy in.npy --rate 1", "would overwrite the input"),
        ("filter in.npy link.npy --rate 1", "would overwrite the input"),
        ("filter in.npy short.npy --taps short.npy", "would overwrite the input"),
        ("filter in.npy no/out.npy --rate 1", "no/out.npy: No such file"),
        ("filter in.npy out.cf32 --rate 1", "cannot write a real stream as cf32"),
        ("filter in.npy out.npy --rate 1 --signal exit(1)", "unknown model 'exit'"),
        ("filter in.npy out.npy --rate 1 --channel 3", "there is no channel '3'"),
        ("filter in.npy out.npy --rate 1 --report out.doc", "--report must end in"),
        ("filter in.npy out.npy --rate 1 --ntaps 1 --noise PowerLaw(level=1,alpha=2)", "ntaps must be > 1"),
        ("forecast in.npy out.npy --rate 1 --horizon -1", "--horizon must be a finite number > 0"),
        ("forecast in.npy out.npy --rate 1 --horizon 5000", "less than the input's 2000 samples"),
        ("cancel in.npy out.npy --rate 1", "cancel needs 1 to 8 witness channels, got 0"),
        (
            "cancel in.npy out.npy --rate 1 --witness-file short.npy",
            "equally long, but IN has 2000 samples and short.npy 9",
        ),
        ("design short.npy out.json --rate 1", "nothing could be learnt"),
        ("filter in.npy out.npy --rate 1 --noise short.npy", "pass --noise-file"),
        ("filter in.npy out.npy --rate 1 --noise-file short.npy", "cannot use short.npy"),
        ("filter in.npy short.npy --rate 1 --noise-file short.npy", "would overwrite the input"),
        ("filter in.npy out.npy --rate 1 --offline --horizon 3", "--horizon cannot be used with --offline"),
        ("filter in.npy out.m4a --rate 1", "cannot write .m4a files"),
        ("filter in.npy out.npy --rate 1 --noise White(level=100)", "the output would be all zeros"),
        ("cancel in.npy out.npy --rate 1 --channel all", "--channel all cannot be used here"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(cli, args, message):
    np.save("in.npy", white(2000))
    np.save("short.npy", white(9))
    os.symlink("in.npy", "link.npy")
    status, said = cli(*args.split())
    assert status == 1
    assert message in said
    assert sorted(os.listdir()) == ["in.npy", "link.npy", "short.npy"]
    assert np.array_equal(np.load("in.npy"), white(2000))


def test_pipes_carry_nothing_but_samples(tmp_path):
    samples = white(5000, complex).astype(np.complex64)
    samples[77] = samples[76]
    np.save(tmp_path / "taps.npy", [1, 1j])
    piped = np.where(np.arange(5000) == 77, np.complex64(complex(np.nan, np.nan)), samples).tobytes()
    result = command("filter", "-", "-", "--format", "cf32", "--taps", tmp_path / "taps.npy", input=piped)
    assert np.frombuffer(result.stdout, np.complex64) == pytest.approx(convolve(samples, [1, 1j]), abs=1e-5)
    assert b"1 samples were NaN" in result.stderr
    assert b"samples    2" in command("info", "-", input=(tmp_path / "taps.npy").read_bytes()).stdout


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_ends_the_run_and_leaves_the_old_file(tmp_path, number):
    (tmp_path / "out.f32").write_text("old")
    args = [*COMMAND, "filter", "-", tmp_path / "out.f32", "--format", "f32", "--rate", "1"]
    with subprocess.Popen(
        args, stdin=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        process.stdin.write(white(4000).astype("f4").tobytes())
        process.stdin.flush()
        wait_until(lambda: any(path.stat().st_size for path in tmp_path.glob(".*.part")), 200)
        process.send_signal(number)
        assert process.wait(30) == 130
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.f32", "old")]


@pytest.mark.parametrize("suffix", ["npy", "wav"])
def test_a_full_disk_leaves_no_half_file(tmp_path, suffix):
    np.save(tmp_path / "in.npy", np.ones(2**20))
    np.save(tmp_path / "taps.npy", [1.0])

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**22, 2**22))

    result = command(
        "filter", "in.npy", f"out.{suffix}", "--taps", "taps.npy", cwd=tmp_path, preexec_fn=limit_file_size
    )
    assert result.returncode == 1
    assert result.stderr.startswith(b"gr-wiener: error:")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.npy", "taps.npy"]


def test_limits_are_refused_under_a_cap_on_memory_and_time():
    code = """
import resource
from gnuradio import wiener as w
w.live_filter, w.canceller, w.psd_estimator
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 2**27,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(sum(resource.getrusage(resource.RUSAGE_SELF)[:2])) + 10,) * 2)
for make in (
    lambda: w.live_filter(samp_rate=1, ntaps=10**12), lambda: w.live_filter(samp_rate=1, order=10**12),
    lambda: w.psd_estimator(samp_rate=1, segment_length=10**12), lambda: w.canceller(samp_rate=1, witnesses=10**12),
    lambda: w.hot_swap_fir(taps=range(10**12)), lambda: w.live_filter(samp_rate=1, signal="(" * 10**7),
):
    try:
        make()
    except ValueError as error:
        print(str(error).split(" must")[0])
"""
    named = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()
    assert named == ["ntaps", "order", "segment_length", "witnesses", "taps", "model text"]


def test_the_demo_prints_its_error_and_saves_a_plot(cli):
    status, said = cli("demo")
    assert status == 0
    assert float(said.split("live filter")[1].split()[0]) == pytest.approx(0.991, rel=0.05)
    assert os.path.getsize("demo.png") > 10_000


def test_help_loads_neither_numba_nor_gnu_radio():
    imported = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True
    )
    assert "install-grc" in imported.stdout
    assert "gnuradio.wiener.cli.main" in imported.stderr
    assert "numba" not in imported.stderr
    assert "gnuradio.gr" not in imported.stderr


@pytest.mark.parametrize(
    ("failure", "copies", "cure"),
    [
        ("No module named 'gnuradio.gr'", [], "sudo apt install gnuradio"),
        (
            "No module named 'gnuradio.gr'",
            ["/usr/lib/python3/dist-packages/gnuradio/gr"],
            "/usr/bin/python3 -m venv --system",
        ),
        ("AttributeError: _ARRAY_API not found", [], "pip uninstall numpy"),
    ],
)
def test_a_broken_host_gets_its_cure(failure, copies, cure):
    assert cure in diagnose(failure, copies)
