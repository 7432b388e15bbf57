"""The Qt view of a solver's status."""

from collections.abc import Mapping
from typing import Any

import numpy as np

# PyQt5 is what GNU Radio uses. It must load first, or pyqtgraph would pick another Qt.
from PyQt5 import QtCore, QtWidgets  # isort: skip
import pyqtgraph  # isort: skip

from .. import _checks
from ..runtime import codec
from ..runtime.base import Block, handler

_GREY, _BLUE, _GREEN, _ORANGE = "#a0a0a0", "#0072b2", "#009e73", "#d55e00"
# Status key: panel, colour and legend.
_CURVES = {
    "measured": (0, _GREY, "measured"),
    "s_yy": (0, _BLUE, "modelled"),
    "s_xy": (0, _GREEN, "signal"),
    "error_spectrum": (0, _ORANGE, "predicted error"),
    "gain": (1, _BLUE, None),
    "phase": (2, _BLUE, None),
}
_MILLISECONDS_PER_FRAME = 100


class monitor(Block):
    """Shows the ``status`` of a solver or a live block: spectra, gain, phase, predicted error and warnings.

    Add `widget` to a Qt layout. On the logarithmic axis, a complex stream's negative frequencies are dashed.
    """

    def __init__(self, *, title: str = "") -> None:
        if QtWidgets.QApplication.instance() is None:
            raise ValueError("monitor needs a QApplication; in Companion, set Generate Options to QT GUI")
        super().__init__("monitor")
        self._view = _View(str(title))
        self._listen("status", "_on_status")

    @property
    def widget(self) -> Any:
        return self._view

    @handler
    def _on_status(self, message: Any) -> None:
        status = codec.decode(message)
        if "state" not in status:
            raise ValueError("a status must have the key state")
        curves = {}
        if "freqs" in status:
            for key in ("freqs", *_CURVES):
                curves[key] = _checks.vector(key, status.get(key), most=2**16, allow_complex=False)
            if len({len(curve) for curve in curves.values()}) > 1:
                raise ValueError("the curves of a status must be equally long")
        # Widgets belong to the GUI thread, which picks this up.
        self._view.pending = _headline(status), "\n".join(status.get("warnings") or []), curves


def _headline(status: Mapping[str, Any]) -> str:
    parts = [str(status["state"])]
    if "predicted_error" in status:
        limit = f" (non-causal limit {status['noncausal_error']:.4g})" if status["noncausal_error"] else ""
        parts.append(f"predicted error {status['predicted_error']:.4g}{limit}")
        parts.append(f"{status['ntaps']} taps")
    parts += [f"peak at {center:.6g} Hz" for center in status.get("peak_centers", [])]
    parts += [f"{status[key]} samples {key}" for key in ("nonfinite", "rejected", "skipped") if status.get(key)]
    parts += [f"{status['gaps']} gaps"] if status.get("gaps") else []
    return "  ·  ".join(parts)


class _View(QtWidgets.QWidget):
    def __init__(self, title: str) -> None:
        super().__init__()
        self.pending: tuple[str, str, dict[str, Any]] | None = ("waiting for a status", "", {})
        self._headline, self._warnings = QtWidgets.QLabel(), QtWidgets.QLabel()
        self._warnings.setStyleSheet("color: #b00020")
        canvas, layout = pyqtgraph.GraphicsLayoutWidget(), QtWidgets.QVBoxLayout(self)
        canvas.setBackground("w")
        canvas.setMinimumSize(640, 320)
        canvas.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
        for label in (*([QtWidgets.QLabel(title)] if title else []), self._headline, self._warnings):
            label.setTextFormat(QtCore.Qt.PlainText)
            label.setWordWrap(True)
            layout.addWidget(label)
        layout.addWidget(canvas, stretch=1)
        panels = [canvas.addPlot(0, 0, rowspan=2), canvas.addPlot(0, 1), canvas.addPlot(1, 1)]
        panels[0].addLegend(offset=(10, -10), labelTextColor="k", brush=(255, 255, 255, 200))
        for panel, quantity in zip(panels, ("density (units²/Hz)", "gain", "phase (degrees)"), strict=True):
            panel.setLogMode(x=True, y=panel is not panels[2])
            panel.showGrid(x=True, y=True, alpha=0.15)
            for side, text in (("left", quantity), ("bottom", "frequency (Hz)")):
                panel.getAxis(side).setTextPen("k")
                panel.getAxis(side).enableAutoSIPrefix(False)
                panel.setLabel(side, text, color="k")
        panels[2].setYRange(-180, 180)
        self._lines = {
            (key, sign): panels[panel].plot(pen=pyqtgraph.mkPen(colour, style=style), name=name if sign > 0 else None)
            for key, (panel, colour, name) in _CURVES.items()
            for sign, style in ((1, QtCore.Qt.SolidLine), (-1, QtCore.Qt.DashLine))
        }
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._redraw)
        self._timer.start(_MILLISECONDS_PER_FRAME)

    def _redraw(self) -> None:
        pending, self.pending = self.pending, None
        if pending is None:
            return
        headline, warnings, curves = pending
        self._headline.setText(headline)
        self._warnings.setText(warnings)
        self._warnings.setVisible(bool(warnings))
        for (key, sign), line in self._lines.items() if curves else ():
            values = np.degrees(curves[key]) if key == "phase" else curves[key]
            shown = (sign * curves["freqs"] > 0) & (key == "phase" or values > 0)
            line.setData(sign * curves["freqs"][shown], values[shown])
