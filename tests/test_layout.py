"""Imports point one way, down the stages that a sample passes."""

import ast
from importlib.util import resolve_name

import pytest
from gnuradio.wiener._jit import _imported_files

from tests.support import ROOT

PACKAGE = ROOT / "python/gnuradio/wiener"
STAGES = "cli batch gui blocks runtime jobs files stages fir analysis estimation solver models transforms".split()  # noqa: SIM905
WITH_GNU_RADIO = STAGES[:5]


def imports_of(stage):
    for path in (PACKAGE / stage).rglob("*.py"):
        package = ".".join(path.relative_to(PACKAGE.parents[1]).parts[:-1])
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{module}.{alias.name}" for alias in node.names)


def test_every_folder_is_a_stage():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(STAGES)


@pytest.mark.parametrize("stage", STAGES)
def test_imports_point_down(stage):
    names = set(imports_of(stage))
    ours = {name for name in names if name.startswith("gnuradio.wiener.")}
    used = {name.split(".")[2] for name in ours}
    assert {name for name in used if not name.startswith("_")} <= set(STAGES[STAGES.index(stage) :])
    outside = {name.split(".")[0] for name in names - ours}
    assert stage in WITH_GNU_RADIO or not outside & {"gnuradio", "pmt"}


def test_a_kernels_digest_covers_every_file_that_its_own_imports():
    for path in PACKAGE.rglob("*.py"):
        expected = set()
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.ImportFrom) and node.level:
                base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
                expected |= {base.with_suffix(".py"), *(base / f"{alias.name}.py" for alias in node.names)}
        assert {each for each in expected if each.is_file()} <= set(_imported_files(path))
