"""Removing the floor under a signal that comes and goes."""
