"""Transforms inside kernels: FFTW, the vectorised passes around it, and decimation. Internal."""
