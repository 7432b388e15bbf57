"""The automatic notch as a block of its own."""

import reprlib
from collections.abc import Sequence
from typing import Any

from .. import _checks
from ..stages.front import load_kernels
from ..stages.notch.stage import Notch
from ..stages.removal import NOTCHED, Names, Removal
from ..stages.settings import Settings
from .controls import Controls, notch_rule
from .remedy import Remedy


class auto_notch(Remedy):
    """Finds tones and mains hum, follows them, and subtracts them with no delay.

    Only the tones that the status lists go, and when one ends the notch lets go of it at once.
    Ports: ``command`` in, ``status`` out.

    Parameters
    ----------
    samp_rate
        In Hz.
    dtype
        `float` or `complex`.
    remove
        What to look for: "lines" (any steady tone, and hum), "hum" (only mains and its harmonics), or None.
    notch
        In Hz: tones to remove from the first sample. Each is followed nearby.
    min_duration
        In seconds: how long a tone that was not named must last before it goes. Set 2 in front of a decoder, so that
        no preamble or data symbol is taken for a tone.
    """

    def __init__(
        self,
        samp_rate: float,
        dtype: type = float,
        remove: Names | None = "lines",
        notch: float | Sequence[float] = (),
        min_duration: float | None = None,
    ) -> None:
        samp_rate = _checks.number("samp_rate", samp_rate, above=0)
        controls = Controls(
            ("reset", "remove", "notch", "min_duration", "ack"),
            rules={"remove": _remove, "notch": notch_rule(samp_rate, _checks.is_complex(dtype))},
            prepare=load_kernels,
        )
        controls.set(remove=remove, notch=notch, min_duration=min_duration)
        super().__init__("notch", Notch, controls, samp_rate=samp_rate, dtype=dtype)

    def set_remove(self, remove: Names | None) -> None:
        self._controls.set(remove=remove)

    def set_notch(self, notch: float | Sequence[float]) -> None:
        self._controls.set(notch=notch)

    def set_min_duration(self, min_duration: float | None) -> None:
        self._controls.set(min_duration=min_duration)

    def _described(self, settings: Settings) -> dict[str, Any]:
        return {"remove": sorted(settings.removal.names)}


def _remove(_: Settings, names: Any) -> dict[str, Any]:
    try:
        removal = Removal.removing(() if names is None else names)
    except ValueError:
        removal = None
    if removal is None or not removal.names <= NOTCHED:
        raise ValueError(f'remove must be "lines", "hum" or None, got {reprlib.repr(names)}')
    return {"removal": removal}
