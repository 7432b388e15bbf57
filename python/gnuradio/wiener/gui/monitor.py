"""The block that shows a status in Qt."""

from typing import Any

import pmt

from ..runtime import codec
from ..runtime.base import Block, handler
from .view import Frame, MonitorView, has_application

_COMMAND = pmt.intern("command")
_AXES = ("auto", "linear", "log")


class monitor(Block):
    """Shows the ``status`` of a block: what is kept and removed, the filter, and any warning.

    Add `widget` to a Qt layout. Connect the ``command`` output to the block's to use the controls.

    Parameters
    ----------
    title
        Text beside the buttons.
    axis
        The frequency axis to start with: "linear", "log", or "auto" for log on a real stream below 8 kS/s.
    """

    def __init__(self, *, title: str = "", axis: str = "auto") -> None:
        if not has_application():
            raise ValueError("monitor needs a QApplication; in Companion, set Generate Options to QT GUI")
        if axis not in _AXES:
            raise ValueError(f"axis must be one of {', '.join(_AXES)}, got {axis!r}")
        super().__init__("monitor")
        self._view = MonitorView(str(title), None if axis == "auto" else axis == "log", self._send)
        self._listen("status", "_on_status")
        self.message_port_register_out(_COMMAND)

    @property
    def widget(self) -> Any:
        return self._view

    def _send(self, command: dict[str, Any]) -> None:
        self.message_port_pub(_COMMAND, codec.encode(command))

    @handler
    def _on_status(self, message: Any) -> None:
        can_command = not pmt.is_null(self.message_subscribers(_COMMAND))
        # Widgets belong to the GUI thread, which picks this up.
        self._view.pending = Frame.of(codec.decode(message), can_command=can_command)
