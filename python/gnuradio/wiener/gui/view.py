"""The monitor's widget: some lines of text, the controls, and three plots."""

import html
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

# PyQt5 is what GNU Radio uses. It must load first, or pyqtgraph would pick another Qt.
from PyQt5 import QtCore, QtWidgets  # isort: skip
import pyqtgraph  # isort: skip

from .._types import Array
from .captions import (
    FILTER,
    KEPT,
    MEASURED,
    REMOVED,
    SEPARATOR,
    Captions,
    gain_db,
    gain_range,
    shaded_spectra,
    with_prefix,
)
from .switches import Settings, Switches

_MILLISECONDS_PER_FRAME = 100
# In pixels.
_AXIS_WIDTH, _LONG_WORD = 52, 120


@dataclass(frozen=True, kw_only=True)
class Frame:
    """`curves` is empty, or holds the frequencies, the measured and the kept spectrum, the gain and the phase."""

    headline: str
    remarks: list[str]
    is_warning: bool
    captions: Captions
    curves: list[Array]
    is_frozen: bool
    can_command: bool
    can_learn_noise: bool
    has_learnt_noise: bool
    settings: Settings | None


def has_application() -> bool:
    return QtWidgets.QApplication.instance() is not None


class _Line(QtWidgets.QLabel):
    """Plain text on so many `lines`, which never asks for more room. What does not fit is in its tooltip."""

    def __init__(self, text: str = "", lines: int = 1) -> None:
        super().__init__(wordWrap=lines > 1, alignment=QtCore.Qt.AlignTop if lines > 1 else QtCore.Qt.AlignVCenter)
        self._lines = lines
        self.setTextFormat(QtCore.Qt.PlainText)
        self.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)
        self.setFixedHeight(lines * self.fontMetrics().lineSpacing() + 2)
        self.put([text])

    def put(self, sentences: list[str]) -> None:
        self._whole = SEPARATOR.join(" ".join(each.split()) for each in sentences)
        self.setToolTip("".join(f"<p>{html.escape(each)}</p>" for each in sentences if each))
        self.resizeEvent(None)

    def hasHeightForWidth(self) -> bool:
        """Or a scroll area around it would not let the other widgets shrink."""
        return False

    def resizeEvent(self, event: Any) -> None:
        room = self._lines * self.width() - (self._lines - 1) * _LONG_WORD
        self.setText(self.fontMetrics().elidedText(self._whole, QtCore.Qt.ElideRight, room))


class _FrequencyAxis(pyqtgraph.AxisItem):
    """Labels such as 20k, and on a log axis only at whole decades, so that they never collide."""

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        if self.logMode:
            return [with_prefix(10.0**value) if abs(value - round(value)) < 1e-6 else "" for value in values]
        return [with_prefix(value) for value in values]


class MonitorView(QtWidgets.QWidget):
    """Any thread may set `pending`. With `is_log` None, the first frame decides the axis."""

    def __init__(self, title: str, is_log: bool | None, send: Callable[[dict[str, Any]], None]) -> None:
        super().__init__()
        self.pending: Frame | None = None
        self._shown: Frame | None = None
        self._is_axis_chosen = is_log is not None
        self._headline, self._remarks = _Line("waiting for a status"), _Line(lines=2)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setSpacing(3)
        layout.addWidget(self._headline)
        layout.addWidget(self._remarks)
        layout.addLayout(self._make_controls(title, bool(is_log), send))
        self._switches = Switches(send)
        layout.addWidget(self._switches)
        self._switches.hide()
        layout.addWidget(self._make_plots(), stretch=1)
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._take_pending)
        self._timer.start(_MILLISECONDS_PER_FRAME)

    def _make_controls(self, title: str, is_log: bool, send: Callable[[dict[str, Any]], None]) -> Any:
        self._legend, self._log = QtWidgets.QLabel(), QtWidgets.QCheckBox("Log frequency", checked=is_log)
        self._log.toggled.connect(lambda _: self._draw())
        self._buttons = {
            name: QtWidgets.QPushButton(name, enabled=False) for name in ("Freeze", "Relearn", "Learn Noise")
        }
        self._buttons["Freeze"].setCheckable(True)
        self._buttons["Freeze"].clicked.connect(lambda is_down: send({"frozen": is_down}))
        self._buttons["Relearn"].clicked.connect(lambda _: send({"reset": True}))
        self._buttons["Learn Noise"].clicked.connect(
            lambda _: send({"reset" if self._shown and self._shown.has_learnt_noise else "learn_noise": True})
        )
        row = QtWidgets.QHBoxLayout()
        row.addWidget(self._legend)
        row.addWidget(_Line(title), stretch=1)
        for control in (self._log, *self._buttons.values()):
            row.addWidget(control)
        return row

    def _make_plots(self) -> Any:
        canvas = pyqtgraph.GraphicsLayoutWidget()
        canvas.setBackground("w")
        canvas.setMinimumSize(640, 220)
        canvas.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
        canvas.ci.setContentsMargins(4, 12, 24, 4)
        canvas.ci.layout.setHorizontalSpacing(24)
        places = ((0, 0, 2), (0, 1, 1), (1, 1, 1))
        self._panels = [canvas.addPlot(*place, axisItems={"bottom": _FrequencyAxis("bottom")}) for place in places]
        canvas.ci.layout.setColumnStretchFactor(0, 3)
        canvas.ci.layout.setColumnStretchFactor(1, 2)
        for panel in self._panels:
            panel.showGrid(x=True, y=True, alpha=0.15)
            panel.hideButtons()
            panel.getAxis("left").setWidth(_AXIS_WIDTH)
            for side in ("left", "bottom"):
                panel.getAxis(side).setTextPen("k")
                panel.getAxis(side).enableAutoSIPrefix(False)
        self._panels[2].setYRange(-180, 180)
        self._panels[2].getAxis("left").setTicks([[(angle, str(angle)) for angle in (-180, 0, 180)]])
        # For each sign of frequency. The negative ones have curves of their own only on a log axis.
        looks = {
            "removed": (0, None, REMOVED),
            "kept": (0, None, KEPT),
            "measured": (0, MEASURED, None),
            "gain": (1, FILTER, None),
            "phase": (2, FILTER, None),
        }
        self._lines = {}
        for sign, style in ((1, QtCore.Qt.SolidLine), (-1, QtCore.Qt.DashLine)):
            for key, (panel, line, fill) in looks.items():
                pen = pyqtgraph.mkPen(line, style=style) if line else None
                self._lines[key, sign] = self._panels[panel].plot(pen=pen, fillBrush=fill if sign > 0 else None)
        return canvas

    def _take_pending(self) -> None:
        frame, self.pending = self.pending, None
        if frame is None:
            return
        self._shown = frame
        self._headline.put([frame.headline])
        self._remarks.put(frame.remarks)
        self._remarks.setStyleSheet("color: #b00020" if frame.is_warning else "")
        self._buttons["Freeze"].setChecked(frame.is_frozen)
        self._buttons["Learn Noise"].setVisible(frame.can_learn_noise)
        self._buttons["Learn Noise"].setText("Forget Noise" if frame.has_learnt_noise else "Learn Noise")
        self._switches.setVisible(frame.settings is not None)
        if frame.settings:
            self._switches.show_settings(frame.settings)
        for button in (*self._buttons.values(), self._switches):
            button.setEnabled(frame.can_command)
            button.setToolTip("" if frame.can_command else "Connect the monitor's command output to use this.")
        if frame.curves and not self._is_axis_chosen:
            self._is_axis_chosen = True
            self._log.setChecked(bool(frame.curves[0][0] > 0))
        self._draw()

    def _draw(self) -> None:
        if self._shown is None or not self._shown.curves:
            return
        (freqs, measured, kept, gain, phase), is_log = self._shown.curves, self._log.isChecked()
        measured, kept, (bottom, top) = shaded_spectra(measured, kept)
        curves = {
            "measured": measured,
            "removed": measured,
            "kept": kept,
            "gain": gain_db(gain),
            "phase": np.degrees(phase),
        }
        sides = {1: freqs > 0, -1: freqs < 0} if is_log else {1: np.isfinite(freqs), -1: np.isnan(freqs)}
        for line in self._lines.values():
            line.clear()
        for panel in self._panels:
            panel.setLogMode(x=is_log, y=False)
            low, high = (
                np.log10([np.abs(freqs).min(), np.abs(freqs).max()]) if is_log else (min(freqs[0], 0), freqs[-1])
            )
            panel.setXRange(low, high, padding=0.005)
        for (key, sign), line in self._lines.items():
            level = bottom if key in ("removed", "kept") and sign > 0 else None
            line.setData(sign * freqs[sides[sign]], curves[key][sides[sign]], fillLevel=level)
        self._panels[0].setYRange(bottom, top, padding=0)
        self._panels[1].setYRange(*gain_range(curves["gain"]), padding=0)
        self._label(self._shown.captions, is_folded=bool(sides[-1].any()))

    def _label(self, captions: Captions, *, is_folded: bool) -> None:
        keys = ((MEASURED, "━", captions.measured), (KEPT, "█", captions.kept), (REMOVED, "█", captions.removed))
        self._legend.setText(
            "".join(f'<font color="{colour}">{mark}</font> {name} &nbsp; ' for colour, mark, name in keys)
        )
        for panel, quantity in zip(self._panels, ("dB per Hz", f"taps' {captions.gain}, dB", "phase, °"), strict=True):
            panel.setLabel("left", quantity, color="k")
        for panel in self._panels[::2]:
            panel.setLabel("bottom", "Hz; dashed is below 0 Hz" if is_folded else "Hz", color="k")
