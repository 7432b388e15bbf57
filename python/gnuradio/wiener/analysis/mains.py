"""Recognising mains hum among the parts of a spectrum."""

from .part import Part

MAINS = (50.0, 60.0)
# Mains keeps within this share of its frequency, and so do its harmonics.
_WANDER = 0.006


def harmonics(parts: list[Part]) -> tuple[float, list[Part]]:
    """The mains frequency that explains the most power, and the parts that are its harmonics. There may be none."""

    def of(mains: float) -> list[Part]:
        peaks = [part for part in parts if part.kind in ("lines", "humps") and part.width < mains / 10]
        orders = [round(abs(part.center) / mains) for part in peaks]
        found = [
            (order, part)
            for order, part in zip(orders, peaks, strict=True)
            if abs(abs(part.center) - order * mains) < min(_WANDER * order * mains, mains / 10)
        ]
        # A tone far up falls near some harmonic by chance.
        return [part for _, part in found] if any(order <= 3 for order, _ in found) else []

    return max(((mains, of(mains)) for mains in MAINS), key=lambda each: sum(part.power for part in each[1]))
