"""The canceller follows a coupling that moves, learns from the right samples, and never makes things worse."""

import numpy as np
import pytest
import scipy.signal
from gnuradio import wiener

from benchmarks.cancelling import CASES, RATE, draw_case, excess_db, path, slipping, tuned_nlms, turning
from benchmarks.problems import late_error, run_block
from benchmarks.streams import Draw, power

COUNT = 2**16


def cancel(primary, *witnesses, chunk=10**7, **options):
    dtype = complex if np.iscomplexobj(primary) else float
    block = wiener.canceller(samp_rate=RATE, witnesses=len(witnesses), dtype=dtype, replay=True, **options)
    return run_block(block, primary, *witnesses, chunk=chunk), block.status()


@pytest.mark.parametrize("name", [name for name in CASES if "turns" not in name and name != "still"])
def test_it_does_as_well_as_a_tuned_nlms(name):
    signal, primary, witness = draw_case(name, seed=1)
    output, status = cancel(primary, witness)
    assert excess_db(output, signal) < tuned_nlms(signal, primary, witness, CASES[name][0]) + 0.5
    assert ("ppm" in "".join(status["warnings"])) == ("clocks" in name)


@pytest.mark.parametrize(("dtype", "unit"), [(float, 1e-20), (complex, 1)])
def test_several_witnesses_are_tracked_in_any_units_and_the_signal_comes_through(dtype, unit):
    draw = Draw(COUNT, dtype)
    first, second, signal = draw.white(), draw.white(), draw.white() + draw.tone(0.01) + 3
    primary = signal + 20 * turning(draw, first, 6, 1e5) + 20 * turning(draw, second, 6, 7e4)
    output, status = cancel(unit * primary, 1e6 * first, unit * (second + 50))
    assert late_error(output / unit, signal) < 0.2
    assert status["tracking"]
    assert status["reduction_db"] == pytest.approx(10 * np.log10(np.var(primary[-RATE:]) / 2), abs=2)


def test_replay_is_the_same_to_the_bit_and_causal():
    _, primary, witness = draw_case("path jumps", 12_000)
    first, *others = (cancel(primary, witness, chunk=chunk)[0] for chunk in (10**6, 1001, 29))
    assert all(np.array_equal(first, other) for other in others)
    assert np.array_equal(cancel(primary, np.append(witness[:7001], -witness[7001:]))[0][:7001], first[:7001])


def test_without_tracking_or_when_frozen_the_coupling_is_not_followed():
    signal, primary, witness = draw_case("gain drifts by 10%", COUNT)
    output, status = cancel(primary, witness, track=False)
    assert 5 < excess_db(output, signal) < excess_db(primary, signal) - 15
    assert not status["tracking"]
    block = wiener.canceller(samp_rate=RATE, replay=True)
    run_block(block, primary[:20_000], witness[:20_000])
    block.freeze()
    output = run_block(block, primary[20_000:], witness[20_000:])
    assert 5 < excess_db(output, signal[20_000:]) < excess_db(primary, signal) - 15


@pytest.mark.parametrize("track", [False, True])
def test_an_idle_witness_that_starts_to_play_does_no_harm(track):
    draw = Draw(30_000)
    witness = draw.white() * np.where(draw.times < 20_000, 1e-4, 1)
    primary = draw.white() + path(draw, witness, 4)
    assert np.abs(cancel(primary, witness, track=track)[0]).max() < 1.5 * np.abs(primary).max()


@pytest.mark.parametrize("track", [False, True])
def test_someone_talking_does_not_pull_the_taps(track):
    draw = Draw(COUNT)
    witness, signal = draw.white(), draw.white() + 100 * draw.voice(RATE)
    assert late_error(cancel(signal + 30 * path(draw, witness, 64), witness, track=track)[0], signal) < 0.3


@pytest.mark.parametrize("name", ["witness in bursts", "random-walk witness"])
def test_the_solver_alone_learns_from_bursts_and_goes_deep(name):
    signal, primary, witness = draw_case(name)
    assert excess_db(cancel(primary, witness, track=False)[0], signal) < 0.1


@pytest.mark.parametrize(
    ("coupling", "samples"), [(([0, 0, 0.8, -0.5, 0.3], [1]), 1024), (([0, 0.3], [1, -0.9]), 2048)]
)
def test_it_converges_within_twice_the_samples_of_rls(coupling, samples):
    def late_excess(seed):
        draw = Draw(samples, seed=seed)
        signal, witness = draw.white(), np.cumsum(draw.white())
        return power((cancel(signal + scipy.signal.lfilter(*coupling, witness), witness)[0] - signal)[-512:])

    assert np.quantile([late_excess(seed) for seed in range(5)], 0.75) < 0.25


def test_a_late_witness_is_named_with_a_delay_that_works():
    draw = Draw(COUNT)
    source, signal = draw.shaped(lambda f: 1 / (0.1 + f)), draw.white()
    primary, witness = signal + 10 * path(draw, source, 5), np.roll(source, 40)
    status = cancel(primary, witness)[1]
    assert status["reduction_db"] < 1
    delay = int(status["warnings"][0].split("delay=")[1])
    output, status = cancel(primary, witness, delay=delay)
    assert delay < 60
    assert excess_db(output, np.roll(signal, delay)) < 0.2
    assert status["warnings"] == []


def test_clocks_that_run_apart_are_measured():
    draw = Draw(COUNT)
    witness = draw.flat(0, 0.6)
    (warning,) = cancel(draw.white() + 30 * slipping(draw, path(draw, witness, 8), 80), witness)[1]["warnings"]
    assert float(warning.split("about ")[1].split()[0]) == pytest.approx(80, rel=0.15)


def test_with_an_actuator_it_says_that_it_does_not_track():
    status = cancel(*draw_case("still", 2000)[1:], actuator=[1.0])[1]
    assert not status["tracking"]
    assert "only from solve to solve" in status["notes"][0]


def test_a_path_that_turns_under_a_random_walk_is_followed():
    draw = Draw(2 * COUNT)
    signal, witness = draw.white(), np.cumsum(draw.white())
    output, status = cancel(signal + 0.2 * turning(draw, witness, 8, 3e5), witness)
    assert late_error(output, signal) < 0.2
    assert status["tracking"]


def test_the_primarys_own_drift_is_not_taken_for_a_moving_gain():
    draw = Draw(COUNT)
    signal, witness = draw.white() + 0.1 * np.cumsum(draw.white()), np.cumsum(draw.white())
    primary = signal + path(draw, witness, 8)
    tracked, plain = (late_error(cancel(primary, witness, track=each)[0], signal) for each in (True, False))
    assert tracked < 1.3 * plain


def test_a_thump_that_both_hear_leaves_no_offset():
    draw = Draw(2**18, seed=1)
    witness = draw.white() + 100 * (abs(draw.times - 40_200) < 200)
    signal = 1e-3 * draw.white()
    assert late_error(cancel(signal + path(draw, witness, 16), witness)[0], signal) < 1e-7


@pytest.mark.parametrize("late", [5000, -20_000])
def test_a_witness_that_is_far_out_of_step_is_given_its_delay(late):
    draw = Draw(COUNT)
    noise, signal = draw.white(), 0.05 * draw.white()
    primary, witness = signal + path(draw, noise, 16), np.roll(noise, late)
    (warning,) = cancel(primary, witness)[1]["warnings"]
    delay = int(warning.split("set delay=")[1])
    output, status = cancel(primary, witness, delay=delay)
    assert late <= delay < late + 64
    assert (len(output), status["warnings"]) == (COUNT, [])
    assert late_error(output, np.roll(signal, max(delay, 0))) < 1e-4
