"""Each block as a user drops it into Companion."""

import os
import subprocess
import sys

import numpy as np
import pytest
import yaml
from gnuradio import wiener

from tests.support import ROOT

BLOCKS = sorted(yaml.safe_load(path.read_text())["id"] for path in (ROOT / "grc").glob("*.block.yml"))
# The in-tree Low Pass Filter has nine.
MOST_FIELDS = 9
# Qt needs a process of its own. It leaves at once, since PyQt's clean-up at exit now and then crashes.
CONSTRUCT = """
import importlib, os, sys
from PyQt5 import Qt
application = Qt.QApplication([])
graphs = [getattr(importlib.import_module(name), name)() for name in sys.argv[1:]]
os._exit(0)
"""


def choices(block):
    """The defaults, and then each other entry of each menu."""
    yield {}
    for key, parameter in block.params.items():
        yield from ({key: option} for option in parameter.options if option != parameter.default)


def terminate(companion, graph, block):
    """Connects the ports that Companion shows and does not mark as optional."""
    for port in list(block.active_ports()):
        if port.optional:
            continue
        if port.domain == "message":
            other = companion.add(graph, "blocks_message_strobe" if port.is_sink else "blocks_message_debug")
        else:
            other = companion.add(graph, f"blocks_null_{'source' if port.is_sink else 'sink'}", type=port.dtype)
        graph.connect(port, other.sources[0] if port.is_sink else other.sinks[0])


def test_every_block_compiles_and_constructs_with_each_entry_of_each_menu(companion, tmp_path):
    for key in BLOCKS:
        graph = companion.flowgraph(f"all_{key}")
        blocks = [companion.add(graph, key, **choice) for choice in choices(companion.add(companion.flowgraph(), key))]
        graph.rewrite()
        for block in blocks:
            terminate(companion, graph, block)
        companion.compile(graph, tmp_path)
    command = [sys.executable, "-c", CONSTRUCT, *(f"all_{key}" for key in BLOCKS)]
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen", "HOME": str(tmp_path)}
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def dialog(companion, key, **parameters):
    """The block, and the values on its first tab."""
    block = companion.add(graph := companion.flowgraph(), key, **parameters)
    graph.rewrite()
    fields = [each for each in block.params.values() if each.category == "General" and each.hide != "all"]
    return block, {each.key: each.value for each in fields}


@pytest.mark.parametrize("key", BLOCKS)
def test_the_first_tab_is_short(companion, key):
    assert len(dialog(companion, key)[1]) <= MOST_FIELDS


SWITCHES = {f"remove_{name}": "False" for name in ("floor", "drift", "lines", "hum", "impulses")} | {"remove": ""}


@pytest.mark.parametrize(
    ("given", "shown", "keep", "remove"),
    [
        ({}, {"removal": "auto"}, "humps,lines", None),
        ({"removal": "floor,hum"}, {"removal": "floor,hum"}, "humps,lines", "floor,hum"),
        ({"removal": "hum", "remove_floor": True, "keep": "lines"}, {"removal": "hum"}, "humps,lines", "hum"),
        ({"removal": "switches"}, {"removal": "switches"} | SWITCHES, "humps,lines", ""),
        ({"removal": "keep", "keep": "lines", "remove_hum": True}, {"removal": "keep", "keep": "lines"}, "lines", None),
        ({"remove_hum": True}, SWITCHES | {"remove_hum": "True"}, "humps,lines", ",hum"),
        ({"keep": "humps"}, {"keep": "humps"}, "humps", None),
        ({"keep": ""}, {"removal": "auto"}, "humps,lines", None),
        (
            {"mode": "noise", "removal": "floor"},
            {"remove_hum": "False", "remove_impulses": "False"},
            "humps,lines",
            None,
        ),
    ],
)
def test_the_live_filter_shows_just_the_fields_that_decide_what_it_removes(companion, given, shown, keep, remove):
    block, fields = dialog(companion, "wiener_live_filter", **given)
    assert {key: value for key, value in fields.items() if key.startswith(("remov", "keep"))} == shown
    arguments = block.parent.evaluate(block.templates.render("make").replace("wiener.live_filter", "dict"))
    assert (arguments["keep"], arguments["remove"]) == (keep, remove)


@pytest.mark.parametrize(
    ("taps", "inputs", "expected"),
    [("0.5", 1, [0.5]), ("[[1, 2], [3, 4]]", 2, [[1, 2], [3, 4]]), ("wiener.load_design(path)", 1, None)],
)
def test_the_firs_taps_may_be_a_number_or_rows_or_a_saved_design(companion, tmp_path, taps, inputs, expected):
    path = ROOT / "tests/files/design_version_1.json"
    graph = companion.flowgraph(path=repr(str(path)))
    block = companion.add(graph, "wiener_hot_swap_fir", taps=taps, inputs=inputs, type="complex")
    graph.rewrite()
    terminate(companion, graph, block)
    companion.compile(graph, tmp_path)
    fir = graph.evaluate(block.templates.render("make"))
    assert fir.taps() == pytest.approx(np.array(expected or wiener.load_design(path).taps))
