"""The monitor's row of switches for a live filter: what to remove, the maximum attenuation, and a bypass."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from PyQt5 import QtCore, QtWidgets

from ..stages.removal import REMOVABLE, WITH_A_MODEL
from .captions import Status

_LABELS = {"floor": "Hiss", "drift": "Drift", "lines": "Tones", "hum": "Hum", "impulses": "Clicks"}
# In dB: the slider's last place, which means no limit.
_NO_LIMIT = 41


@dataclass(frozen=True)
class SwitchStates:
    removed: frozenset[str]
    has_model: bool
    max_reduction: float

    @classmethod
    def of(cls, status: Status) -> "SwitchStates | None":
        """None for a block that has no such switches."""
        if "max_reduction" not in status:
            return None
        unkept = {"floor", "drift", "lines"} - set(status["keep"]) if "keep" in status else set()
        return cls(frozenset(status.get("remove", unkept)), "keep" not in status, float(status["max_reduction"]))


class Switches(QtWidgets.QWidget):
    def __init__(self, send: Callable[[dict[str, Any]], None]) -> None:
        super().__init__()
        self._send = send
        row = QtWidgets.QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(QtWidgets.QLabel("Remove:"))
        self.boxes = {name: QtWidgets.QCheckBox(_LABELS[name]) for name in REMOVABLE}
        for box in self.boxes.values():
            box.clicked.connect(lambda _: send({"remove": ",".join(self.ticked())}))
            row.addWidget(box)
        self._limit = QtWidgets.QLabel()
        self.slider = QtWidgets.QSlider(QtCore.Qt.Horizontal, minimum=1, maximum=_NO_LIMIT, value=_NO_LIMIT)
        self.slider.valueChanged.connect(lambda _: self._send_limit())
        self.bypass = QtWidgets.QPushButton("Bypass", checkable=True)
        self.bypass.clicked.connect(lambda _: self._send_limit())
        # One above the other and in small print, so that the row fits a narrow window.
        font = self._limit.font()
        font.setPointSizeF(0.8 * font.pointSizeF())
        self._limit.setFont(font)
        column = QtWidgets.QVBoxLayout(spacing=0)
        column.addWidget(self._limit)
        column.addWidget(self.slider)
        row.addLayout(column, 1)
        row.addWidget(self.bypass)
        self._label_slider()

    def ticked(self) -> list[str]:
        return [name for name, box in self.boxes.items() if box.isChecked()]

    def _send_limit(self) -> None:
        limit = None if self.slider.value() == _NO_LIMIT else self.slider.value()
        self._send({"max_reduction": 0 if self.bypass.isChecked() else limit})
        self._label_slider()

    def _label_slider(self) -> None:
        limit = self.slider.value()
        self._limit.setText(f"Max reduction: {'no limit' if limit == _NO_LIMIT else f'{limit} dB'}")

    def show_states(self, states: SwitchStates) -> None:
        for name, box in self.boxes.items():
            box.setChecked(name in states.removed)
            box.setEnabled(name in WITH_A_MODEL or not states.has_model)
        self.bypass.setChecked(states.max_reduction == 0)
        if states.max_reduction:
            with QtCore.QSignalBlocker(self.slider):
                self.slider.setValue(round(min(states.max_reduction, _NO_LIMIT)))
            self._label_slider()
