"""The monitor's widget: some lines of text, the controls, and the plots."""

import html
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from PyQt5 import QtCore, QtWidgets

from .captions import SEPARATOR, Status, headline
from .plots import Curves, Plots
from .switches import Switches, SwitchStates

_MILLISECONDS_PER_FRAME = 100
# The room that wrapping at a word may waste on a line.
_LONG_WORD_PIXELS = 120
# In pixels: the width and height at which everything is easy to read.
_PREFERRED_SIZE = (900, 420)
_BUTTONS = ("Freeze", "Relearn", "Learn Noise")
# By the status's job: the buttons whose commands the block obeys, if not all.
_BUTTONS_OF_JOB = {
    "forecast": ("Freeze", "Relearn"),
    "cancel": ("Freeze", "Relearn"),
    "blanker": ("Relearn",),
    "notch": ("Relearn",),
}
# Shared, so that two monitors on one block never send the same number.
_ACKS = itertools.count(1)


@dataclass(frozen=True, kw_only=True)
class Frame:
    """What one status has to show."""

    headline: str
    warnings: list[str]
    notes: list[str]
    curves: Curves | None
    buttons: tuple[str, ...]
    is_frozen: bool
    has_learnt_noise: bool
    switches: SwitchStates | None
    # The number on the last command that the block has obeyed. None from a release that knew no such numbers.
    ack: int | None
    can_command: bool

    @classmethod
    def of(cls, status: Status, *, can_command: bool) -> "Frame":
        if "state" not in status:
            raise ValueError("a status must have the key state")
        return cls(
            headline=headline(status),
            warnings=[str(each) for each in status.get("warnings") or []],
            notes=[str(each) for each in status.get("notes") or []],
            curves=Curves.of(status),
            buttons=_BUTTONS_OF_JOB.get(status.get("job", ""), _BUTTONS),
            is_frozen=status["state"] == "frozen",
            has_learnt_noise=bool(status.get("noise_learnt")),
            switches=SwitchStates.of(status),
            ack=int(status["ack"]) if "ack" in status else None,
            can_command=can_command,
        )


def has_application() -> bool:
    return QtWidgets.QApplication.instance() is not None


class _ElidedLabel(QtWidgets.QLabel):
    """Plain text on a fixed number of `lines`, which never asks for more room. The whole text is in its tooltip."""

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
        room = self._lines * self.width() - (self._lines - 1) * _LONG_WORD_PIXELS
        self.setText(self.fontMetrics().elidedText(self._whole, QtCore.Qt.ElideRight, room))


class MonitorView(QtWidgets.QWidget):
    """Any thread may set `pending`. With `is_log` None, the first spectrum decides the axis."""

    def __init__(self, title: str, is_log: bool | None, publish: Callable[[dict[str, Any]], None]) -> None:
        super().__init__()
        self.pending: Frame | None = None
        self._shown: Frame | None = None
        self._publish = publish
        # A status with one of these acks was made before our last command, whose own is `_last_ack`.
        self._stale_acks: set[int] = set()
        self._last_ack = 0
        self._is_axis_chosen = is_log is not None
        self._headline = _ElidedLabel("waiting for a status")
        self._remarks = _ElidedLabel(lines=2)
        self._switches = Switches(self._send)
        self._plots = Plots()
        layout = QtWidgets.QVBoxLayout(self)
        layout.setSpacing(3)
        layout.addWidget(self._headline)
        layout.addWidget(self._remarks)
        layout.addLayout(self._make_controls(title, bool(is_log)))
        layout.addWidget(self._switches)
        layout.addWidget(self._plots, stretch=1)
        self._switches.hide()
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._take_pending)
        self._timer.start(_MILLISECONDS_PER_FRAME)

    def sizeHint(self) -> Any:
        return QtCore.QSize(*_PREFERRED_SIZE)

    def showEvent(self, event: Any) -> None:
        if not event.spontaneous():
            QtCore.QTimer.singleShot(0, self._fit_window)

    def _fit_window(self) -> None:
        """Companion's window scrolls, and so opens too small for us. It grows only if something is out of sight."""
        window = self.window()
        area = window.findChild(QtWidgets.QScrollArea)
        if area and area.isAncestorOf(self) and area.widget().size() != area.viewport().size():
            wanted = window.size() - area.viewport().size() + area.widget().sizeHint()
            window.resize(wanted.boundedTo(window.screen().availableSize()).expandedTo(window.size()))

    def _make_controls(self, title: str, is_log: bool) -> Any:
        self._legend = QtWidgets.QLabel()
        self._log = QtWidgets.QCheckBox("Log frequency", checked=is_log)
        self._log.toggled.connect(lambda _: self._draw())
        self._buttons = {name: QtWidgets.QPushButton(name, enabled=False) for name in _BUTTONS}
        self._buttons["Freeze"].setCheckable(True)
        self._buttons["Freeze"].clicked.connect(lambda is_down: self._send({"frozen": is_down}))
        self._buttons["Relearn"].clicked.connect(lambda _: self._send({"reset": True}))
        self._buttons["Learn Noise"].clicked.connect(
            lambda _: self._send({"reset" if self._shown and self._shown.has_learnt_noise else "learn_noise": True})
        )
        row = QtWidgets.QHBoxLayout()
        row.addWidget(self._legend)
        row.addWidget(_ElidedLabel(title), stretch=1)
        for control in (self._log, *self._buttons.values()):
            row.addWidget(control)
        return row

    def _send(self, command: dict[str, Any]) -> None:
        if self._shown and self._shown.ack is not None:
            self._stale_acks |= {self._shown.ack, self._last_ack}
            self._last_ack = next(ack for ack in _ACKS if ack not in self._stale_acks)
            command = command | {"ack": self._last_ack}
        self._publish(command)

    def _take_pending(self) -> None:
        frame, self.pending = self.pending, None
        if frame is None:
            return
        self._shown = frame
        self._headline.put([frame.headline])
        self._remarks.put(frame.warnings + frame.notes)
        self._remarks.setStyleSheet("color: #b00020" if frame.warnings else "")
        self._show_controls(frame)
        if frame.curves and not self._is_axis_chosen:
            self._is_axis_chosen = True
            self._log.setChecked(frame.curves.suits_log_axis)
        self._draw()

    def _show_controls(self, frame: Frame) -> None:
        for name, button in self._buttons.items():
            button.setVisible(name in frame.buttons)
        self._switches.setVisible(frame.switches is not None)
        for control in (*self._buttons.values(), self._switches):
            control.setEnabled(frame.can_command)
            control.setToolTip("" if frame.can_command else "Connect the monitor's command output to use this.")
        self._buttons["Learn Noise"].setText("Forget Noise" if frame.has_learnt_noise else "Learn Noise")
        if frame.ack in self._stale_acks:
            return
        self._stale_acks.clear()
        self._buttons["Freeze"].setChecked(frame.is_frozen)
        if frame.switches:
            self._switches.show_states(frame.switches)

    def _draw(self) -> None:
        curves = self._shown.curves if self._shown else None
        self._plots.draw(curves, is_log=self._log.isChecked())
        self._legend.setText(curves.legend() if curves else "")
