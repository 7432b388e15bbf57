"""What a radio's tags say about its stream.

UHD and Soapy tag ``rx_rate`` and ``rx_freq`` at the start, after a retune, and again with the same values after each
overflow; ``rx_time`` comes too if the device has a clock. Blocks on the way move, drop and double these tags, and never
rescale them. So the first of each kind is only a baseline, and what counts is how a later one differs from it.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pmt

_KEYS = ("rx_freq", "rx_rate", "rx_time")


@dataclass(frozen=True)
class Reading:
    """The usable tags on one sample of one input."""

    offset: int
    values: dict[str, float]
    # Whole seconds of ``rx_time``, kept apart because one float cannot count both years and samples.
    seconds: float = 0.0


@dataclass(frozen=True)
class News:
    retuned: bool = False
    gap: bool = False
    rate_ratio: float = 1.0


_NO_NEWS = News()


def _first_reading(tags: Iterable[Any]) -> Reading | None:
    """Of the earliest sample that has a usable tag."""
    usable = [
        (tag.offset, key, numbers)
        for tag in tags
        if pmt.is_symbol(tag.key)
        and (key := pmt.symbol_to_string(tag.key)) in _KEYS
        and (numbers := _numbers(key, tag.value))
    ]
    if not usable:
        return None
    offset = min(each[0] for each in usable)
    found = {key: numbers for at, key, numbers in usable if at == offset}
    seconds = sum(found.get("rx_time", [])[:-1])
    return Reading(offset, {key: numbers[-1] for key, numbers in found.items()}, seconds)


def _numbers(key: str, value: Any) -> list[float]:
    """Empty if the value makes no sense. A time may come as whole seconds and a fraction."""
    parts = [value]
    if key == "rx_time" and pmt.is_tuple(value):
        parts = [pmt.tuple_ref(value, i) for i in range(min(pmt.length(value), 2))]
    elif key == "rx_time" and pmt.is_pair(value):
        parts = [pmt.car(value), pmt.cdr(value)]
    if not all(pmt.is_number(part) for part in parts):
        return []
    numbers = [float(pmt.to_uint64(part)) if pmt.is_uint64(part) else pmt.to_complex(part).real for part in parts]
    least = 0 if key == "rx_rate" else -math.inf
    return numbers if all(least < number < math.inf for number in numbers) else []


class Radios:
    """The radios behind a block's first `inputs` inputs.

    A step of less than one of `bins` FFT bins, as in Doppler correction, is neither a retune nor a gap.
    """

    def __init__(self, inputs: int, bins: int) -> None:
        self._radios, self._bins = [_Radio() for _ in range(inputs)], bins

    def scan(self, gateway: Any, count: int, samp_rate: float) -> tuple[News, int]:
        """What the tags on the next sample say, and how many of `count` samples come before the next such tag."""
        heard = {}
        for port, radio in enumerate(self._radios):
            reading = _first_reading(gateway.get_tags_in_window(port, 0, count))
            if reading and reading.offset == gateway.nitems_read(port):
                heard[port] = radio.hear(reading, samp_rate, samp_rate / self._bins)
                reading = _first_reading(gateway.get_tags_in_window(port, 1, count))
            if reading:
                count = reading.offset - gateway.nitems_read(port)
        if not heard:
            return _NO_NEWS, count
        retuned, gap = any(each.retuned for each in heard.values()), any(each.gap for each in heard.values())
        # A resampler upstream does not correct the tag, so only its ratio to the last one can be trusted.
        return News(retuned, gap, heard.get(0, _NO_NEWS).rate_ratio), count


class _Radio:
    """The settings and the clock of the radio behind one input."""

    def __init__(self) -> None:
        self._settings: dict[str, float] = {}
        self._last_timed: Reading | None = None

    def hear(self, reading: Reading, samp_rate: float, resolution: float) -> News:
        known = {key: self._settings[key] for key in reading.values if key in self._settings}
        steps = {key: abs(reading.values[key] - value) for key, value in known.items()}
        retuned = steps.get("rx_rate", 0) > 0 or steps.get("rx_freq", 0) >= resolution
        gap = bool(known) and not any(steps.values())
        if "rx_time" in reading.values:
            # A file with metadata repeats all its tags at each header, and only the clock shows that nothing is lost.
            if self._last_timed is not None:
                gap = not _is_seamless(self._last_timed, reading, samp_rate)
            self._last_timed = reading
        self._settings |= {key: value for key, value in reading.values.items() if key != "rx_time"}
        ratio = reading.values["rx_rate"] / known["rx_rate"] if "rx_rate" in known else 1.0
        return News(retuned, gap, ratio)


def _is_seamless(earlier: Reading, later: Reading, samp_rate: float) -> bool:
    elapsed = (later.seconds - earlier.seconds) + (later.values["rx_time"] - earlier.values["rx_time"])
    return abs(elapsed * samp_rate - (later.offset - earlier.offset)) < 0.5
