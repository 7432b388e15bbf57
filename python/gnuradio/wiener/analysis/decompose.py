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
from .passband import Passband, empty_bins, find_passband, least_density
from .smoothing import Smooth, smooth, with_effective_averages

_MOST_RESONANCES = 8
# A hump with this contrast is measured well enough for steep sides alone to rule out a resonance.
_CLEAR_CONTRAST = 20.0
# The exponent given to a rise at DC that is too narrow to be resolved. 1/f is enough to earn the filter a zero there.
_SPIKE_SLOPE = 1.0
# A resonance with centre < this · half width has no peak of its own, and is a low-pass shape.
_LOW_PASS_CENTER = 0.3
# A part in an empty band is negligible below this fraction of the broadband power.
_NEGLIGIBLE_POWER = 1e-4


@dataclass(frozen=True)
class Decomposition:
    parts: list[Part]
    # The drift's density is proportional to 1/f^slope.
    slope: float
    # Power that may be either floor or the tails of the humps. It is counted with the humps.
    ambiguous_power: float
    # The density of the floor, the ambiguous part included.
    floor_level: float
    # The density to assume in an empty band, so that the filter does not amplify it. 0 if there is none.
    least_density: float


@dataclass(frozen=True)
class _Split:
    """The spectrum without its lines. `floor` and `drift` are on the measurement's bins."""

    floor: Array
    drift: Array
    slope: float
    humps: list[Part]
    ambiguous_power: float
    floor_level: float


def decompose(
    measurement: Measurement, known: Array | None = None, *, may_drift: bool = True, is_repaired: bool = False
) -> Decomposition:
    """A `known` spectrum on the measurement's bins takes the floor's place, and only what exceeds it is split."""
    lines, rest = lift_lines(with_effective_averages(measurement), known)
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
        replace(part, is_negligible=bool(part.power < _NEGLIGIBLE_POWER * broad and _is_in(empty, part, rest)))
        for part in background + split.humps + lines
    ]
    least = least_density(rest, empty, broad)
    return Decomposition(parts, slope, split.ambiguous_power, split.floor_level, least)


def _beneath(drift: Array, level: Array, freqs: Array) -> Array:
    """level − drift. Where the drift dominates, its variance swamps that difference, so it is interpolated."""
    shows = drift <= level / 2
    return np.minimum(np.interp(freqs, freqs[shows], (level - drift)[shows]), level) if shows.any() else 0 * level


def _is_in(bins: Array, part: Part, measurement: Measurement) -> bool:
    if part.kind == "floor":
        return bool(bins.any())
    return bool(np.interp(part.center, measurement.freqs, bins) > 0)


def _split(rest: Measurement, smoothed: Smooth, law: PowerLaw, known: Array | None, *, beside_lines: bool) -> _Split:
    drift = law(rest.freqs)
    floor = find_floor(rest, smoothed, drift) if known is None else Floor(0, 0)
    if known is None and law.level:
        # The drift is fitted near DC, and may overshoot further up. A flat valley there bounds what is left of it.
        valley = find_floor(rest, smoothed, 0 * drift)
        if not valley.tail_fraction and valley.level > 2 * floor.level:
            floor, drift = valley, np.minimum(drift, np.maximum(smoothed.level - valley.level, 0))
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
    """None if the plateau could be a channel rather than a floor. All that lies outside it counts as floor."""
    bins = passband.bins
    inner = rest.within(bins)
    # Without this clipping, the roll-off at the edges would be taken for the lowest level.
    clipped = Smooth(np.maximum(smoothed.level[bins], passband.level), smoothed.error[bins])
    split = _split(inner, clipped, law, None, beside_lines=True)
    if split.ambiguous_power > inner.integrate(split.floor) or not passband.is_a_floor(split.humps, lines, rest):
        return None
    floor, drift = smoothed.level.copy(), np.zeros(len(bins))
    floor[bins], drift[bins] = split.floor, split.drift
    edges = inner.freqs[0] if rest.is_complex or not bins[0] else 0, inner.freqs[-1]
    humps = [replace(hump, density=_cut_off(hump.density, *edges)) for hump in split.humps]
    return replace(split, floor=floor, drift=drift, humps=humps)


def _cut_off(density: Callable[[Array], Array], low: float, high: float) -> Callable[[Array], Array]:
    return lambda freqs: density(freqs) * ((freqs >= low) & (freqs <= high))


def _may_be_resonances(humps: list[Hump]) -> bool:
    return len(humps) <= _MOST_RESONANCES and all(hump.is_gentle or hump.contrast < _CLEAR_CONTRAST for hump in humps)


def _span(hump: Hump, measurement: Measurement) -> tuple[float, float]:
    """The centre and the width. On a real stream, a hump at DC goes on into the negative frequencies."""
    if hump.peaks_at_dc and not measurement.is_complex:
        return 0.0, 2 * hump.high
    return (hump.low + hump.high) / 2, hump.high - hump.low


def _as_resonance(hump: Hump, measurement: Measurement) -> Lorentzian:
    center, width = _span(hump, measurement)
    return Lorentzian(center=center, half_width=width / 2, peak=hump.height)


def _from_fit(measurement: Measurement, fit: Fit) -> _Split:
    # Sampling aliases a Lorentzian's tails into the band, as a floor of about 4·peak·(half width / rate)² a side.
    folded = [4 * measurement.sides * peak.peak * (peak.half_width / measurement.samp_rate) ** 2 for peak in fit.peaks]
    ambiguous = min(sum(folded), fit.floor.level)
    parts = []
    for peak, tails in zip(fit.peaks, folded, strict=True):
        density = peak + White(level=ambiguous * tails / sum(folded))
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
                is_slow=not measurement.is_complex and peak.center < _LOW_PASS_CENTER * peak.half_width,
            )
        )
    floor = np.full(len(measurement.freqs), fit.floor.level - ambiguous)
    drift = fit.power_law(measurement.freqs)
    return _Split(
        floor,
        drift,
        fit.power_law.alpha,
        parts,
        ambiguous * measurement.steps.sum() * measurement.sides,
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
    tails = found.tail_fraction * floor * bool(humps)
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
                is_slow=not measurement.is_complex and hump.peaks_at_dc and hump.is_gentle,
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
