"""A recording as every reader describes it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .._types import Array

# Samples that are read at a time: enough to hide the cost of a call, and few enough to stay in the cache.
BLOCK = 2**17
Write = Callable[[Array], None]
# Writes the input to a path again, with new samples for some of its channels. It adds to a list of notes.
Rewrite = Callable[[Path, list[int], list[str]], AbstractContextManager[Write]]


@dataclass
class Recording:
    """`blocks` yields arrays of channels by samples. What a file does not say is None; nothing is guessed."""

    format: str
    channels: list[str]
    is_complex: bool
    samples: int | None
    blocks: Callable[[], Iterator[Array]]
    samp_rate: float | None = None
    # Whether single precision would lose digits of the samples.
    is_double: bool = False
    # What a careful user would want to know: gaps, missing values, assumptions.
    notes: list[str] = field(default_factory=list)
    # For a writer of the same format to carry over.
    metadata: dict[str, Any] = field(default_factory=dict)
    rewrite: Rewrite | None = None
    # In words, what `rewrite` keeps and a new file would lose, apart from the other channels.
    extras: str = ""
    # Whether its two channels are plainly I and Q.
    is_iq: bool = False
    # The one to take if the user names none.
    default_channel: int = 0

    def whole_rate(self, format_name: str) -> int:
        """For a header that holds the rate as an int32."""
        rate = self.samp_rate or 0
        if abs(rate - round(rate)) > 1e-6 * rate or not 1 <= rate < 2**31:
            raise ValueError(
                f"{format_name} holds only whole rates from 1 Hz up, not {rate:g} Hz; write SigMF or text instead"
            )
        return round(rate)

    def channel_index(self, choice: str) -> int:
        """Find a channel by its name, with or without the unit, or else by its number from 0."""
        for spelling in (str, _bare):
            matches = [i for i, name in enumerate(self.channels) if spelling(name) == spelling(choice)]
            if len(matches) > 1:
                raise ValueError(f"several channels are called {choice!r}; choose by number: {matches}")
            if matches:
                return matches[0]
        if choice.isdecimal() and int(choice) < len(self.channels):
            return int(choice)
        listing = ", ".join(f"{i}: {name!r}" for i, name in enumerate(self.channels))
        raise ValueError(f"there is no channel {choice!r}; the channels are {listing}")


def numbered(count: int) -> list[str]:
    return [str(i) for i in range(count)]


def _bare(name: str) -> str:
    return name.split("(")[0].split("[")[0].strip().casefold()
