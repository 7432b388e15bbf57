"""Flowgraphs that were made with an earlier release still compile, and mean what they meant."""

import itertools
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from gnuradio import wiener
from gnuradio.wiener.stages.removal import Removal

RELEASED = Path(__file__).parent / "released"
EXAMPLES = sorted(RELEASED.glob("examples/*/*.grc"))
BLOCKS = sorted(path.name.removesuffix(".block.yml") for path in RELEASED.glob("blocks/*.yml"))


def comparable(name, value):
    if name == "keep":
        return Removal.keeping(value)
    return Removal.removing(value) if name == "remove" and value is not None else repr(value)


def meaning(block):
    """The arguments of the block's constructor, and the last value that its callbacks give to each setter."""
    name, setters = block.key.removeprefix("wiener_").removesuffix("_released"), {}
    methods = {
        method: lambda value=None, method=method: setters.update({method: comparable(method[4:], value)})
        for method in dir(getattr(wiener, name))
    }
    this = {"self": SimpleNamespace(**{block.name: SimpleNamespace(**methods)})}
    for callback in block.get_callbacks():
        eval(callback, block.parent.namespace | this)
    arguments = eval(block.templates.render("make").replace(f"wiener.{name}(", "dict("), dict(block.parent.namespace))
    return {key: comparable(key, value) for key, value in arguments.items()} | setters


def assert_same_meaning(companion, graph, key, settings):
    """For blocks with each of these settings. Companion saves every field, so the crossfade was saved as well."""
    pairs = [[companion.add(graph, each, **saved) for each in (f"{key}_released", key)] for saved in settings]
    for old, new in pairs:
        if "crossfade" in old.params:
            new.params["crossfade"].set_value(old.params["crossfade"].value)
    graph.rewrite()
    for saved, (old, new) in zip(settings, pairs, strict=True):
        then, now = meaning(old), meaning(new)
        assert {name: now.get(name) for name in then} == then, saved


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_released_example(companion, path, tmp_path):
    companion.compile(graph := companion.load(path), tmp_path)
    for block in yaml.safe_load(path.read_text())["blocks"]:
        if block["id"].startswith("wiener_") and block["id"] not in ("wiener_monitor", "wiener_spectrum_source"):
            assert_same_meaning(companion, graph, block["id"], [block["parameters"]])


@pytest.mark.parametrize("key", BLOCKS)
def test_no_field_port_or_entry_of_a_menu_has_gone(companion, key):
    old, new = (companion.add(companion.flowgraph(), each) for each in (f"{key}_released", key))
    for name, parameter in old.params.items():
        assert name in new.params
        assert not new.params[name].is_enum() or set(parameter.options) <= set(new.params[name].options)
    assert {(port.is_sink, port.key) for port in old.ports()} <= {(port.is_sink, port.key) for port in new.ports()}


def test_the_live_filters_released_fields_in_any_combination(companion):
    switches = [{f"remove_{name}": True} for name in ("floor", "drift", "lines", "hum", "impulses")]
    switches += [{}, {"remove": "floor,lines"}, {"remove": "hum", "remove_floor": "on"}, {"remove_hum": "off"}]
    modes = [{"mode": mode} for mode in ("peaks", "band", "noise")]
    keeps = [{}, {"keep": "humps"}, {"keep": "parts"}]
    settings = [a | b | c for a, b, c in itertools.product(switches, modes, keeps)]
    settings += [{"delay_ms": 4}, {"horizon": -7}, {"delay_ms": 2, "horizon": 3}, {"bypass": "on"}, {"frozen": "on"}]
    settings += [{"mode": "signal", "max_reduction": 12, "crossfade": 300, "ntaps": 64, "track": "off"}]
    graph = companion.flowgraph(on=True, off=False, parts="'lines'")
    assert_same_meaning(companion, graph, "wiener_live_filter", settings)
