"""The notch as a stage."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._aliasing import aliased
from ..._types import Array
from ..report import Report, Tone
from ..settings import Settings
from ..stage import Stage

if TYPE_CHECKING:
    from .bank import ToneBank

_CROWD = (
    "tones fill much of the band or keep coming and going, as those of a heartbeat, a crowd of stations or data do, "
    "so they are left as the signal; name any that should go with `notch`"
)


class Notch(Stage):
    """With `looks_ahead` it has a delay, and removes a tone from its start."""

    def __init__(self, samp_rate: float, dtype: type, *, looks_ahead: bool = False) -> None:
        self._rate, self._dtype, self._looks_ahead = samp_rate, dtype, looks_ahead
        self._bank: ToneBank | None = None
        self._settings = Settings()

    def configure(self, settings: Settings) -> None:
        old, self._settings = self._settings, settings
        if not settings.notches or settings.is_overloaded:
            self._bank = None
            return
        is_new = self._bank is None or settings.min_duration != old.min_duration
        if self._bank is None or is_new:
            # Here, so that a block that never notches does not load the kernels.
            from .bank import ToneBank

            self._bank = ToneBank(self._rate, self._dtype, settings.min_duration, looks_ahead=self._looks_ahead)
        self._bank.configure(settings.notched, settings.notch, is_frozen=settings.frozen)
        if is_new or settings.model_changes != old.model_changes or settings.track != old.track:
            self._bank.suspect(settings.noise_tones if settings.track else ())
        if settings.noise_requests != old.noise_requests and settings.track:
            self._bank.listen(settings.noise_samples(self._rate))
        self.delay = self._bank.lag

    def reset(self, samp_rate: float) -> None:
        self._rate, self._bank = samp_rate, None
        self.configure(self._settings)

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> list[int]:
        if self._bank:
            return self._bank.run(inputs[0], outputs[0])
        if inputs[0] is not outputs[0]:
            outputs[0][:] = inputs[0]
        return []

    def report(self) -> Report:
        bank = self._bank
        tones = bank.tones() if bank else []
        mains = [tone for tone in tones if tone.order]
        status: dict[str, Any] = {
            "hum_harmonics": len(mains),
            "hum_frequency": abs(mains[0].freq) / mains[0].order if mains else 0.0,
            "tone_frequencies": [self._as_heard(tone) for tone in tones],
            "tone_powers": [tone.power for tone in tones],
        }
        return Report(
            status,
            notes=(_CROWD,) if bank and bank.has_crowd else (),
            sheddable=("the notch",) if self._settings.notches else (),
            error=bank.error if bank else 0.0,
            tones=tuple(tones),
        )

    def _as_heard(self, tone: Tone) -> float:
        """In Hz, once aliased."""
        freq = aliased(tone.freq, self._rate)
        return freq if np.dtype(self._dtype).kind == "c" else abs(freq)
