"""Recordings, spectra and designs on disk. Internal: import from ``gnuradio.wiener``."""
