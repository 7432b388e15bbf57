import doctest
import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import wiener

from benchmarks.problems import PAPER
from tests.support import ROOT, white

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def samples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if samples(page, "python")], ids=lambda page: page.name)
def test_python_samples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(samples(page, "python")), {})
    printed = capsys.readouterr().out
    assert printed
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


def test_walkthroughs_run_and_print_what_the_page_says(tmp_path):
    page = ROOT / "docs/walkthroughs.md"
    script = "".join(samples(page, "sh")).replace(".venv/bin/python apps", f"{sys.executable} {ROOT}/apps")
    script = script.replace("./run", f"{sys.executable} -m gnuradio.wiener")
    said = subprocess.run(["bash", "-e", "-c", script], cwd=tmp_path, check=True, capture_output=True, text=True).stderr

    def coarse(text):
        return re.sub(r"\d+", lambda number: f"{float(number[0]):.2g}", text)

    assert all(coarse(shown) in coarse(said) for shown in samples(page, "text"))
    # Three filters say their gain, and then the canceller its reduction.
    gains, reductions = (re.findall(rf"{name}.*: ([\d.]+) dB", said) for name in ("gain in SNR", "reduction"))
    decibels = [float(each) for each in (*gains, reductions[-1])]
    promised = [float(each) for each in re.findall(r"goes \w+ by (\d+) dB", page.read_text())]
    assert decibels[1:] == pytest.approx(promised, abs=1)
    # The last walkthrough needs a capture and a decoder that are not ours.
    pictures = set(re.findall(r"images/(\w+\.png)", page.read_text())) - {"packets.png"}
    assert {each.name for each in tmp_path.glob("*.png")} == pictures


@pytest.mark.parametrize(
    "module",
    ["models.spectra", "solver.design", "solver.continuous", "jobs.control", "jobs.measuring", "batch.process"],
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
