"""The paper's method, a step a file. Internal: import from ``gnuradio.wiener``."""
