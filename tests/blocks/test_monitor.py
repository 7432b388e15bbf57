"""The monitor, offscreen in a process of its own, on the status of real runs."""

import json
import os
import subprocess
import sys

import pytest

from tests.support import ROOT

DRIVER = """
import json, time
import numpy as np
from PyQt5 import Qt
from gnuradio import blocks, gr, wiener
from benchmarks.streams import Draw

application = Qt.QApplication([])

def until(condition):
    deadline = time.monotonic() + 100
    while not condition():
        assert time.monotonic() < deadline
        application.processEvents()
        time.sleep(0.01)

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
    until(lambda: ready in view._headline._whole)
    seen = {
        "text": " ".join(label.text() for label in view.findChildren(Qt.QLabel)),
        "size": [view.width(), view.height()],
        "is_log": view._log.isChecked(),
        "range": view._panels[0].viewRange()[0],
        "peak": float(view._lines["measured", 1].yData.max()),
        "buttons": [name for name, button in view._buttons.items() if button.isVisible()],
    }
    if view._switches.isVisible():
        seen["ticked"] = view._switches._ticked()
        view._switches.boxes["drift"].click()
        until(lambda: block.status().get("remove") == ["floor"])
        view._switches.slider.setValue(6)
        until(lambda: block.status()["max_reduction"] == 6)
        view._switches.bypass.click()
        until(lambda: block.status()["max_reduction"] == 0)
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
}))
"""


@pytest.fixture(scope="module")
def seen():
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    return json.loads(
        subprocess.check_output([sys.executable, "-c", DRIVER], cwd=ROOT, env=environment).splitlines()[-1]
    )


def test_twenty_tones_on_iq_and_a_canceller(seen):
    iq, cancel = seen["iq"], seen["cancel"]
    assert iq["size"] == [900, 420]
    assert (iq["is_log"], cancel["is_log"]) == (False, True)
    assert iq["range"] == pytest.approx([-16_000, 16_000], rel=0.02)
    floor_db = -55.5
    assert iq["peak"] > floor_db + 25
    assert all(words in iq["text"] for words in ("SNR up", "tracker off", "output", "removed", "<b>mine"))
    assert all(words in cancel["text"] for words in ("noise down", "primary", "cancelled"))
    assert (iq["ticked"], "ticked" in cancel) == (["floor", "drift"], False)
    assert "predicted error" not in cancel["text"]
    assert (iq["buttons"], cancel["buttons"]) == (["Freeze", "Relearn", "Learn Noise"], ["Freeze", "Relearn"])
