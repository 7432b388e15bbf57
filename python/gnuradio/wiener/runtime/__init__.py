"""All that leans on GNU Radio's insides. Internal: import from ``gnuradio.wiener``."""
