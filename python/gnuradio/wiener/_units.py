"""Conventions that several layers share."""

# Beyond this rate a stream is taken to be no audio.
FASTEST_AUDIO = 2e5


def delay_of(horizon: float) -> int:
    """The whole samples by which an output with that horizon lags its input."""
    return max(round(-horizon), 0)
