"""The model problems: one or two resonances in scale-free noise."""

from dataclasses import replace

from gnuradio import wiener

from .problems import PAPER, Scenario


def _peak(center: float, half_width: float, peak: float) -> wiener.Lorentzian:
    return wiener.Lorentzian(center=center, half_width=half_width, peak=peak)


def _noise(level: float, alpha: float, floor: float) -> wiener.Spectrum:
    return wiener.PowerLaw(level=level, alpha=alpha) + wiener.White(level=floor)


SCENARIOS = {
    "reference": PAPER,
    "reference_short": replace(PAPER, ntaps=64),
    "reference_ahead": replace(PAPER, horizon=8),
    "reference_lagged": replace(PAPER, horizon=-32),
    "weak_signal": replace(PAPER, signal=_peak(10, 1, 0.02), ntaps=512),
    "flicker": Scenario(_peak(30, 3, 1), _noise(3, 1, 0.002), 1000, 512),
    "turbulence": Scenario(_peak(120, 6, 0.5), _noise(60, 5 / 3, 0), 2000, 512),
    "steep_drift": Scenario(_peak(8, 0.5, 1), _noise(4, 3.4, 0.02), 256, 512, zeros=2),
    "narrow_line": Scenario(_peak(1000, 10, 0.01), _noise(0.1, 1.2, 1e-5), 48000, 4096),
    "two_peaks_and_hum": Scenario(
        _peak(4, 0.5, 2) + _peak(300, 10, 0.2), _noise(0.5, 1.5, 0.005) + _peak(50, 0.3, 30), 2048, 2048
    ),
    "iq_offset": Scenario(
        _peak(20e3, 1500, 1e-4), _noise(0.05, 1.1, 1e-6) + _peak(-20e3, 300, 1e-3), 250e3, 512, dtype=complex
    ),
}


def resonances(model: wiener.Spectrum) -> list[wiener.Lorentzian]:
    return [term for term in getattr(model, "terms", [model]) if isinstance(term, wiener.Lorentzian)]
