"""Running blocks over arrays and files. Internal: import from ``gnuradio.wiener``."""
