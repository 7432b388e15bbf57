"""Each example is compiled by Companion and run, the Qt ones offscreen."""

import json
import os
import runpy
import socket
import subprocess
import sys

import numpy as np
import pytest
import yaml
from gnuradio import blocks

from tests.support import ROOT, wait_until

EXAMPLES = sorted(path.stem for path in (ROOT / "apps").glob("*.grc"))
QT_EXAMPLES = [name for name in EXAMPLES if not name.startswith("remote")]

# Runs each example faster than real time until its monitor shows a result, moving any sliders on the way.
DRIVER = """
import importlib, json, os, sys, time
from PyQt5 import Qt
from gnuradio import blocks

application, seen = Qt.QApplication([]), {}
for name in sys.argv[1:]:
    module = importlib.import_module(name)
    graph = getattr(module, name)()
    graph.throttle.set_sample_rate(max(graph.samp_rate, 20_000))
    parts = vars(graph)
    ids = "live", "fir", "forecaster", "canceller", "combiner", "notch", "in_tree"
    filtered = next(parts[key] for key in ids if key in parts)
    is_iq = filtered.to_basic_block().output_signature().sizeof_stream_item(0) == 8
    probe = blocks.probe_signal_c() if is_iq else blocks.probe_signal_f()
    graph.connect(filtered, probe)
    # With no snippet to size it, the window is left too narrow, and the monitor must widen it.
    getattr(module, "snippets_main_after_init", lambda graph: graph.resize(400, 760))(graph)
    graph.start()
    graph.show()
    sliders = {"center_hz": 20, "slope": 1.2, "ahead": 4, "strength": 1, "spur_khz": 5, "mains_hz": 60, "hiss": 0.1}
    for slider, value in sliders.items():
        getattr(graph, "set_" + slider, lambda value: None)(value)
    view = graph.view.widget if "view" in parts else None
    while True:
        application.processEvents()
        if probe.level() and (view is None or "running" in view._headline.text() and view._shown.curves):
            break
        time.sleep(0.01)
    graph.stop()
    graph.wait()
    seen[name] = {
        "level": abs(probe.level()),
        "points": view and len(view._plots.lines["output", 1].yData),
        "hidden": graph.top_scroll.verticalScrollBar().maximum() + graph.top_scroll.horizontalScrollBar().maximum(),
    }
    graph.hide()
print(json.dumps(seen), flush=True)
# With so many windows made, PyQt's own clean-up at exit now and then follows a pointer to a deleted object.
os._exit(0)
"""


def compile_examples(companion, folder, names):
    """Returns the options to run them with."""
    for name in names:
        companion.compile(companion.load(ROOT / f"apps/{name}.grc"), folder)
    return {"cwd": folder, "env": os.environ | {"QT_QPA_PLATFORM": "offscreen", "HOME": str(folder)}}


def test_every_qt_example_runs_and_fits_its_window(companion, tmp_path):
    options = compile_examples(companion, tmp_path, QT_EXAMPLES)
    result = subprocess.run(
        [sys.executable, "-c", DRIVER, *QT_EXAMPLES], **options, capture_output=True, text=True, timeout=200
    )
    assert result.returncode == 0, result.stderr
    assert ":error:" not in result.stdout + result.stderr
    assert "ignored a message" not in result.stdout + result.stderr
    seen = json.loads(result.stdout.splitlines()[-1])
    for name in QT_EXAMPLES:
        assert 0 < seen[name]["level"] < 1000, name
        assert name == "fixed_taps" or seen[name]["points"] > 20, name
        assert not seen[name]["hidden"], name


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_opens_with_its_blocks_on_a_laptops_screen(name):
    for block in yaml.safe_load((ROOT / f"apps/{name}.grc").read_text())["blocks"]:
        left, top = block["states"]["coordinate"]
        assert 0 <= left <= 1050 and 0 <= top <= 750, block["name"]


def test_the_headless_script():
    example = runpy.run_path(str(ROOT / "apps/headless_filter.py"))
    assert np.mean(np.square(example["errors"].data()[100_000:])) == pytest.approx(0.991, rel=0.06)


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def test_the_stream_outlives_a_remote_solver_and_finds_it_again(companion, tmp_path, capfd, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    options = compile_examples(companion, tmp_path, ["remote_solver", "remote_radio"])
    spectra, taps = free_address(), free_address()
    radio = runpy.run_path(str(tmp_path / "remote_radio.py"))["remote_radio"](
        spectra_address=spectra, taps_address=taps
    )
    probe = blocks.probe_signal_f()
    radio.connect(radio.fir, probe)

    def solver_until_new_taps():
        old = radio.fir.taps()
        command = [sys.executable, "remote_solver.py", "--spectra-address", spectra, "--taps-address", taps]
        with subprocess.Popen(command, **options) as solver:
            try:
                wait_until(lambda: not np.array_equal(radio.fir.taps(), old), 150)
            finally:
                solver.kill()

    def stream_runs_on(count):
        position = radio.fir.nitems_written(0)
        wait_until(lambda: radio.fir.nitems_written(0) > position + count)

    radio.start()
    try:
        for _ in range(2):
            solver_until_new_taps()
            stream_runs_on(24_000)
            last = radio.fir.taps()
            stream_runs_on(72_000)
            assert np.array_equal(radio.fir.taps(), last)
            assert abs(np.polyval(last[::-1], np.exp(-2j * np.pi / 48))) == pytest.approx(1, abs=0.15)
            assert probe.level() != 0
    finally:
        radio.stop()
        radio.wait()
    said = capfd.readouterr().out
    assert "linked to the radio" in said
    assert "linked to the solver" in said
