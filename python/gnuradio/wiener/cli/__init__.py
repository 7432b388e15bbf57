"""The gr-wiener command. Internal: import from ``gnuradio.wiener``."""
