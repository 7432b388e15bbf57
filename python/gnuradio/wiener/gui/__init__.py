"""The monitor, and how a status reads. Internal: import from ``gnuradio.wiener``."""
