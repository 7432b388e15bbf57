"""What a measured spectrum consists of. Internal: import from ``gnuradio.wiener``."""
