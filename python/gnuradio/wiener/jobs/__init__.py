"""From a measurement to S_xy and S_yy, for each job. Internal: import from ``gnuradio.wiener``."""
