"""The public blocks, their chain and their messages. Internal: import from ``gnuradio.wiener``."""
