"""Companion's own compiler, loaded once. `released/` holds frozen copies of what each release shipped."""

import re
from pathlib import Path

import pytest
import yaml
from gnuradio import gr
from gnuradio.grc.core import Constants
from gnuradio.grc.core.platform import Platform

from tests.support import ROOT

RELEASED = Path(__file__).parent / "released"
_ID = re.compile(r"^ *id: '?(\w+)", re.MULTILINE)


class Companion:
    """It also knows each block as it was last released, under the id ``ID_released``."""

    def __init__(self):
        self.platform = Platform(version=gr.version(), prefs=gr.prefs())
        self.platform.build_library([*map(str, self._in_tree_files()), str(ROOT / "grc")])
        for path in (RELEASED / "blocks").glob("*.yml"):
            definition = yaml.safe_load(path.read_text())
            self.platform.load_block_description(definition | {"id": definition["id"] + "_released"}, str(path))

    def _in_tree_files(self):
        """Only those that a flowgraph of ours uses, since all of them take many seconds to load."""
        flowgraphs = [*RELEASED.rglob("*.grc"), *(ROOT / "apps").glob("*.grc")]
        used = {name for path in flowgraphs for name in _ID.findall(path.read_text())}
        used |= {
            "options",
            "import_",
            "blocks_null_source",
            "blocks_null_sink",
            "blocks_message_debug",
            "blocks_message_strobe",
        }
        for folder in self.platform.config.block_paths:
            yield from Path(folder).rglob("*.domain.yml")
            for path in Path(folder).rglob("*.block.yml"):
                if "wiener" not in path.name and used.intersection(_ID.findall(path.read_text())[:1]):
                    yield path

    def flowgraph(self, name="flowgraph", **variables):
        graph = self.platform.make_flow_graph()
        options = {"id": name, "generate_options": "qt_gui"}
        graph.import_data(
            {
                "options": {"parameters": options, "states": {}},
                "blocks": [],
                "connections": [],
                "metadata": {"file_format": 1},
            }
        )
        for variable, value in {"samp_rate": 32_000, **variables}.items():
            self.add(graph, "variable", id=variable, value=value)
        return graph

    def add(self, graph, key, **parameters):
        block = graph.new_block(key)
        for name, value in {"id": f"block_{len(graph.blocks)}", **parameters}.items():
            block.params[name].set_value(value)
        return block

    def load(self, path):
        graph = self.platform.make_flow_graph()
        graph.grc_file_path = str(path)
        graph.import_data(self.platform.parse_flow_graph(str(path)))
        return graph

    def compile(self, graph, folder):
        graph.rewrite()
        graph.validate()
        assert not graph.get_error_messages()
        generator = self.platform.Generator(graph, str(folder))
        generator.write()
        compile(Path(generator.file_path).read_text(), generator.file_path, "exec")


@pytest.fixture(scope="session")
def companion(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Constants, "CACHE_FILE", str(tmp_path_factory.mktemp("companion") / "cache.json"))
        return Companion()
