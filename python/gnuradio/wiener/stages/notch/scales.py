"""The lengths, in samples, that the notch works with at a sample rate."""

import math

import numpy as np
import scipy.fft

from ..._aliasing import aliased
from ..._units import FASTEST_AUDIO
from ...analysis.mains import may_hold_mains
from .finding import BAND

# A tone must be steady for this many samples, or for the fewer if it is very clear or has been on from the start ...
_DWELL = 8192
_SHORT_DWELL = 2048
# ... and in audio for longer than a vowel.
_DWELL_SECONDS = 0.25
# The same for mains, whose harmonics must be told apart. At the start, a fraction of it is enough.
_HUM_DWELL = 1024
_HUM_DWELL_SECONDS = 1.0
_FIRST_HUM_FRACTION = 0.4
# The shortest stretch that has a spectrum worth searching.
SHORTEST_STRETCH = 256
LOOKS_PER_DWELL = 4
_MOST_LOOKS_PER_SECOND = 250
# While nothing stirs, the longer of these passes between two looks.
_QUIET_DWELLS = 4
_QUIET_SECONDS = 0.1
# A tracker's block is how long it takes to let go of a tone. A short one costs more, and rejects less of the signal.
_BLOCK_SECONDS = 0.004
_SHORTEST_BLOCK = 8
_LONGEST_BLOCK = 256
# Except that a block holds half a cycle of a low tone, up to this length.
_LONGEST_LOW_BLOCK = 2**16
# And beside something far louder, it holds this many cycles of their distance, up to a multiple of its usual length.
_CLEARANCE_CYCLES = 2.5
_MOST_LENGTHENED = 16
# In cycles: a block that holds whole cycles to within this is good enough.
_WHOLE_ENOUGH = 0.03
# The memory of a harmonic's amplitude, in seconds, or in samples if they take longer.
_AMPLITUDE_SECONDS = 4.0
_AMPLITUDE_SAMPLES = 2**14


class Scales:
    """A `min_duration` in seconds may shorten the dwells. A longer one is met by finding a tone again and again."""

    def __init__(self, samp_rate: float, is_complex: bool, min_duration: float | None) -> None:
        self.samp_rate, self.is_complex = samp_rate, is_complex
        self.amplitude_memory = max(_AMPLITUDE_SECONDS * samp_rate, _AMPLITUDE_SAMPLES)
        is_audio = samp_rate <= FASTEST_AUDIO
        self.min_duration = (min_duration or 0) * samp_rate
        most = math.inf if min_duration is None else self.min_duration
        vowel = _DWELL_SECONDS * samp_rate if is_audio else 0
        self.dwell = _fast_length(max(_DWELL, vowel) if most >= _DWELL else most)
        self.short_dwell = _fast_length(min(max(_SHORT_DWELL, vowel), most))
        self.first_dwell = min(_SHORT_DWELL, self.short_dwell)
        has_mains = is_audio and may_hold_mains(samp_rate, is_complex)
        self.hum_dwell = _fast_length(max(_HUM_DWELL, _HUM_DWELL_SECONDS * samp_rate)) if has_mains else 0
        # Weak hum only shows in the longer stretch.
        self.hum_dwells = sorted({self.hum_dwell, max(self.hum_dwell, self.dwell)}) if has_mains else []
        self.first_hum_dwell = max(_FIRST_HUM_FRACTION * _HUM_DWELL_SECONDS * samp_rate, SHORTEST_STRETCH)
        self.longest = max(self.dwell, self.hum_dwell)
        shortest = min(self.short_dwell, self.hum_dwell or math.inf)
        # Between two looks.
        self.step = math.ceil(max(shortest / LOOKS_PER_DWELL, samp_rate / _MOST_LOOKS_PER_SECOND))
        self.quiet_step = max(_QUIET_DWELLS * self.longest, _QUIET_SECONDS * samp_rate)
        self.block = int(np.clip(_BLOCK_SECONDS * samp_rate, _SHORTEST_BLOCK, _LONGEST_BLOCK))

    def block_of_line(self, cycles: float, clearance: float = 0.5) -> int:
        # A real tone has an image at the other sign.
        return self.block_for(0 if self.is_complex else 2 * cycles, clearance)

    def block_for(self, spacing: float, clearance: float = 0.5) -> int:
        """A block over which tones that are `spacing` apart are as nearly orthogonal as can be.

        It also keeps out what is loud at a distance of `clearance`. Both are in cycles per sample.
        """
        shortest = max(self.block, min(_CLEARANCE_CYCLES / max(clearance, 1e-9), _MOST_LENGTHENED * self.block))
        if not spacing:
            return int(shortest)
        spacing = max(abs(aliased(spacing)), 1 / _LONGEST_LOW_BLOCK)
        fewest = math.ceil(shortest * spacing - 0.2)
        cycles = np.arange(max(fewest, 1), max(2 * fewest, 2))
        misfit = np.abs(np.rint(cycles / spacing) * spacing - cycles)
        # The shortest that is good enough, or else the best.
        return int(np.rint(cycles[np.argmin(np.maximum(misfit, _WHOLE_ENOUGH))] / spacing))


def whole_bands(samples: int) -> int:
    return samples // (2 * BAND) * 2 * BAND


def _fast_length(samples: float) -> int:
    return int(scipy.fft.next_fast_len(math.ceil(max(samples, SHORTEST_STRETCH) / (2 * BAND)), real=True)) * 2 * BAND
