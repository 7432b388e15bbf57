"""The block that shows a solver's status in Qt."""

from typing import Any

import pmt

from .. import _checks
from ..runtime import codec
from ..runtime.base import Block, handler
from .captions import captions_of, headline, spectra_of
from .switches import Settings
from .view import Frame, MonitorView, has_application

_COMMAND = pmt.intern("command")
_AXES = ("auto", "linear", "log")
_MOST_POINTS = 2**16


class monitor(Block):
    """Shows the ``status`` of a solver or a live block: what is kept and removed, the filter, and any warning.

    Add `widget` to a Qt layout. Connect the ``command`` output to the block's to use the controls.

    Parameters
    ----------
    title
        Text beside the buttons.
    axis
        The frequency axis to start with: "linear", "log", or "auto" for linear on IQ and log on a real stream.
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
        status = codec.decode(message)
        if "state" not in status:
            raise ValueError("a status must have the key state")
        captions, curves = captions_of(status), []
        if "freqs" in status:
            keys = "freqs", "measured", captions.kept_curve, "gain", "phase"
            curves = [_checks.vector(key, status.get(key), most=_MOST_POINTS, allow_complex=False) for key in keys]
            if (
                len(
                    {
                        len(curve)
                        for curve in [*curves, *(status[key] for key in status if key.endswith("put_spectrum"))]
                    }
                )
                > 1
            ):
                raise ValueError("the curves of a status must be equally long")
            curves[1], curves[2], captions = spectra_of(status)
        warnings, notes = ([str(each) for each in status.get(key) or []] for key in ("warnings", "notes"))
        # Widgets belong to the GUI thread, which picks this up.
        self._view.pending = Frame(
            headline=headline(status),
            remarks=warnings + notes,
            is_warning=bool(warnings),
            captions=captions,
            curves=curves,
            is_frozen=status["state"] == "frozen",
            can_command=not pmt.is_null(self.message_subscribers(_COMMAND)),
            can_learn_noise=status.get("job", "filter") == "filter",
            has_learnt_noise=bool(status.get("noise_learnt")),
            settings=Settings.of(status),
        )
