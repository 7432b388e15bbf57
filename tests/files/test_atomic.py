import os
import threading

import pytest
from gnuradio.wiener.files.atomic import atomic


def test_a_disk_error_that_is_reported_once_while_writing_keeps_the_old_file(tmp_path, monkeypatch):
    (target := tmp_path / "out").write_text("old")
    has_failed = threading.Event()

    def fail_once(_):
        if not has_failed.is_set():
            has_failed.set()
            raise OSError(5, "Input/output error")

    monkeypatch.setattr(os, "fsync", fail_once)
    with pytest.raises(OSError, match="Input/output"), atomic(target) as partial:
        partial.write_bytes(bytes(2**24))
        assert has_failed.wait(30)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
