import inspect
import runpy
from pathlib import Path

import pytest
import yaml
from gnuradio import grc, wiener
from lxml import etree

from tests.support import ROOT

SOURCES = sorted((ROOT / "grc").glob("*.xml"))
BLOCKS = [
    name for name in wiener.__all__ if name.islower() and name != "monitor" and inspect.isclass(getattr(wiener, name))
]


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
def test_the_yaml_is_what_valid_xml_converts_to(source):
    etree.DTD(str(Path(grc.__file__).parent / "converter/block.dtd")).assertValid(etree.parse(str(source)))
    converted = runpy.run_path(str(ROOT / "grc/generate.py"))["to_yaml"](source)
    assert yaml.safe_load(converted) == yaml.safe_load(source.with_suffix(".block.yml").read_text()), (
        "run grc/generate.py"
    )
    assert "Cheetah" not in converted


def test_no_yaml_is_left_without_its_source():
    assert sorted((ROOT / "grc").glob("*.yml")) == [source.with_suffix(".block.yml") for source in SOURCES]


@pytest.mark.parametrize("name", BLOCKS)
def test_each_block_offers_every_argument_and_calls_only_real_setters(name):
    definition, block = yaml.safe_load((ROOT / f"grc/wiener_{name}.block.yml").read_text()), getattr(wiener, name)
    for argument in set(inspect.signature(block).parameters) - {"signal", "noise", "band"}:
        assert f" {argument}=" in definition["templates"]["make"]
    for callback in definition["templates"]["callbacks"]:
        assert "$" in (method := callback.split("(")[0]) or not method or hasattr(block, method)
    assert definition["asserts"]


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
def test_each_parameter_has_help_of_its_own(source):
    definition = yaml.safe_load(source.with_suffix(".block.yml").read_text())
    for parameter in definition["parameters"]:
        assert f"\n{parameter['label'].split(' (')[0]}: " in definition["documentation"]
    assert "As in" not in definition["documentation"]
