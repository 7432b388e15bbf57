import inspect
import re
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
    for callback in definition["templates"].get("callbacks", []):
        assert all(hasattr(block, method) for method in re.findall(r"(?:^|\$\{id\}\.)(\w+)(?=[( )])", callback))
    assert definition["asserts"]


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
def test_each_parameter_has_help_of_its_own_in_the_order_of_the_fields(source):
    definition = yaml.safe_load(source.with_suffix(".block.yml").read_text())
    documentation = definition["documentation"].split("\nParameters:")[1]
    places = [documentation.index(f"\n{each['label'].split(' (')[0]}: ") for each in definition["parameters"]]
    assert places == sorted(places)
    assert "As in" not in documentation


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
def test_a_field_that_takes_text_or_a_check_box_has_no_menu(source):
    """The Qt Companion discards what is typed into a field that has options."""
    for parameter in yaml.safe_load(source.with_suffix(".block.yml").read_text())["parameters"]:
        assert "options" not in parameter or parameter["dtype"] == "enum" or parameter["id"] in ("replay", "track")
