"""Spectrum models, their parser and their grid. Internal: import from ``gnuradio.wiener``."""
