"""Fourier transforms inside kernels: FFTW, and the vectorised passes around it. Internal."""
