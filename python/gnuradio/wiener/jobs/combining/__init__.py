"""The combiner's job: several inputs hear one signal, which must pass undistorted and with the least noise.

Spectra here are covariance matrices on an even grid, ``R[n, i, j] = E[Yᵢ* Yⱼ]``. A signal that reaches the inputs with
the gains a has R = S·v·vᴴ, where v = a* is its steering vector. Taps with the response h give it the gain vᴴh, and
leave the noise hᴴRh.
"""
