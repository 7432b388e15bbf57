"""Following a coupling that moves."""
