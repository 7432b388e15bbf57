import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from gnuradio.wiener.runtime import processors
from gnuradio.wiener.runtime.workers import in_workers

from tests.support import COMMAND, wait_until, white

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has workers")
needs_two = pytest.mark.skipif(
    sys.platform != "linux" or processors.usable_processors() < 2, reason="there is only one processor"
)

# It has no guard for __main__, and its lambda reads globals. The first task waits until a worker has begun another.
SCRIPT = """
import os, time, settings
from gnuradio.wiener.runtime.workers import in_workers
print("started", flush=True)
settings.rate = 250
os.fork, caller, cores = None, os.getpid(), os.sched_getaffinity(0)

def meet(task):
    if os.getpid() != caller:
        with open("rate", "a") as file:
            file.write(f"{settings.rate} {settings.get_rate()}")
        open("met", "w").close()
    while not os.path.exists("met"):
        time.sleep(0.01)
    if task == 2 and os.getpid() != caller:
        raise KeyError("fails only in a worker")
    return task, os.sched_getaffinity(0)

found = list(in_workers(lambda task: meet(task), range(4)))
assert [task for task, _ in found] == [0, 1, 2, 3]
assert any(not found[0][1] & other for _, other in found) and os.sched_getaffinity(0) == cores
"""


@needs_two
def test_a_scripts_lambda_runs_on_separate_cores_with_no_fork_and_no_second_run_of_the_script(tmp_path):
    (tmp_path / "settings.py").write_text("rate = 1\ndef get_rate(): return rate\n")
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=100)
    assert (done.returncode, done.stdout, done.stderr) == (0, "started\n", "")
    assert (tmp_path / "rate").read_text().startswith("250 250")


def test_a_job_that_does_not_pickle_still_runs_and_an_error_keeps_its_type():
    lock = threading.Lock()
    assert list(in_workers(lambda task: task + lock.locked(), [3, 4])) == [3, 4]
    with pytest.raises(ZeroDivisionError):
        list(in_workers(lambda task: 1 / task, [1, 0, 2]))


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def workers_at_work(parent):
    """Those that have opened one of the parent's temporary files."""
    found = []
    for status in Path("/proc").glob("[0-9]*/status"):
        try:
            is_child = f"\nPPid:\t{parent}\n" in status.read_text()
            if is_child and any("scratch" in os.readlink(each) for each in (status.parent / "fd").iterdir()):
                found.append(int(status.parent.name))
        except OSError:
            pass
    return found


@needs_two
def test_workers_end_when_the_command_is_killed_and_no_file_is_left(tmp_path):
    np.save(tmp_path / "in.npy", white(2**21).reshape(64, -1))
    (tmp_path / "scratch").mkdir()
    arguments = [*COMMAND, "filter", "in.npy", "out.npy", "--rate", "1000", "--channel", "all"]
    with subprocess.Popen(arguments, cwd=tmp_path, env=os.environ | {"TMPDIR": str(tmp_path / "scratch")}) as parent:
        try:
            workers = wait_until(lambda: workers_at_work(parent.pid), 200)
        finally:
            parent.send_signal(signal.SIGKILL)
    wait_until(lambda: not any(map(is_running, workers)))
    assert sorted(each.name for each in tmp_path.rglob("*")) == ["in.npy", "scratch"]


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 16),
        ("0::/pod/app", {"pod/cpu.max": "300000 100000", "pod/app/cpu.max": "max 100000"}, 3),
        ("3:cpu,cpuacct:/docker/1", {"cpu,cpuacct/cpu.cfs_quota_us": "50", "cpu,cpuacct/cpu.cfs_period_us": "100"}, 1),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 16),
        ("0::/", {}, 16),
    ],
)
def test_a_containers_quota_limits_the_processors(tmp_path, monkeypatch, membership, files, expected):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(processors, "_CGROUPS", tmp_path)
    monkeypatch.setattr(processors, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)))
    assert processors.usable_processors() == expected
