"""Finding the period of a season as the YIN pitch detector does: by the dips of the mean of (x[t] − x[t − lag])²."""

import numpy as np
import scipy.fft

from ..._sums import weighted_sum
from ..._types import Array

# In samples. A shorter period is found as one of its multiples.
_SHORTEST_PERIOD = 16
# A dip must lie this many standard errors below the mean over all shorter lags.
_CHANCE_SIGMAS = 5.0
# The fundamental is the shortest period whose dip has this fraction of the depth of the deepest.
_NEARLY_AS_DEEP = 0.6
# A longer period is kept too if it leaves less than this fraction of what the fundamental does, beyond chance.
_CLEARLY_DEEPER = 0.9
# Of the mean over all lags. Dips that differ by less are both exact.
_EXACT = 1e-3


def find_periods(values: Array, longest: int) -> tuple[float, ...]:
    """None, one, or a short and a long one such as a day and a week. Each fits twice into the `values`."""
    differences = _mean_square_differences(values, min(longest, len(values) // 2) + 1)
    lags = np.arange(len(differences))
    depths = 1 - differences / (np.cumsum(differences) / lags.clip(1) + 1e-300)
    is_dip = np.append(np.diff(differences) >= 0, False) & np.append(False, np.diff(differences) < 0)
    is_dip &= lags >= _SHORTEST_PERIOD
    depths[~is_dip] = -np.inf
    best = int(depths.argmax())
    if depths[best] < (chance := _CHANCE_SIGMAS / np.sqrt(len(values) - best)):
        return ()
    first = int(np.argmax(depths >= _NEARLY_AS_DEEP * depths[best]))
    first += int(differences[first : min(3 * first // 2, lags[-1])].argmin())
    cycles = round(best / first)
    if cycles < 2:
        return (float(best),)
    # A multiple gives the fundamental to a fraction of a sample.
    fundamental = best / cycles if abs(best / cycles - first) < 1 else float(first)
    is_deeper = differences[best] < (_CLEARLY_DEEPER - chance) * differences[first] - _EXACT * differences.mean()
    return (fundamental, float(best)) if is_deeper else (fundamental,)


def _mean_square_differences(values: Array, count: int) -> Array:
    """At the lags from 0 to `count` − 1, with the linear trend taken out, and relative to the pairs' own power."""
    times = np.arange(len(values)) - (len(values) - 1) / 2
    values = values - values.mean() - times * weighted_sum(values, times) / weighted_sum(times, times)
    size = scipy.fft.next_fast_len(len(values) + count, real=True)
    products = scipy.fft.irfft(np.abs(scipy.fft.rfft(values, size)) ** 2, size)[:count]
    heads, tails = (np.cumsum(each**2)[::-1][:count] for each in (values, values[::-1]))
    # Divided by their number instead, they would dip at the lag where a glitch near either end drops out of the pairs.
    return (heads + tails - 2 * products).clip(0) / (heads + tails + 1e-300)
