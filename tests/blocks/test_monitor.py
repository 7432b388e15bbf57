"""The monitor, offscreen in a process of its own, on the status of real runs."""

import json
import os
import subprocess
import sys

import pytest

from tests.support import ROOT

DRIVER = """
import json, os, time
import numpy as np
from PyQt5 import Qt
from gnuradio import blocks, gr, wiener
from gnuradio.wiener.gui.view import Frame
from benchmarks.streams import Draw

application = Qt.QApplication([])

def until(condition):
    deadline = time.monotonic() + 100
    while not condition():
        assert time.monotonic() < deadline
        application.processEvents()
        time.sleep(0.01)

def use_the_switches(block, view, seen):
    switches, before = view._switches, block.status()
    seen["ticked"] = switches.ticked()
    switches.boxes["drift"].click()
    view.pending = Frame.of(before, can_command=True)
    view._take_pending()
    seen["ticked after a stale status"] = switches.ticked()
    until(lambda: block.status().get("remove") == ["floor"])
    until(lambda: view._shown.ack == block.status()["ack"])
    block.set_remove("floor,hum")
    until(lambda: switches.ticked() == ["floor", "hum"])
    switches.slider.setValue(6)
    until(lambda: block.status()["max_reduction"] == 6)
    switches.bypass.click()
    until(lambda: "bypassed" in view._headline._whole)
    seen["in bypass"] = view._headline._whole

def watch(block, *streams, ready):
    graph, monitor, is_iq = gr.top_block(), wiener.monitor(title="<b>mine"), np.iscomplexobj(streams[0])
    source, size, view = blocks.vector_source_c if is_iq else blocks.vector_source_f, 8 if is_iq else 4, monitor.widget
    for port, stream in enumerate(streams):
        graph.connect(source(stream.tolist(), True), blocks.throttle(size, 32_000), (block, port))
    graph.connect(block, blocks.null_sink(size))
    graph.msg_connect(block, "status", monitor, "status")
    graph.msg_connect(monitor, "command", block, "command")
    view.resize(900, 420)
    view.show()
    graph.start()
    until(lambda: ready in view._headline._whole and view._shown.curves)
    plots = view._plots
    seen = {
        "text": " ".join(label.text() for label in view.findChildren(Qt.QLabel)),
        "size": [view.width(), view.height()],
        "is_log": view._log.isChecked(),
        "range": plots.panels["spectra"].viewRange()[0],
        "peak": float(plots.lines["input", 1].yData.max()),
        "marked": [] if plots.markers.xData is None else plots.markers.xData.tolist(),
        "gain ticks": len(plots.panels["gain"].getAxis("left")._tickLevels[0]),
        "phase range": plots.panels["phase"].viewRange()[1],
        "buttons": [name for name, button in view._buttons.items() if button.isVisible()],
    }
    view._log.toggle()
    if view._switches.isVisible():
        use_the_switches(block, view, seen)
    if "Freeze" in seen["buttons"]:
        view._buttons["Freeze"].click()
        until(lambda: block.status()["state"] == "frozen")
        view._buttons["Relearn"].click()
        until(lambda: block.status()["relearned"])
    graph.stop()
    graph.wait()
    return seen

iq, real = Draw(2**18, complex), Draw(2**18)
tones = sum(iq.tone(freq) for freq in np.linspace(-0.41, 0.43, 20)) + 0.3 * iq.white()
witness = real.white()
print(json.dumps({
    "iq": watch(wiener.live_filter(samp_rate=32_000, dtype=complex), tones, ready="power down"),
    "cancel": watch(wiener.canceller(samp_rate=32_000), witness + 0.1 * real.white(), witness, ready="running"),
    "notch": watch(wiener.auto_notch(32_000), real.tone(1 / 32) + 0.1 * witness, ready="removes"),
    "blanker": watch(wiener.noise_blanker(32_000), witness + 50 * (np.arange(2**18) % 4096 == 0), ready="power down"),
}), flush=True)
# PyQt's own clean-up at exit now and then follows a pointer to a deleted object.
os._exit(0)
"""


@pytest.fixture(scope="module")
def seen():
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    return json.loads(
        subprocess.check_output([sys.executable, "-c", DRIVER], cwd=ROOT, env=environment).splitlines()[-1]
    )


def test_a_live_filter_a_canceller_a_notch_and_a_blanker(seen):
    iq, cancel, notch, blanker = (seen[name] for name in ("iq", "cancel", "notch", "blanker"))
    assert iq["size"] == [900, 420]
    assert iq["range"] == pytest.approx([-16_000, 16_000], rel=0.02)
    floor_db = -55.5
    assert iq["peak"] > floor_db + 25
    assert all(words in iq["text"] for words in ("power down", "output", "removed", "<b>mine"))
    assert iq["ticked"] == ["floor", "drift"]
    assert iq["ticked after a stale status"] == ["floor"]
    assert "removes" not in iq["in bypass"]
    assert cancel["phase range"][0] < -180 and cancel["phase range"][1] > 180
    assert all(words in cancel["text"] for words in ("power down", "primary", "cancelled"))
    assert "removes 1 tone" in notch["text"]
    assert notch["marked"] == pytest.approx([1000], abs=1)
    assert "impulse" in blanker["text"]
    assert [each["buttons"] for each in (iq, cancel, notch, blanker)] == [
        ["Freeze", "Relearn", "Learn Noise"],
        ["Freeze", "Relearn"],
        ["Relearn"],
        ["Relearn"],
    ]
    for each in seen.values():
        assert not each["is_log"]
        assert "predicted" not in each["text"]
        assert each["gain ticks"] >= 3
        assert ("ticked" in each) == (each is iq)
