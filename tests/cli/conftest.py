import signal
from pathlib import Path

import pytest
from gnuradio import gr
from gnuradio.wiener.cli.main import main


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs in this process, for speed, and puts back what the command changes in it."""

    def cli(*args):
        status = main(list(map(str, args)))
        return status, "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *args: None)
    level = gr.logging().default_level()
    yield cli
    gr.logging().set_default_level(level)


@pytest.fixture
def scaled(cli):
    """Writes a file back with --preserve, through a filter that is only a gain."""

    def scaled(source, gain, *options):
        Path("gain.txt").write_text(f"{gain}\n")
        target = Path(f"out{Path(source).suffix}")
        status, said = cli("filter", source, target, "--taps", "gain.txt", "--preserve", *options)
        assert status == 0, said
        return target

    return scaled
