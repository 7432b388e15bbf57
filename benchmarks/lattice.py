"""The paper's check on its own method: the two operator equations, solved by brute force on a lattice."""

from typing import Any

import numpy as np
import scipy.signal
import scipy.sparse.linalg


def lattice_filter(
    s_xy: Any, s_yy: Any, *, step: float, points: int, beta: float = 0, corner: float = 1
) -> tuple[Any, Any]:
    """Solve G₊[h·S_yy] = G₊[S_xy] and G₋[h] = 0 on `points` frequencies each side of zero, `step` Hz apart.

    With a `beta`, the data is preconditioned first. Returns the frequencies and the response, in NumPy's sign of time.
    """
    freqs = (np.arange(-points, points) + 0.5) * step
    factor = (1j * freqs / (corner + 1j * freqs)) ** beta
    weight, cross = s_yy(np.abs(freqs)) * np.abs(factor) ** 2, s_xy(np.abs(freqs)) * factor.conj()
    # The principal value on a lattice takes every other point, which keeps the transform its own inverse.
    offsets = np.arange(1 - 2 * points, 2 * points)
    kernel = np.where(offsets % 2, 2 / (np.pi * np.where(offsets, offsets, 1)), 0)

    def causal(values: Any) -> Any:
        return (values - 1j * scipy.signal.fftconvolve(values, kernel, "valid")) / 2

    # The two equations lie in orthogonal subspaces, so their sum, at any weighting, says the same as both.
    scale = np.median(weight)
    operator = scipy.sparse.linalg.LinearOperator(
        (len(freqs),) * 2, lambda h: causal(weight * h) + scale * (h - causal(h)), dtype=complex
    )
    response, failed = scipy.sparse.linalg.gmres(operator, causal(cross), atol=0, restart=200)
    if failed:
        raise RuntimeError("the lattice solution did not converge")
    return freqs, factor * response
