"""Recognising mains hum among tones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .part import Part

# In Hz.
MAINS = (50.0, 60.0)
# Relative: the wander of the mains, plus the error of a sound card's clock.
_TOLERANCE = 0.01
# Harmonics up to this order identify mains alone. A higher one falls near some harmonic by chance, so it takes a comb
# of this many, and of half of all the tones.
_LOW_ORDER = 3
_FEWEST_IN_A_COMB = 3
# In Hz. At a lower sample rate, so much of the band lies within the tolerance of an alias that any tone might.
_SLOWEST_SAMPLER = 20.0
# In Hz. A wider peak in a spectrum is no harmonic, and one that is further from its place is another tone.
_WIDEST_HARMONIC = 5.0


@dataclass(frozen=True)
class Hum:
    """`freq` is the fundamental's true frequency, even if that is aliased. On IQ it has the sign of the harmonics."""

    nominal: float
    freq: float
    # For each tone that is a harmonic, by its index: its order. The strongest comes first.
    orders: dict[int, int]


def may_hold_mains(samp_rate: float, is_complex: bool) -> bool:
    return samp_rate > (2 * min(MAINS) if is_complex else _SLOWEST_SAMPLER)


def is_mains(freq: float) -> bool:
    """Leniently, for a tracker that is on it already."""
    return any(abs(abs(freq) / nominal - 1) < 2 * _TOLERANCE for nominal in MAINS)


def find_hum(freqs: Sequence[float], resolution: float, alias_rate: float | None = None) -> Hum | None:
    """Among tones at `freqs`, the strongest first, which are known to within `resolution` Hz.

    `alias_rate` is the sample rate of a real stream, if a fundamental beyond half of it is to be recognised too.
    """
    for index, heard in enumerate(freqs):
        for nominal in MAINS:
            is_aliased = alias_rate is not None and _SLOWEST_SAMPLER < alias_rate < 2 * nominal
            freq = _unaliased(heard, nominal, alias_rate) if alias_rate and is_aliased else heard
            order = max(round(abs(freq) / nominal), 1)
            if abs(abs(freq) / order / nominal - 1) > _TOLERANCE:
                continue
            spacing = abs(freq) / order
            nearest = {i: round(abs(each) / spacing) for i, each in enumerate(freqs)}
            orders = {i: k for i, k in nearest.items() if k and abs(abs(freqs[i]) - k * spacing) < resolution}
            # A tone that happens to lie on a harmonic has its own harmonics on others, whose orders share a factor.
            is_comb = len(orders) >= max(_FEWEST_IN_A_COMB, len(freqs) / 2) and math.gcd(*orders.values()) <= _LOW_ORDER
            if order <= _LOW_ORDER or is_comb:
                return Hum(nominal, freq / order, {index: order} | orders)
    return None


def _unaliased(heard: float, nominal: float, samp_rate: float) -> float:
    """Of the frequencies k·samp_rate ± heard, the nearest to `nominal`."""
    centre = round(nominal / samp_rate) * samp_rate
    return centre + math.copysign(heard, nominal - centre)


def harmonics(parts: list[Part]) -> tuple[float, list[Part]]:
    """The nominal mains frequency, and the parts of a spectrum that are its harmonics. There may be none."""
    peaks = [part for part in parts if part.kind in ("lines", "humps") and part.width < _WIDEST_HARMONIC]
    peaks.sort(key=lambda part: -part.power)
    hum = find_hum([part.center for part in peaks], _WIDEST_HARMONIC)
    return (hum.nominal, [peaks[index] for index in hum.orders]) if hum else (MAINS[0], [])
