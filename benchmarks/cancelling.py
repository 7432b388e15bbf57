"""The canceller's error and speed, beside NLMS and RLS that are tuned with the answer in hand."""

import itertools
import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.signal
from gnuradio import blocks, gr, wiener
from gnuradio.wiener.blocks.chain import parts_of

from . import peers
from .accuracy import print_header, print_row, run_parts
from .problems import convolve, late_error, run_block
from .streams import Draw, power

RATE = 8000


def path(draw: Draw, witness: Any, length: int) -> Any:
    """The witness through a random response of unit gain, which decays by 40 dB."""
    taps = draw.rng.standard_normal(length) * 100 ** -np.linspace(0, 1, length)
    return convolve(witness, taps / np.linalg.norm(taps))


def turning(draw: Draw, witness: Any, length: int, period: float) -> Any:
    angles = 2 * np.pi * draw.times / period
    return np.cos(angles) * path(draw, witness, length) + np.sin(angles) * path(draw, witness, length)


def slipping(draw: Draw, heard: Any, ppm: float) -> Any:
    fine = scipy.signal.resample_poly(heard, 64, 1, window=("kaiser", 12))
    return np.interp(64 * (1 - ppm / 1e6) * draw.times - 256, np.arange(len(fine)), fine)


# For each: the coupling's length, the witness, and what the primary hears of it.
CASES: dict[str, tuple[int, Callable[[Draw], Any], Callable[[Draw, Any], Any]]] = {
    "still": (12, Draw.white, lambda d, w: 50 * path(d, w, 12)),
    "gain drifts by 10%": (12, Draw.white, lambda d, w: 50 * path(d, w, 12) * (1 + 0.1 * np.sin(d.times / 4000))),
    "path turns": (12, Draw.white, lambda d, w: 30 * turning(d, w, 12, 90_000)),
    "path jumps": (16, Draw.white, lambda d, w: 30 * np.where(d.times < 0.7 * d.count, path(d, w, 16), path(d, w, 16))),
    "witness in bursts": (12, lambda d: d.white() * (d.gate(1500, 8000) + 1e-4), lambda d, w: 50 * path(d, w, 12)),
    "clocks 40 ppm apart": (24, lambda d: d.flat(0, 0.6), lambda d, w: 30 * slipping(d, path(d, w, 8), 40)),
    "echo of a voice": (512, lambda d: d.voice(RATE) + 0.01 * d.white(), lambda d, w: 50 * path(d, w, 512)),
    "path turns under a voice": (32, lambda d: d.voice(RATE), lambda d, w: 20 * turning(d, w, 32, 400_000)),
    "random-walk witness": (32, lambda d: np.cumsum(d.white()), lambda d, w: 100 * path(d, w, 32)),
    "path turns under a random walk": (8, lambda d: np.cumsum(d.white()), lambda d, w: 0.1 * turning(d, w, 8, 3e5)),
}


def draw_case(name: str, count: int = 2**17, seed: int = 0) -> tuple[Any, Any, Any]:
    """The primary's own signal, the primary and the witness."""
    draw, (_, make_witness, couple) = Draw(count, seed=seed), CASES[name]
    signal, witness = draw.white(), make_witness(draw)
    return signal, signal + couple(draw, witness), witness


def excess_db(output: Any, signal: Any) -> float:
    """How far the output's error lifts it above the primary's own signal, over the second half."""
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(10 * np.log10(1 + late_error(output, signal) / power(signal)), nan=np.inf))


def tuned_nlms(signal: Any, primary: Any, witness: Any, length: int) -> float:
    settings = itertools.product(np.geomspace(0.003, 1, 9), peers.NLMS_FLOORS)
    return min(excess_db(peers.nlms(primary, witness, length, *each), signal) for each in settings)


def errors() -> None:
    print_header("Coupling", "Nothing", "gr-wiener", "`track=False`", "NLMS", "RLS")
    for name, (length, _, _) in CASES.items():
        signal, *inputs = draw_case(name)
        ours = [run_block(wiener.canceller(samp_rate=RATE, replay=True, track=each), *inputs) for each in (True, False)]
        memories = (1e9,) if length > 64 else (100, 300, 1000, 1e4, 1e9)
        rls = min(excess_db(peers.rls(*inputs, length, 1 - 1 / memory), signal) for memory in memories)
        figures = [excess_db(each, signal) for each in (inputs[0], *ours)]
        print_row(name, *(f"{each:.2f}" for each in (*figures, tuned_nlms(signal, inputs[0], inputs[1], length), rls)))


def music(draw: Draw, samp_rate: int) -> Any:
    """Plucked chords, several a second."""
    samples, at = np.zeros(draw.count), 0
    while at < draw.count:
        length = int(samp_rate * draw.rng.choice([0.125, 0.25, 0.5]))
        times = np.arange(min(3 * length, draw.count - at)) / samp_rate
        envelope = -np.expm1(-300 * times) * np.linspace(1, 0, len(times))
        for pitch, k in itertools.product(
            110 * 2 ** (draw.rng.integers(36, size=draw.rng.integers(1, 4)) / 12), range(1, 12)
        ):
            wave = np.sin(2 * np.pi * (k * pitch * times + draw.rng.random())) * np.exp(-(3 + k) * times)
            samples[at : at + len(times)] += (k * pitch < 0.45 * samp_rate) * k**-1.3 * envelope * wave
        at += length
    return samples / samples.std() + 0.003 * draw.white()


def rooms() -> None:
    print_header("Music in a room", "gr-wiener", "NLMS, 2048 taps")
    # The rate, the room's length in seconds, the share of it that moves, the distortion, and a voice's level.
    for name, (rate, seconds, moving, square, voice) in {
        "still, 0.4 s": (16_000, 0.4, 0, 0, 0),
        "a tenth of it moves": (16_000, 0.25, 0.1, 0, 0),
        "the loudspeaker distorts": (16_000, 0.25, 0, 0.05, 0),
        "both, at 44.1 kS/s": (44_100, 0.25, 0.05, 0.02, 0),
        "it moves, and someone talks": (16_000, 0.25, 0.1, 0, 0.3),
    }.items():
        draw, length = Draw(20 * rate, seed=100), int(rate * seconds)
        witness, signal = music(draw, rate), 0.01 * draw.white() + voice * draw.voice(rate)
        played = witness + square * witness**2
        primary = signal + path(draw, played, length) + moving * turning(draw, played, length, 15 * rate)
        tries = [
            peers.nlms(primary.astype("f4"), witness.astype("f4"), 2048, step, 1e-3) for step in (0.03, 0.1, 0.5, 1)
        ]
        ours = wiener.process(wiener.canceller(samp_rate=rate, replay=True), primary, witness)
        left = late_error(ours, signal), min(late_error(each, signal) for each in tries)
        print_row(name, *(f"{10 * np.log10(late_error(primary, signal) / each):.1f}" for each in left))


def _flowgraph_speed(inputs: list[Any], ntaps: int, seconds: float = 1.5) -> tuple[float, bool]:
    """Million samples a second of the whole live block, once it has started, and whether it was tracking."""
    graph, sink = gr.top_block(), blocks.null_sink(4)
    block = wiener.canceller(samp_rate=1e7, ntaps=ntaps)
    for port, samples in enumerate(inputs):
        graph.connect(blocks.vector_source_f(samples, True), (block, port))
    graph.connect(block, sink)
    graph.start()
    time.sleep(seconds)
    first, began = sink.nitems_read(0), time.perf_counter()
    time.sleep(seconds)
    speed, is_tracking = (sink.nitems_read(0) - first) / (time.perf_counter() - began) / 1e6, block.status()["tracking"]
    graph.stop()
    graph.wait()
    return speed, is_tracking


def _tracker_speed(inputs: list[Any], ntaps: int) -> float:
    """Of the solver's FIR and the tracker together, called on arrays as the peers are."""
    block, start, chunk = wiener.canceller(samp_rate=1e7, ntaps=ntaps, replay=True), 2**18, 2**16
    run_block(block, *(each[:start] for each in inputs))
    tracker, out = parts_of(block).recipe.fir, np.empty(chunk, "f4")
    began = time.perf_counter()
    for first in range(start, len(inputs[0]), chunk):
        tracker.process([each[first : first + chunk] for each in inputs], [out])
    assert tracker.report().status["tracking"]
    return (len(inputs[0]) - start) / (time.perf_counter() - began) / 1e6


def _peer_speed(peer: Callable[..., Any], inputs: list[Any], count: int, *settings: float) -> float:
    peer(*(each[:9000] for each in inputs), *settings)
    began = time.perf_counter()
    peer(*(each[:count] for each in inputs), *settings)
    return count / (time.perf_counter() - began) / 1e6


def speeds(rounds: int = 7) -> None:
    print_header("Taps", "Block, still", "Block, tracking", "Tracker", "NLMS", "RLS", "Block / NLMS", "Tracker / NLMS")
    for ntaps in (32, 128, 512, 2048):
        draw = Draw(2**21)
        signal, witness = draw.white(), draw.white()
        still, moving = (
            [(signal + 30 * turning(draw, witness, ntaps, period)).astype("f4"), witness.astype("f4")]
            for period in (np.inf, draw.count)
        )
        rows = []
        for _ in range(rounds):
            tracking, is_tracking = _flowgraph_speed(moving, ntaps)
            nlms = _peer_speed(peers.nlms, moving, draw.count, ntaps, 0.1, 1e-3)
            rls = _peer_speed(peers.rls, moving, ntaps + 2**24 // ntaps**2 + 200, ntaps, 1.0) if ntaps <= 128 else 0
            alone, at_rest = _tracker_speed(moving, ntaps), _flowgraph_speed(still, ntaps)[0]
            # A tracker that cannot keep up with the block's rate is dropped.
            tracking *= is_tracking
            rows.append((at_rest, tracking, alone, nlms, rls, tracking / nlms, alone / nlms))
        medians = [statistics.median(column) for column in zip(*rows, strict=True)]
        print_row(str(ntaps), *(f"{each:.3g}" if each else "" for each in medians))


if __name__ == "__main__":
    run_parts(__doc__, errors, rooms, speeds)
