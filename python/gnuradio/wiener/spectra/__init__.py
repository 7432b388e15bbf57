"""Spectrum models, streaming estimation and fits. Internal: import from ``gnuradio.wiener``."""
