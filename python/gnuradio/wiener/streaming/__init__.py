"""The FIR engine and noise synthesis. Internal: import from ``gnuradio.wiener``."""
