"""The FIR engine and its history. Internal: import from ``gnuradio.wiener``."""
