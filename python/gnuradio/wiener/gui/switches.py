"""The monitor's row of switches for a live filter: what to remove, by how much at the most, and a bypass."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from PyQt5 import QtCore, QtWidgets

from ..stages.removal import REMOVABLE, WITH_A_MODEL

LABELS = {
    "floor": "Hiss (floor)",
    "drift": "Drift",
    "lines": "Tones (lines)",
    "hum": "Hum",
    "impulses": "Clicks (impulses)",
}
# In dB. The slider's last place means no limit.
_MOST = 41
# A status that was on its way when the user acted must not undo that.
_SECONDS_TO_OBEY = 1.5


@dataclass(frozen=True)
class Settings:
    removed: frozenset[str]
    has_model: bool
    max_reduction: float

    @classmethod
    def of(cls, status: Mapping[str, Any]) -> "Settings | None":
        """None for a block that has no such switches."""
        if "max_reduction" not in status:
            return None
        unkept = {"floor", "drift", "lines"} - set(status["keep"]) if "keep" in status else set()
        return cls(frozenset(status.get("remove", unkept)), "keep" not in status, float(status["max_reduction"]))


class Switches(QtWidgets.QWidget):
    def __init__(self, send: Callable[[dict[str, Any]], None]) -> None:
        super().__init__()
        self._send, self._acted, row = send, -math.inf, QtWidgets.QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(QtWidgets.QLabel("Remove:"))
        self.boxes = {name: QtWidgets.QCheckBox(LABELS[name]) for name in REMOVABLE}
        for box in self.boxes.values():
            box.clicked.connect(lambda _: self._tell({"remove": ",".join(self._ticked())}))
            row.addWidget(box)
        self._limit, self.bypass = QtWidgets.QLabel(), QtWidgets.QPushButton("Bypass", checkable=True)
        self.slider = QtWidgets.QSlider(QtCore.Qt.Horizontal, minimum=1, maximum=_MOST, value=_MOST)
        self.slider.valueChanged.connect(lambda _: self._tell_limit())
        self.bypass.clicked.connect(lambda _: self._tell_limit())
        # One above the other and in small print, so that the row fits a narrow window.
        column, font = QtWidgets.QVBoxLayout(spacing=0), self._limit.font()
        font.setPointSizeF(0.8 * font.pointSizeF())
        self._limit.setFont(font)
        column.addWidget(self._limit)
        column.addWidget(self.slider)
        row.addLayout(column, 1)
        row.addWidget(self.bypass)
        self._label()

    def _ticked(self) -> list[str]:
        return [name for name, box in self.boxes.items() if box.isChecked()]

    def _tell(self, command: dict[str, Any]) -> None:
        self._acted = time.monotonic()
        self._send(command)

    def _tell_limit(self) -> None:
        limit = self.slider.value()
        self._tell({"max_reduction": 0 if self.bypass.isChecked() else None if limit == _MOST else limit})
        self._label()

    def _label(self) -> None:
        limit = self.slider.value()
        self._limit.setText(f"Most reduction: {'any' if limit == _MOST else f'{limit} dB'}")

    def show_settings(self, settings: Settings) -> None:
        if time.monotonic() < self._acted + _SECONDS_TO_OBEY:
            return
        for name, box in self.boxes.items():
            box.setChecked(name in settings.removed)
            box.setEnabled(name in WITH_A_MODEL or not settings.has_model)
        self.bypass.setChecked(settings.max_reduction == 0)
        if settings.max_reduction:
            with QtCore.QSignalBlocker(self.slider):
                self.slider.setValue(round(min(settings.max_reduction, _MOST)))
            self._label()
