import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, wiener
from gnuradio.wiener.blocks.solver_block import SolverBlock
from gnuradio.wiener.estimation.estimator import Estimator
from gnuradio.wiener.files.formats import create_recording, open_recording
from gnuradio.wiener.files.recording import Recording

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference data in ../shared is absent")
COMMAND = [sys.executable, "-m", "gnuradio.wiener"]


def shared_cases(read, label):
    cases = read(SHARED) if SHARED.is_dir() else []
    return [pytest.param(case, id=label.format(**case)) for case in cases] or [pytest.param(None, marks=needs_shared)]


def shared_json(name):
    return lambda folder: json.loads((folder / name).read_text())


def command(*args, **options):
    return subprocess.run([*COMMAND, *map(str, args)], capture_output=True, timeout=200, **options)


def white(count, dtype=float, seed=0):
    values = np.random.default_rng(seed).standard_normal(2 * count).astype(np.float32).astype(float)
    return values.view(complex) if dtype is complex else values[:count]


def cleaned(stream, remove, samp_rate=16_000, delay=0, **options):
    """The output lined up with the input, but for the end, and the status."""
    dtype = complex if np.iscomplexobj(stream) else float
    block = wiener.live_filter(samp_rate=samp_rate, dtype=dtype, remove=remove, horizon=-delay, replay=True, **options)
    return wiener.process(block, np.append(stream, np.full(delay, stream[-1])))[delay:], block.status()


def as_pmt(value):
    return value if isinstance(value, pmt.pmt_base) else pmt.to_pmt(value)


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), as_pmt(value)))


def post(block, port, message):
    block.to_basic_block()._post(pmt.intern(port), as_pmt(message))


def command_to(block, message):
    """As if it had come through the port of a running live block."""
    (solver,) = (part for part in vars(block)["_wiener_blocks"].values() if isinstance(part, SolverBlock))
    post(solver, "command", message)


def stored(debug):
    return [pmt.to_python(debug.get_message(i)) for i in range(debug.num_messages())]


def wait_until(condition, seconds=60):
    """A generous bound on a hang, not a measure of speed."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return result


class Running:
    """An endless, throttled graph around `block`."""

    def __init__(self, block, *inputs, rate=1e5):
        self.graph, self.sink, self.block = gr.top_block(), blocks.vector_sink_f(), block
        self.feeds = [blocks.throttle(4, rate) for _ in inputs]
        for port, (samples, feed) in enumerate(zip(inputs, self.feeds, strict=True)):
            self.graph.connect(blocks.vector_source_f(samples.tolist(), True), feed, (block, port))
        self.graph.connect(block, self.sink)

    def __enter__(self):
        self.graph.start(2048)
        return self

    def __exit__(self, *exception):
        self.graph.stop()
        self.graph.wait()

    def latest(self, count=4096):
        """Samples that are made after this call."""
        seen = len(self.sink.data()) + 8192
        wait_until(lambda: len(self.sink.data()) > seen + count)
        return np.array(self.sink.data()[-count:])


def measure(*channels, samp_rate=1, **options):
    estimator = Estimator(
        samp_rate=samp_rate, is_complex=np.iscomplexobj(channels[0]), channels=len(channels), **options
    )
    estimator.push(channels)
    return estimator.measure()


def read(path, name=None):
    with open_recording(str(path), name) as recording:
        return recording, np.concatenate(list(recording.blocks()), axis=1)


def write(path, name, samples, like=None):
    like = like or Recording(name, ["x"], np.iscomplexobj(samples), len(samples), None, 48000.0)
    with create_recording(str(path), name, like) as put:
        put(samples[:7])
        put(samples[7:])
    return like
