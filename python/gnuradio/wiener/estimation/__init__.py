"""From samples to a measured spectrum. Internal: import from ``gnuradio.wiener``."""
