from dataclasses import replace

import numpy as np
import pytest
from gnuradio import wiener

from benchmarks.combining import (
    CENTER,
    RATE,
    WIDTH,
    antennas,
    combined,
    complementary,
    in_channel,
    local_gains,
    two_sensors,
)
from benchmarks.streams import Draw, power, snr_db
from tests.support import white


def make(inputs=2, **options):
    return wiener.combiner(samp_rate=RATE, inputs=inputs, dtype=complex, replay=True, **options)


def score(output, station, lag=0):
    return snr_db(in_channel(output), station, lag)


@pytest.fixture(scope="module")
def scene():
    return antennas(3, local_db=5, seconds=1.5)


def test_it_nulls_a_local_noise_and_says_what_it_measured(scene):
    block = make(delay=20)
    output, status = wiener.process(block, *scene.streams), block.status()
    assert score(output, scene.station, 20) > score(scene.ideal(), scene.station) - 1
    assert score(output, scene.station, 20) > score(scene.streams[0], scene.station) + 15
    fallen = 10 * np.log10(power(scene.streams[0]) / power(output[RATE:]))
    assert status["reduction_db"] == pytest.approx(fallen, abs=0.5)
    assert status["signal_bands"] == pytest.approx(RATE * (CENTER + np.array([-WIDTH, WIDTH]) / 2), abs=900)
    assert "snr_gain_db" not in status
    assert not status["warnings"] + status["notes"]
    assert np.array_equal(output, wiener.process(make(delay=20), *scene.streams))


def test_without_a_local_noise_it_is_maximal_ratio_combining():
    draw, gains, sigmas = Draw(RATE * 2, complex, 2), np.array([1, 0.5j, -2 + 1j]), np.array([1, 0.4, 3])
    station, block = draw.flat(CENTER, WIDTH), make(3)
    wiener.process(block, *(gain * station + sigma * draw.white() for gain, sigma in zip(gains, sigmas, strict=True)))
    weights = gains.conj() / sigmas**2 / np.sum(np.abs(gains / sigmas) ** 2)
    assert block.design().response([CENTER * RATE])[:, 0] == pytest.approx(weights, abs=0.02)


@pytest.mark.parametrize(
    ("arrange", "warning"),
    [
        (lambda a, b: (a, 0 * a, b), "input 1 is dead"),
        (lambda a, b: (0 * a, a, b), "input 0 is dead"),
        (lambda a, b: (a, b, 0.3j * a), "input 2 is only a copy"),
        (lambda a, b: (a, b, a * (np.arange(len(a)) < 20_000)), "input 2 is"),
        (lambda a, b: (a, 1e6 * b), ""),
        (lambda a, b: (a, 1e-9 * b + 1e-8), ""),
    ],
    ids=["dead", "first dead", "copy", "dies", "loud", "faint with an offset"],
)
def test_a_dead_duplicate_or_unequal_input_is_harmless(scene, arrange, warning):
    streams = arrange(*scene.streams)
    output = wiener.process(block := make(len(streams)), *streams)
    assert score(output, scene.station) > score(scene.ideal(), scene.station) - 1.5
    assert [each.startswith(warning) for each in block.status()["warnings"]] == [True] * bool(warning)


def test_with_no_signal_input_0_passes(scene):
    output = wiener.process(block := make(), *scene.noise)
    assert output == pytest.approx(scene.noise[0], abs=1e-4)
    assert "learn_noise" in block.status()["notes"][0]


def test_the_weights_are_held_while_there_is_no_signal(scene):
    block, silence = make(), np.tile(scene.noise, 4)
    block.set_memory(0.5)
    wiener.process(block, *np.hstack([scene.streams, silence]))
    assert "no signal now" in block.status()["notes"][0]
    # The first 30 ms of the next transmission, which no solve has seen.
    output = wiener.process(block, *scene.streams[:, :1500])
    assert score(output, scene.station[:1500]) > score(scene.ideal(), scene.station) - 4


def test_a_noise_that_moves_is_nulled_again_unless_frozen(scene):
    moved = replace(scene, noise=antennas(4, local_db=5, seconds=1.5).noise)
    best = score(moved.ideal(), scene.station)
    wiener.process(block := make(), *scene.streams)
    block.freeze()
    assert score(wiener.process(block, *moved.streams), scene.station) < best - 6
    block.resume()
    assert score(wiener.process(block, *moved.streams), scene.station) > best - 1


def test_independent_fading_is_followed_with_a_continuous_phase():
    fading = antennas(3, doppler=0.3, seconds=5)
    (first, _), (gains, snr), (_, best) = (
        local_gains(each, fading.station) for each in (fading.streams[0], combined(fading.streams), fading.ideal())
    )
    assert np.abs(first).min() < 0.05
    assert np.abs(gains).min() > 0.2
    assert np.abs(np.angle(gains[1:] / gains[:-1])).max() < 0.15
    assert np.quantile(best - snr, 0.95) < 1.5


def test_a_narrow_noise_is_kept_until_it_is_learnt_and_may_then_grow():
    narrow, block = antennas(5, local_db=10, is_narrow=True, seconds=2), make()
    before = score(narrow.streams[0], narrow.station)
    assert score(wiener.process(block, *narrow.streams), narrow.station) == pytest.approx(before, abs=0.5)
    assert "several directions" in block.status()["notes"][0]
    block.learn_noise()
    quieter = antennas(5, local_db=4, is_narrow=True, seconds=2).noise
    output = wiener.process(block, *np.hstack([quieter[:, :RATE], narrow.streams]))[RATE:]
    assert score(output, narrow.station) > score(narrow.ideal(), narrow.station) - 3
    assert block.status()["noise_learnt"]
    block.reset()
    wiener.process(block, *narrow.streams[:, :9000])
    assert not block.status()["noise_learnt"]


def test_a_late_input_gets_a_warning_whose_delay_helps(scene):
    streams = scene.streams[0], np.roll(scene.streams[1], 5)
    wiener.process(block := make(), *streams)
    assert "delay=32" in block.status()["warnings"][0]
    output = wiener.process(make(delay=32), *streams)
    assert score(output, scene.station, 32) > score(scene.ideal(), scene.station) - 2


def test_real_streams_keep_the_offset_of_input_0():
    draw = Draw(2**17, seed=3)
    signal, local = draw.flat(0.1, 0.05), 5 * draw.white()
    streams = signal + local + 0.3 * draw.white() + 7, signal - local + 0.3 * draw.white() - 40
    output = wiener.process(wiener.combiner(samp_rate=8000, replay=True), *streams)
    assert snr_db(output - 7, signal) == pytest.approx(10 * np.log10(2 / 0.3**2), abs=1.5)


def test_unlike_sensors_are_blended_as_well_as_by_the_best_complementary_pair():
    motion, position, heard, response = two_sensors(1, 0.01, 2**16)
    block = wiener.combiner(samp_rate=200, responses=[[1], response], replay=True)
    pairs = (complementary(position, heard, 0.01, each) for each in np.geomspace(1e-3, 0.01, 5))
    assert snr_db(wiener.process(block, position, heard + 3), motion) > max(snr_db(each, motion) for each in pairs)
    assert (block.status()["failures"], block.status()["warnings"]) == (0, [])


def test_with_responses_a_shared_noise_is_nulled_and_a_wrong_gain_cancels_no_signal():
    signal, local, *own = (white(2**15, seed=seed) for seed in range(4))

    def run(gain, local):
        block = wiener.combiner(samp_rate=1, responses=[[2], lambda f: -1 + 0 * f], replay=True)
        return wiener.process(block, 2 * signal + local + 0.01 * own[0], -gain * signal + local + 0.01 * own[1])

    assert snr_db(run(1, 3 * local), signal) > 12
    assert snr_db(run(1.05, 0), signal) > 22


def test_responses_that_cannot_be_undone_in_time_ask_for_a_delay():
    signal, late = white(2**14), [0, 0, 0, 1]
    streams = [np.roll(signal, 3) + 0.1 * white(2**14, seed=seed) for seed in (1, 2)]
    hasty, patient = (wiener.combiner(samp_rate=1, responses=[late] * 2, delay=each, replay=True) for each in (0, 3))
    wiener.process(hasty, *streams)
    assert "set a longer delay" in hasty.status()["warnings"][0]
    assert snr_db(wiener.process(patient, *streams), signal, 3) == pytest.approx(23, abs=0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inputs": 9}, "inputs must be an integer from 2 to 8"),
        ({"inputs": 1}, "inputs must be an integer from 2 to 8"),
        ({"delay": -1}, "delay must be an integer from 0"),
        ({"responses": [[1]]}, "one for each of the 2 inputs, got 1"),
        ({"responses": np.cos}, "responses must be a list"),
        ({"responses": [1, 2]}, r"responses\[0\] must be"),
        ({"responses": [[1], [1, np.nan]]}, r"responses\[1\] must be .* finite"),
        ({"responses": [[1], lambda f: np.where(f > 0.2, np.inf, 1)]}, r"responses\[1\].* finite"),
        ({"responses": [[1], lambda f: 0 * f]}, r"responses\[1\] must not be all zeros"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        wiener.combiner(samp_rate=1, **options)
