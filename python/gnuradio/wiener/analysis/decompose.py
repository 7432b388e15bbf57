"""Splitting a measured spectrum into floor, drift, lines and humps.

The lines are lifted off first, the drift is fitted near DC, and the rest is smoothed. Its lowest common level is the
floor, and what stands above is humps, taken as measured. Where resonances explain all the humps, their fit is used
instead: it needs far less data, and knows the tails that lie beneath the noise. Where the floor fills only a passband,
all this is done within it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._types import Array
from ..estimation.measurement import Measurement
from ..models.spectra import Lorentzian, PowerLaw, White
from .drift import NO_DRIFT, STEEPEST, find_drift, find_spike
from .fit import Fit, fit_resonances
from .floor import Floor, find_floor
from .humps import Hump, find_humps
from .lines import lift_lines
from .part import Part, on_bins
from .passband import Passband, empty_bins, find_passband
from .smoothing import Smooth, smooth, with_honest_averages

_MOST_RESONANCES = 8
# A hump this many times the background is seen well enough to rule out a resonance by its sides alone.
_PLAIN_TO_SEE = 20.0
# The least slope of a rise that is too slow to be resolved. It is enough for a zero at DC.
_SPIKE_SLOPE = 1.0
# A resonance whose centre is within this share of its half width from DC has no top of its own.
_CENTRED = 0.3
# A part in an empty band is negligible below this share of the power.
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class Decomposition:
    parts: list[Part]
    # The drift goes as 1/f to this power.
    slope: float
    # The power that was left with the humps, since it may be their tails, although it may as well be floor.
    doubtful_power: float
    # The height of the floor, the doubtful part included.
    floor_level: float
    # If some of the band is empty, the power of the floor and the humps, and otherwise 0.
    filled_power: float


@dataclass(frozen=True)
class _Split:
    """The spectrum without its lines. `floor` and `drift` are on the measurement's bins."""

    floor: Array
    drift: Array
    slope: float
    humps: list[Part]
    doubtful_power: float
    floor_level: float


def decompose(
    measurement: Measurement, known: Array | None = None, *, may_drift: bool = True, is_repaired: bool = False
) -> Decomposition:
    """With a `known` spectrum on the measurement's bins, only what stands above that. It takes the floor's place."""
    lines, rest = lift_lines(with_honest_averages(measurement), known)
    rise = find_drift(rest)
    law = rise.drift if may_drift else NO_DRIFT
    drift = law(rest.freqs)
    spike = find_spike(rest, drift) * may_drift
    rest = replace(rest, density=np.maximum(rest.power - spike, 1e-6 * rest.power)[:, None, None])
    smoothed = smooth(rest, drift + (rise.base if known is None else known))
    level = _beneath(drift, smoothed.level, rest.freqs) + 1e-300
    empty, split = empty_bins(rest, level), None
    if known is None and (passband := find_passband(rest, level, empty, is_repaired=is_repaired)):
        split = _split_within(passband, rest, smoothed, law, lines)
    split = split or _split(rest, smoothed, law, known, beside_lines=bool(lines))
    slope = min(max(split.slope, _SPIKE_SLOPE if spike.any() else 0.0), STEEPEST)
    background = _background(rest, split.floor * (known is None), split.drift + spike, slope)
    broad = sum(hump.power for hump in split.humps) + rest.integrate(split.floor)
    parts = [
        replace(part, is_negligible=bool(part.power < _NEGLIGIBLE * broad and _is_in(empty, part, rest)))
        for part in background + split.humps + lines
    ]
    return Decomposition(parts, slope, split.doubtful_power, split.floor_level, broad * bool(empty.any()))


def _beneath(drift: Array, level: Array, freqs: Array) -> Array:
    """Where drift rules, its own scatter hides what it stands on, which is taken to go on as it is beside it."""
    shows = drift <= level / 2
    return np.minimum(np.interp(freqs, freqs[shows], (level - drift)[shows]), level) if shows.any() else 0 * level


def _is_in(bins: Array, part: Part, measurement: Measurement) -> bool:
    if part.kind == "floor":
        return bool(bins.any())
    return bool(np.interp(part.center, measurement.freqs, bins) > 0)


def _split(rest: Measurement, smoothed: Smooth, law: PowerLaw, known: Array | None, *, beside_lines: bool) -> _Split:
    drift = law(rest.freqs)
    floor = find_floor(rest, smoothed, drift) if known is None else Floor(0, 0)
    if known is None and law.level and not (plain := find_floor(rest, smoothed, 0 * drift)).doubt:
        # The drift is fitted near DC. A flat valley further up shows how little of it is left there.
        floor = max(floor, plain, key=lambda each: each.level / (2 if each is plain else 1))
        drift = np.minimum(drift, np.maximum(smoothed.level - plain.level, 0)) if floor is plain else drift
    beneath = np.full(len(drift), floor.level) if known is None else known
    humps = find_humps(rest, smoothed, beneath + drift, beside_lines=beside_lines)
    if _may_be_resonances(humps):
        start = Fit(law, White(level=floor.level), peaks=tuple(_as_resonance(hump, rest) for hump in humps))
        if fit := fit_resonances(rest, smoothed.level, start, known):
            return _from_fit(rest, fit)
    return _as_measured(rest, smoothed, floor, beneath, drift, law.alpha, humps)


def _split_within(
    passband: Passband, rest: Measurement, smoothed: Smooth, law: PowerLaw, lines: list[Part]
) -> _Split | None:
    """None if the plateau may as well be a channel. All that lies beyond it counts as floor."""
    # The edge itself would pass for the lowest level.
    bins = passband.bins
    inner = rest.within(bins)
    split = _split(
        inner,
        Smooth(np.maximum(smoothed.level[bins], passband.level), smoothed.error[bins]),
        law,
        None,
        beside_lines=True,
    )
    if split.doubtful_power > inner.integrate(split.floor) or not passband.is_borne_out(split.humps, lines, rest):
        return None
    floor, drift = smoothed.level.copy(), np.zeros(len(bins))
    floor[bins], drift[bins] = split.floor, split.drift
    edges = inner.freqs[0] if rest.is_complex or not bins[0] else 0, inner.freqs[-1]
    humps = [replace(hump, density=_cut_off(hump.density, *edges)) for hump in split.humps]
    return replace(split, floor=floor, drift=drift, humps=humps)


def _cut_off(density: Callable[[Array], Array], low: float, high: float) -> Callable[[Array], Array]:
    return lambda freqs: density(freqs) * ((freqs >= low) & (freqs <= high))


def _may_be_resonances(humps: list[Hump]) -> bool:
    return len(humps) <= _MOST_RESONANCES and all(hump.is_gentle or hump.contrast < _PLAIN_TO_SEE for hump in humps)


def _span(hump: Hump, measurement: Measurement) -> tuple[float, float]:
    """The centre and the width. On a real stream, a hump at DC goes on into the negative frequencies."""
    if hump.tops_out_at_dc and not measurement.is_complex:
        return 0.0, 2 * hump.high
    return (hump.low + hump.high) / 2, hump.high - hump.low


def _as_resonance(hump: Hump, measurement: Measurement) -> Lorentzian:
    center, width = _span(hump, measurement)
    return Lorentzian(center=center, half_width=width / 2, peak=hump.height)


def _from_fit(measurement: Measurement, fit: Fit) -> _Split:
    # A sampled resonance has its tails folded back into the band, where they look like a floor of this level.
    folded = [4 * measurement.sides * peak.peak * (peak.half_width / measurement.samp_rate) ** 2 for peak in fit.peaks]
    doubtful = min(sum(folded), fit.floor.level)
    parts = []
    for peak, tails in zip(fit.peaks, folded, strict=True):
        density = peak + White(level=doubtful * tails / sum(folded))
        parts.append(
            Part(
                kind="humps",
                center=peak.center,
                width=2 * peak.half_width,
                height=peak.peak,
                power=measurement.integrate(density(measurement.freqs)),
                density=density,
                nodes=peak.center + peak.half_width * np.sinh(np.linspace(-3, 3, 61)),
                is_indivisible=True,
                is_slow=not measurement.is_complex and peak.center < _CENTRED * peak.half_width,
            )
        )
    floor = np.full(len(measurement.freqs), fit.floor.level - doubtful)
    drift = fit.power_law(measurement.freqs)
    return _Split(
        floor,
        drift,
        fit.power_law.alpha,
        parts,
        doubtful * measurement.steps.sum() * measurement.sides,
        fit.floor.level,
    )


def _as_measured(
    measurement: Measurement,
    smoothed: Smooth,
    found: Floor,
    beneath: Array,
    drift: Array,
    slope: float,
    humps: list[Hump],
) -> _Split:
    freqs = measurement.freqs
    # Outside the humps, the floor and the drift share whatever was measured.
    correction = smoothed.level / (beneath + drift)
    for hump in humps:
        correction[hump.bins] = 1
    floor, drift = beneath * correction, drift * correction
    excess = np.maximum(smoothed.level - floor - drift, 0)
    tails = found.doubt * floor * bool(humps)
    total = sum(measurement.integrate(excess, hump.bins) for hump in humps)
    parts = []
    for hump in humps:
        density = tails * measurement.integrate(excess, hump.bins) / total
        density[hump.bins] += excess[hump.bins]
        center, width = _span(hump, measurement)
        parts.append(
            Part(
                kind="humps",
                center=center,
                width=width,
                height=hump.height,
                power=measurement.integrate(density),
                density=on_bins(freqs, density),
                is_slow=not measurement.is_complex and hump.tops_out_at_dc and hump.is_gentle,
            )
        )
    return _Split(floor - tails, drift, slope, parts, measurement.integrate(tails), found.level)


def _background(measurement: Measurement, floor: Array, drift: Array, slope: float) -> list[Part]:
    freqs, lowest = measurement.freqs, measurement.band[0]

    def continued(wanted: Array) -> Array:
        outside = np.maximum(np.abs(wanted), lowest)
        return np.interp(np.copysign(outside, wanted), freqs, drift) * (np.abs(wanted) / outside) ** -slope

    parts = []
    for kind, values, density, shown in (
        ("floor", floor, on_bins(freqs, floor), floor > np.median(floor) / 2),
        ("drift", drift, continued, drift >= min(drift.max(), np.median(floor))),
    ):
        if values.any():
            width = measurement.integrate(shown * 1.0)
            power = measurement.integrate(values)
            parts.append(Part(kind=kind, center=0.0, width=width, height=power / width, power=power, density=density))
    return parts
