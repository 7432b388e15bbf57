import random

import numpy as np
import pytest
import scipy.signal
from gnuradio import wiener
from gnuradio.wiener.models.grid import rebin, resolve, trapezoid_weights
from gnuradio.wiener.models.parse import parse_model

FREQS = np.array([-3.0, 0.5, 1, 2, 7.5, 40])


def test_models_follow_their_formulas():
    assert wiener.Lorentzian(center=10, half_width=2, peak=3)([10, 8, 14]) == pytest.approx([3, 1.5, 0.6])
    assert wiener.PowerLaw(level=8, alpha=1.5)([-4, 1]) == pytest.approx([1, 8])
    assert wiener.Band(low=1, high=2, level=5)([-1.5, 0.9, 1.5, 2.1]).tolist() == [0, 0, 5, 0]


def test_models_add_and_scale_with_numbers_and_functions():
    flat = wiener.White(level=2)
    model = sum([np.float64(3) * flat, flat / 4, np.square + flat, wiener.Custom(np.abs) * 2])
    assert model(FREQS) == pytest.approx(8.5 + FREQS**2 + 2 * np.abs(FREQS))


def test_table_is_straight_on_log_axes_and_held_beyond():
    table = wiener.Table(freqs=[100, 1], values=[1e-4, 1])
    assert table([10, -10, 0.1, 1e4]) == pytest.approx([1e-2, 1e-2, 1, 1e-4], rel=1e-5)
    assert wiener.Table(freqs=[-1, 1], values=[1, 9])([-1, 1]) == pytest.approx([1, 9])


def test_a_table_of_drifting_noise_goes_on_rising():
    table = wiener.Table(freqs=[0, 1, 2, 3, 4, 50], values=[0.1, 1, 1 / 4, 1 / 9, 1 / 16, 1 / 16])
    assert table([0.01, -0.5, 2, 99]) == pytest.approx([1e4, 4, 1 / 4, 1 / 16])


def test_table_takes_welch_and_amplitude_densities():
    freqs, density = scipy.signal.welch(np.random.default_rng(0).standard_normal(2**17), fs=100)
    assert wiener.Table(freqs=freqs, values=density, one_sided=True)(freqs[3:-1]).mean() == pytest.approx(
        0.01, rel=0.02
    )
    assert wiener.Table(freqs=[1], values=[4], one_sided=True, amplitude=True)(5) == pytest.approx(8)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: wiener.Lorentzian(center=1, half_width=0, peak=1), "half_width must be a finite number > 0"),
        (lambda: wiener.PowerLaw(level=1, alpha=np.nan), "alpha must be a finite number >= -8 and <= 8"),
        (lambda: wiener.White(level="1"), "level must be"),
        (lambda: wiener.Band(low=2, high=1, level=1), "high must be a finite number > 2"),
        (lambda: wiener.Table(freqs=[1, 1], values=[1, 2]), "freqs must not repeat"),
        (lambda: wiener.Table(freqs=[1, 2], values=[-80, -90]), "decibels"),
        (lambda: -1 * wiener.White(level=1), "factor must be"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def random_model(rng, depth=0):
    def size():
        return 10 ** rng.uniform(-3, 3)

    leaves = [
        lambda: wiener.Lorentzian(center=rng.uniform(-9, 9), half_width=size(), peak=size()),
        lambda: wiener.PowerLaw(level=size(), alpha=rng.uniform(-2, 4)),
        lambda: wiener.Band(low=-size(), high=size(), level=size()),
        lambda: wiener.Table(freqs=[1, 5, 9], values=[size(), size(), size()]),
    ]
    branches = [
        lambda: random_model(rng, depth + 1) + random_model(rng, depth + 1),
        lambda: size() * random_model(rng, depth + 1),
    ]
    return rng.choice(leaves + branches * (3 - depth))()


def test_every_model_reads_back_from_its_text():
    rng = random.Random(0)
    for _ in range(200):
        model = random_model(rng)
        assert parse_model(repr(model))(FREQS) == pytest.approx(model(FREQS))


def test_mangled_text_gives_a_model_or_a_value_error():
    rng, refused = random.Random(1), 0
    for _ in range(2000):
        text = list(repr(random_model(rng, 2)))
        for _ in range(rng.randint(1, 3)):
            text[rng.randrange(len(text))] = rng.choice([*"()[],=+-*/'\"._0e \0é", "**", "None", "1e999", "9" * 400])
        try:
            assert isinstance(parse_model("".join(text)), wiener.Spectrum)
        except ValueError:
            refused += 1
    assert 500 < refused < 2000


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("open('x')", "unknown model 'open'"),
        ("White(level=1).__class__", "only models, numbers"),
        ("White(level=9**9**9)", "only models, numbers"),
        ("White(level=[1] * 1e12)", "only models and numbers"),
        ("White(1)", "by name"),
        ("White(lvl=1)", "lvl"),
        ("3", "not a spectrum"),
        ("-" * 50_000 + "1", "nested too deeply"),
        (" " * 70_000, "at most 65536 characters"),
    ],
    ids=lambda value: value[:20],
)
def test_text_is_never_evaluated(text, message):
    with pytest.raises(ValueError, match=message):
        parse_model(text)


def test_a_line_far_narrower_than_the_grid_keeps_its_power_and_place():
    line = wiener.Lorentzian(center=0.123456, half_width=1e-7, peak=1)
    nodes, coarse = resolve(line, 1e-9, 0.5, signed=False), np.linspace(0, 0.5, 33)
    power = rebin(nodes, line(nodes), coarse) * trapezoid_weights(coarse)
    assert power.sum() == pytest.approx(np.pi * 1e-7, rel=2e-3)
    assert power @ coarse / power.sum() == pytest.approx(0.123456, rel=1e-4)


def test_a_complex_table_follows_a_delay_and_mirrors_as_its_conjugate():
    def delay(freqs):
        return 2 * np.exp(-2j * np.pi * freqs * 0.3)

    freqs, between = np.arange(11.0), np.array([-7.3, -0.5, 0.25, 9.9])
    table = wiener.Table(freqs=freqs, values=delay(freqs))
    np.testing.assert_allclose(table(between), delay(between))
    np.testing.assert_allclose(parse_model(repr(table))(between), delay(between))


def test_a_complex_table_is_a_cross_spectrum_but_no_power_spectrum():
    freqs = np.linspace(0, 0.5, 65)
    table = wiener.Table(freqs=freqs, values=0.5 * np.exp(-2j * np.pi * freqs * 3))
    taps = wiener.design(s_xy=table, s_yy=wiener.White(level=1), samp_rate=1, ntaps=5).taps
    np.testing.assert_allclose(taps, [0, 0, 0, 0.5, 0], atol=1e-3)
    with pytest.raises(ValueError, match=r"s_yy must be .* only a cross-spectrum or a response may be complex"):
        wiener.design(s_xy=table, s_yy=table, samp_rate=1)
    with pytest.raises(ValueError, match="noise must not hold a table of complex values"):
        wiener.live_filter(samp_rate=1, noise=2 * table + wiener.White(level=1))
