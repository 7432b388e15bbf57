import signal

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
