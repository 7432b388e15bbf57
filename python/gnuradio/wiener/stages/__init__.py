"""What is done to the samples, with no GNU Radio in it. Internal: import from ``gnuradio.wiener``."""
