"""Tables in text, read from their layout. Internal: import from ``gnuradio.wiener``."""
