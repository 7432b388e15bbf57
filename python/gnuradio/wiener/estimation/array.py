"""The cross-spectra of inputs that are equals, so that any one of them may be dead."""

from .._types import Array
from .estimator import _BLOCK, Estimator, _Record
from .measurement import Measurement
from .screen import FRAME, Screen

# It is added to the first input's density, since a spectrum that is all zeros is refused.
_NOT_QUITE_ZERO = 1e-300


class ArrayEstimator(Estimator):
    def _new_record(self) -> _Record:
        record, planes = super()._new_record(), len(self._pending)
        record.screen = Screen(planes, planes, planes, _BLOCK)
        return record

    def _learn(self, differences: Array, is_alive: Array, is_spike: Array) -> Array:
        """An input that has just died is no dropout to wait out, since taps that lean on it now let the noise in."""
        if not is_alive.all():
            is_alive = differences.reshape(len(differences), -1, FRAME).any(axis=(0, 2))
        return super()._learn(differences, is_alive, is_spike)

    def measure(self) -> Measurement | None:
        if measurement := super().measure():
            measurement.density[:, 0, 0] += _NOT_QUITE_ZERO
        return measurement


class BlockwiseEstimator(ArrayEstimator):
    """Each measurement is of the samples since the last, so that whoever gets them can choose how long to average."""

    follows_changes = False

    def measure(self) -> Measurement | None:
        self.review()
        if not self._record.samples:
            return None
        if measurement := super().measure():
            self._fade(0.0)
        return measurement
