"""Saying which nuisances were found and kept, each with the switch that would remove it."""

from ..analysis.mains import harmonics
from ..estimation.measurement import Measurement
from ..stages.removal import Removal
from .keeping import Verdict

# A nuisance is worth a word from this share of the power.
_NOTABLE = 0.01
# More lines than this are a signal's own harmonics.
_FEW_LINES = 4


def advice(verdicts: list[Verdict], removal: Removal, measurement: Measurement) -> list[str]:
    kept = [verdict.part for verdict in verdicts if verdict.is_kept and not verdict.part.is_negligible]
    least, found = _NOTABLE * sum(part.power for part in kept), {}
    mains, hum = harmonics(kept)
    if sum(part.power for part in hum) > least:
        found["hum"] = f"hum at {mains:g} Hz, {len(hum)} harmonic{'s' * (len(hum) > 1)}"
    lines = [part for part in kept if part.kind == "lines" and part not in hum]
    has_more = any(part.kind == "humps" and part not in hum for part in kept)
    if has_more and 0 < len(lines) <= _FEW_LINES and (line := max(lines, key=lambda part: part.power)).power > least:
        found["lines"] = f"a tone at {line.center:.5g} Hz"
    if measurement.bursts and measurement.bursts.clicks > least:
        found["impulses"] = "clicks"
    return [f"{what}: add {name} to `remove`" for name, what in found.items() if name not in removal.names]
