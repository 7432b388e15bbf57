"""GNU Radio wrappers and the message codec. Internal: import from ``gnuradio.wiener``."""
