"""Saying which nuisances were found and kept, each with the whole setting that would remove it too."""

from ..analysis.mains import harmonics
from ..analysis.part import Part
from ..estimation.gaps import without_lines
from ..estimation.measurement import Measurement
from ..stages.removal import REMOVABLE, Removal
from .keeping import Choice

# A nuisance is worth a word from this fraction of the power.
_NOTABLE = 0.01
# More lines than this are a signal's own, as are a heartbeat's harmonics.
_FEW_LINES = 2
# Between bursts, a steady tone stands this many times above its surroundings.
_IN_THE_GAPS = 2.0


def advice(choice: Choice, removal: Removal, measurement: Measurement) -> list[str]:
    verdicts = choice.verdicts
    kept = [verdict.part for verdict in verdicts if verdict.is_kept and not verdict.part.is_negligible]
    least, found = _NOTABLE * sum(part.power for part in kept), {}
    mains, hum = harmonics(kept)
    if sum(part.power for part in hum) > least:
        count = len({round(abs(part.center) / mains) for part in hum})
        found["hum"] = f"hum at {mains:g} Hz is kept ({count} harmonic{'s' * (count > 1)})"
    if (tone := _stray_tone([part for part in kept if part not in hum], measurement)) and tone.power > least:
        found["lines"] = f"a steady tone at {tone.center:.5g} Hz is kept"
    if measurement.bursts and measurement.bursts.clicks > least:
        found["impulses"] = "clicks are kept"
    # Once it is named, drift goes whatever it may be. So it is only named if it goes already.
    names = removal.names - {"drift"} if choice.keeps_offset and not removal.is_named else removal.names
    return [
        f'{what}; if that is noise, set remove="{",".join(each for each in REMOVABLE if each in {*names, name})}"'
        for name, what in found.items()
        if name not in removal.names
    ]


def _stray_tone(kept: list[Part], measurement: Measurement) -> Part | None:
    """A line that stands alone beside a broader signal, and does not come and go with it."""
    lines = [part for part in kept if part.kind == "lines"]
    if not 0 < len(lines) <= _FEW_LINES or not any(part.kind == "humps" for part in kept):
        return None
    strongest, bursts = max(lines, key=lambda part: part.power), measurement.bursts
    if not (bursts and bursts.is_nonstationary):
        return strongest
    at = round(strongest.center / measurement.samp_rate * len(bursts.quiet))
    return strongest if bursts.quiet[at] > _IN_THE_GAPS * without_lines(bursts.quiet)[at] else None
