"""What follows a stream between solves. Internal: import from ``gnuradio.wiener``."""
