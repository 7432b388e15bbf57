import ast
import doctest
import importlib
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import wiener

from benchmarks.problems import PAPER
from tests.support import ROOT, white

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
PACKAGE = ROOT / "python/gnuradio/wiener"
NUMBER = r"-?\d+(?:\.\d+)?"


def samples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if samples(page, "python")], ids=lambda page: page.name)
def test_python_samples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(samples(page, "python"))
    exec(code, {})
    printed = capsys.readouterr().out
    assert printed or "\nassert " in code
    assert "nan" not in printed


def test_command_samples_run(tmp_path):
    measured = PAPER.simulate(4096)[0]
    np.save(tmp_path / "in.npy", measured)
    measured.astype("f4").tofile(tmp_path / "in.f32")
    table = np.column_stack([np.arange(4096) / 512, measured, white(4096)])
    np.savetxt(tmp_path / "scope.csv", table, delimiter=",", header="Time (s),CH1,CH2")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    (script,) = samples(ROOT / "docs/command-line.md", "sh")
    subprocess.run(["bash", "-e", "-c", script], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "out.f32").stat().st_size == 4 * 4096


def test_recipes_run_and_print_what_the_page_says(tmp_path):
    page = ROOT / "docs/recipes.md"
    script = "".join(samples(page, "sh")).replace(".venv/bin/python apps", f"{sys.executable} {ROOT}/apps")
    script = script.replace("./run", f"{sys.executable} -m gnuradio.wiener")
    said = subprocess.run(["bash", "-e", "-c", script], cwd=tmp_path, check=True, capture_output=True, text=True).stderr

    for line in "".join(samples(page, "text")).splitlines():
        pattern = f"({NUMBER})".join(map(re.escape, re.split(NUMBER, line)))
        printed = [[float(each) for each in match.groups()] for match in re.finditer(pattern, said)]
        assert pytest.approx([float(each) for each in re.findall(NUMBER, line)], rel=0.03) in printed, said
    # The last example needs a capture and a decoder that are not ours.
    pictures = set(re.findall(r"images/(\w+\.png)", page.read_text())) - {"packets.png"}
    assert {each.name for each in tmp_path.glob("*.png")} == pictures


@pytest.mark.parametrize(
    "module",
    [
        "models.spectra",
        "solver.design",
        "solver.continuous",
        "jobs.control",
        "jobs.measuring",
        "jobs.from_data",
        "batch.process",
    ],
)
def test_docstring_examples(module):
    result = doctest.testmod(importlib.import_module(f"gnuradio.wiener.{module}"))
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / path).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / path).read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_every_public_name_and_report_key_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    report = wiener.design(s_xy=PAPER.signal, s_yy=PAPER.signal + PAPER.noise, samp_rate=512).report
    assert [name for name in [*wiener.__all__, *report] if not re.search(rf"[`.]{name}\b", manual)] == []


def test_each_blocks_reference_matches_its_definition():
    pages = runpy.run_path(str(ROOT / "tools/generate_reference.py"))["pages"]()
    assert set(pages) == set((ROOT / "docs/blocks").glob("*.md"))
    stale = [page.name for page, text in pages.items() if page.read_text() != text]
    assert not stale, "run tools/generate_reference.py"


def texts(node):
    """The strings under this node, but for docstrings and errors."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(part.value if isinstance(part, ast.Constant) else "{}" for part in node.values)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not isinstance(node, ast.Raise) and not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from texts(child)


def test_the_page_of_warnings_has_each_one_and_no_other():
    def written_in(*folders):
        paths = [path for folder in folders for path in (PACKAGE / folder).rglob("*.py")]
        return [text for path in paths for text in texts(ast.parse(path.read_text()))]

    rows = re.findall(r'^\| (".*?") \|', (ROOT / "docs/warnings.md").read_text(), re.MULTILINE)
    quotes = [quote for row in rows for quote in re.findall(r'"(.*?)"', row)]
    of_blocks = written_in("batch", "blocks", "jobs", "solver", "stages")
    of_commands = written_in("cli", "files", "runtime")
    assert [quote for quote in quotes if not any(quote in text for text in of_blocks + of_commands)] == []
    # A block's message is known by its form: a cause, and then a consequence or a remedy.
    messages = [text for text in of_blocks if re.search(r"; \w|, so \w", text)]
    messages += [text for text in of_commands if re.match(r"warning: .*\w \w", text)]
    assert [text for text in messages if not any(quote in text for quote in quotes)] == []
