"""The notch as a stage."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..._types import Array
from ..report import Report
from ..settings import Settings
from ..stage import Stage

if TYPE_CHECKING:
    from .bank import Tones


class Notch(Stage):
    def __init__(self, samp_rate: float, dtype: type, *, looks_ahead: bool = False) -> None:
        self._rate, self._dtype, self._looks_ahead = samp_rate, dtype, looks_ahead
        self._bank: Tones | None = None
        self._settings = Settings()

    def configure(self, settings: Settings) -> None:
        self._settings = settings
        if not settings.notches or settings.is_overloaded:
            self._bank = None
            return
        from .bank import Tones

        self._bank = bank = self._bank or Tones(self._rate, self._dtype, looks_ahead=self._looks_ahead)
        bank.removes_lines, bank.removes_hum = "lines" in settings.notched, True
        bank.is_searching, self.delay = not settings.frozen, bank.lag

    def reset(self, samp_rate: float) -> None:
        self._rate, self._bank = samp_rate, None
        self.configure(self._settings)

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> list[int]:
        if inputs[0] is not outputs[0]:
            outputs[0][:] = inputs[0]
        return self._bank.run(outputs[0]) * ("floor" in self._settings.removal.names) if self._bank else []

    def report(self) -> Report:
        bank = self._bank
        tones = tuple(bank.followed()) if bank else ()
        mains = [tone for tone in tones if tone.order]
        status: dict[str, Any] = {
            "hum_harmonics": len(mains),
            "hum_frequency": abs(mains[0].freq) / mains[0].order if mains else 0.0,
        }
        status |= {"tone_frequencies": [tone.freq for tone in tones], "tone_powers": [tone.power for tone in tones]}
        sheddable = ("the notch",) * self._settings.notches
        return Report(status, sheddable=sheddable, error=bank.error if bank else 0.0, tones=tones)
