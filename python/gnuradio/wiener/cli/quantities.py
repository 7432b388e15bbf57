"""Frequencies and times as people type them."""

import argparse
import math
import re
from dataclasses import dataclass

_PREFIXES = {"": 1.0, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_FREQUENCY = re.compile(r"(.*?[\d.])\s*([mkKMG]?)(?i:hz|sps|s/s)?")
_TIME = re.compile(r"(.*?[\d.])\s*([nuµμm]?)s")


def _scaled(match: re.Match[str]) -> float:
    """Rounded to 15 digits, so that 2.4M is exactly 2400000."""
    return float(f"{float(match[1]) * _PREFIXES[match[2]]:.15g}")


def hertz(text: str) -> float:
    try:
        return _scaled(match) if (match := _FREQUENCY.fullmatch(text.strip())) else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a frequency such as 48000, 250k or 2.4M") from None


def seconds(text: str) -> float:
    try:
        return _scaled(match) if (match := _TIME.fullmatch(text.strip())) else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time such as 2, 0.5s or 40ms") from None


@dataclass(frozen=True)
class Delay:
    """A number of samples, or a time if it was typed with a unit."""

    amount: float
    is_time: bool

    @classmethod
    def parse(cls, text: str) -> "Delay":
        try:
            match = _TIME.fullmatch(text.strip())
            delay = cls(_scaled(match), is_time=True) if match else cls(int(text), is_time=False)
            if math.isfinite(delay.amount):
                return delay
        except (ValueError, OverflowError):
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is neither a whole number of samples nor a time such as 4ms")

    def __bool__(self) -> bool:
        return self.amount != 0

    def samples(self, samp_rate: float) -> int:
        exact = self.amount * samp_rate if self.is_time else self.amount
        if not math.isfinite(exact):
            raise ValueError(f"--delay {self.amount:g}s is far too long")
        if self and not round(exact):
            raise ValueError(f"--delay {self.amount:g}s is less than a sample, which takes {1 / samp_rate:.3g} s")
        return round(exact)
