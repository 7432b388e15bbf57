"""The monitor's plots: the spectra of the input and the output, and the filter's gain and phase."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

# PyQt5 is what GNU Radio uses. It must load first, or pyqtgraph would pick another Qt.
from PyQt5 import QtCore, QtWidgets  # isort: skip
import pyqtgraph  # isort: skip

from .. import _checks
from .._types import Array
from . import captions
from .captions import Captions, Status

_MOST_POINTS = 2**16
# A density below this stands for exact zeros, since single precision cannot hold such samples.
_SILENCE = 1e-100
_AXIS_WIDTH_PIXELS = 52
# The least that holds three labels and the frequency axis.
_PHASE_HEIGHT_PIXELS = 120
# The most intervals between labels that fit on the low gain plot.
_GAIN_INTERVALS = 4
_GAIN_STEPS_DB = (5, 10, 20, 40, 80, 160, 1000)
# As a fraction of an axis: room for the outer labels on a low plot, which pyqtgraph would otherwise hide.
_LABEL_PADDING = 0.14
# The least distance between two labels on a linear frequency axis.
_LABEL_PITCH_PIXELS = 45
# In Hz. From here up a real stream is taken for audio or IF, which is looked at on a linear axis.
_AUDIO_RATE = 8000
# In dB: how far a marker stands above its tone.
_MARKER_RISE_DB = 4.0
# By name: the plot, the colour of the line, and that of the fill below it. Later ones cover earlier ones.
_CURVES = {
    "input": ("spectra", captions.REMOVED_LINE, captions.REMOVED),
    "output": ("spectra", captions.KEPT_LINE, captions.KEPT),
    "gain": ("gain", captions.FILTER, None),
    "phase": ("phase", captions.FILTER, None),
}


@dataclass(frozen=True, kw_only=True)
class Curves:
    """What one status has to draw."""

    freqs: Array
    # By the names in `_CURVES`, in dB or degrees. With no taps in use the gain is measured, and there is no phase.
    values: dict[str, Array]
    spectrum_range: tuple[float, float]
    removed_tones: list[float]
    captions: Captions
    suits_log_axis: bool

    @classmethod
    def of(cls, status: Status) -> "Curves | None":
        """None if the status has no spectrum yet, or that of silence."""
        if "freqs" not in status:
            return None
        keys = ["freqs", *(key for key in ("gain", "phase", "measured", "s_yy") if key in status)]
        if "output_spectrum" in status:
            keys += ["input_spectrum", "output_spectrum"]
        else:
            keys += ["measured", captions.captions_of(status).kept_curve]
        given = {key: _checks.vector(key, status.get(key), most=_MOST_POINTS, allow_complex=False) for key in keys}
        if len({len(curve) for curve in given.values()}) > 1:
            raise ValueError("the curves of a status must be equally long")
        whole, kept, names = captions.spectra_of({**status, **given})
        if whole.max() < _SILENCE:
            return None
        input_db, output_db, spectrum_range = captions.shaded_spectra(whole, kept)
        has_taps = "gain" in given and "phase" in given and not captions.is_bypassed(status)
        gain = given["gain"] if has_taps else np.sqrt(kept / whole.clip(_SILENCE))
        values = {"input": input_db, "output": output_db, "gain": captions.gain_db(gain)}
        if has_taps:
            values["phase"] = np.degrees(given["phase"])
        return cls(
            freqs=given["freqs"],
            values=values,
            spectrum_range=spectrum_range,
            removed_tones=captions.removed_tones(status),
            captions=names,
            suits_log_axis=bool(given["freqs"][0] > 0 and status.get("samp_rate", 0) < _AUDIO_RATE),
        )

    def legend(self) -> str:
        """As rich text."""
        names = self.captions
        keys = [
            (captions.REMOVED_LINE, "━", names.measured),
            (captions.KEPT, "█", names.kept),
            (captions.REMOVED, "█", names.removed),
        ]
        if self.removed_tones:
            keys.append((captions.REMOVED_LINE, "▼", "tone removed"))
        return "".join(f'<font color="{colour}">{mark}</font> {name} &nbsp; ' for colour, mark, name in keys)


class _FrequencyAxis(pyqtgraph.AxisItem):
    """Labels such as 20k, and on a log axis only at whole decades, so that they never collide."""

    def tickSpacing(self, low: float, high: float, pixels: float) -> Any:
        if self.logMode or high <= low or pixels <= 0:
            return super().tickSpacing(low, high, pixels)
        least = (high - low) * _LABEL_PITCH_PIXELS / pixels
        decade = 10.0 ** math.floor(math.log10(least))
        return [(next(step * decade for step in (1, 2, 5, 10) if step * decade >= least), 0)]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        if self.logMode:
            return [captions.with_prefix(10.0**value) if abs(value - round(value)) < 1e-6 else "" for value in values]
        return [captions.with_prefix(value) for value in values]


def _gain_ticks(low: float, high: float) -> range:
    """Round numbers of dB. There are at least three, and the outer two are the nearest to the ends."""
    step = next(step for step in _GAIN_STEPS_DB if high - low <= _GAIN_INTERVALS * step)
    return range(round(low / step) * step, round(high / step) * step + 1, step)


class Plots(pyqtgraph.GraphicsLayoutWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setBackground("w")
        self.setMinimumSize(640, 220)
        self.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
        self.ci.setContentsMargins(4, 8, 24, 4)
        self.ci.layout.setHorizontalSpacing(24)
        # Row, column and the number of rows.
        places = {"spectra": (0, 0, 2), "gain": (0, 1, 1), "phase": (1, 1, 1)}
        self.panels = {name: self._add_panel(place) for name, place in places.items()}
        self.ci.layout.setColumnStretchFactor(0, 3)
        self.ci.layout.setColumnStretchFactor(1, 2)
        # For each sign of frequency. The negative ones have lines of their own only on a log axis.
        self.lines = {
            (name, sign): self.panels[panel].plot(pen=pyqtgraph.mkPen(colour, style=style), fillBrush=fill)
            for sign, style in ((1, QtCore.Qt.SolidLine), (-1, QtCore.Qt.DashLine))
            for name, (panel, colour, fill) in _CURVES.items()
        }
        self.markers = self.panels["spectra"].plot(
            pen=None, symbol="t", symbolSize=9, symbolPen=None, symbolBrush=captions.REMOVED_LINE
        )

    def _add_panel(self, place: tuple[int, int, int]) -> Any:
        panel = self.addPlot(*place, axisItems={"bottom": _FrequencyAxis("bottom")})
        panel.showGrid(x=True, y=True, alpha=0.15)
        panel.hideButtons()
        panel.getAxis("left").setWidth(_AXIS_WIDTH_PIXELS)
        for side in ("left", "bottom"):
            panel.getAxis(side).setTextPen("k")
            panel.getAxis(side).enableAutoSIPrefix(False)
        return panel

    def _set_ticks(self, name: str, ticks: range, low: float, high: float) -> None:
        self.panels[name].getAxis("left").setTicks([[(tick, str(tick)) for tick in ticks]])
        self.panels[name].setYRange(min(ticks[0], low), max(ticks[-1], high), padding=_LABEL_PADDING)

    def draw(self, curves: Curves | None, *, is_log: bool) -> None:
        for line in (*self.lines.values(), self.markers):
            line.setData([], [])
        if curves is None:
            return
        freqs = curves.freqs
        if is_log:
            sides = {1: freqs > 0, -1: freqs < 0}
            extent = np.log10([np.abs(freqs[freqs != 0]).min(), np.abs(freqs).max()])
        else:
            sides = {1: np.full(len(freqs), True)}
            extent = np.array([min(freqs[0], 0), freqs[-1]])
        for panel in self.panels.values():
            # This also turns automatic ranging on, so every range is set again below.
            panel.setLogMode(x=is_log, y=False)
            panel.setXRange(*extent, padding=0.005)
        for name, values in curves.values.items():
            for sign, side in sides.items():
                fill_level = curves.spectrum_range[0] if _CURVES[name][2] and sign > 0 else None
                self.lines[name, sign].setData(sign * freqs[side], values[side], fillLevel=fill_level)
        self._mark_tones(curves, is_log)
        self.panels["spectra"].setYRange(*curves.spectrum_range, padding=0)
        gain_range = captions.gain_range(curves.values["gain"])
        self._set_ticks("gain", _gain_ticks(*gain_range), *gain_range)
        self._set_ticks("phase", range(-180, 181, 180), -180, 180)
        self._label(curves, is_folded=is_log and freqs[0] < 0)

    def _mark_tones(self, curves: Curves, is_log: bool) -> None:
        tones = np.array([tone for tone in curves.removed_tones if tone or not is_log])
        levels = curves.values["input"]
        # A tone's peak is at one of the two points beside it.
        after = np.searchsorted(curves.freqs, tones).clip(1, len(levels) - 1)
        peaks = np.maximum(levels[after - 1], levels[after])
        self.markers.setData(np.abs(tones) if is_log else tones, peaks + _MARKER_RISE_DB)

    def _label(self, curves: Curves, *, is_folded: bool) -> None:
        has_taps = "phase" in curves.values
        self.panels["phase"].setVisible(has_taps)
        self.panels["phase"].setMinimumHeight(_PHASE_HEIGHT_PIXELS if has_taps else 0)
        self.panels["phase"].setMaximumHeight(QtWidgets.QWIDGETSIZE_MAX if has_taps else 0)
        self.panels["gain"].showAxis("bottom", not has_taps)
        quantities = {
            "spectra": "PSD (dB/Hz)",
            "gain": f"{curves.captions.gain if has_taps else 'measured gain'} (dB)",
            "phase": "phase (°)",
        }
        for name, panel in self.panels.items():
            panel.setLabel("left", quantities[name], color="k")
            panel.getAxis("bottom").setLabel("Hz; dashed is below 0 Hz" if is_folded else "Hz", color="k")
